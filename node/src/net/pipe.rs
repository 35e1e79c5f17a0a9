//! Streaming chunks whose making blocks.

use std::io;

use bytes::Bytes;
use futures_util::Stream;
use seatkeeper_raft_store::host::threads;
use tokio::sync::mpsc;

/// Makes `chunks` on a blocking thread, no faster than the stream is read. Dropping the stream ends it.
pub(crate) fn piped(
    chunks: impl Iterator<Item = io::Result<Bytes>> + Send + 'static,
) -> impl Stream<Item = io::Result<Bytes>> + Send + Unpin {
    let (pipe, mut made) = mpsc::channel(2);
    threads::spawn_blocking(async move {
        for chunk in chunks {
            let failed = chunk.is_err();
            let sent = pipe.send(chunk).await;
            if sent.is_err() || failed {
                break;
            }
        }
    });
    futures_util::stream::poll_fn(move |cx| made.poll_recv(cx))
}
