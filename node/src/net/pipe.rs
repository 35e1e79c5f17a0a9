//! Streaming what a blocking writer writes.

use std::io::{self, BufWriter, Write};

use bytes::Bytes;
use futures_util::Stream;
use tokio::sync::mpsc;

const CHUNK_BYTES: usize = 128 << 10;

struct Sink(mpsc::Sender<io::Result<Bytes>>);

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.blocking_send(Ok(Bytes::copy_from_slice(bytes))).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs `write` on a blocking thread, no faster than the stream is read. Dropping the stream ends it.
pub(crate) fn piped(
    write: impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + 'static,
) -> impl Stream<Item = io::Result<Bytes>> + Send + Unpin {
    let (chunks, mut written) = mpsc::channel(2);
    tokio::task::spawn_blocking(move || {
        let mut out = BufWriter::with_capacity(CHUNK_BYTES, Sink(chunks.clone()));
        if let Err(why) = write(&mut out).and_then(|()| out.flush()) {
            chunks.blocking_send(Err(why)).ok();
        }
    });
    futures_util::stream::poll_fn(move |cx| written.poll_recv(cx))
}
