//! The open connections of one port, and which of them to close.
//!
//! A connection is closed when it has made no progress for too long. That one measure covers a client that is
//! idle, one that sends its request a byte at a time, and one that does not read its answer.

use std::collections::BTreeMap;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use parking_lot::Mutex;
use seatkeeper_raft_store::host::network::Stream;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, Sleep, sleep};
use tokio_util::sync::CancellationToken;

use super::unread::UnreadBody;

/// How long a client may go on sending a body that has been refused.
pub(super) const LINGER: Duration = Duration::from_secs(2);

/// What keeps a connection open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    /// Starting a call, or taking in an answer. Sending a request slowly does not count.
    Answers,
    /// Any byte either way, for the sake of snapshots, which take long to send.
    AnyByte,
}

struct Tracked {
    /// Microseconds since the table was made.
    progressed_at: AtomicU64,
    close: CancellationToken,
}

pub(super) struct Connections {
    open: Mutex<BTreeMap<u64, Arc<Tracked>>>,
    next_id: AtomicU64,
    epoch: Instant,
    capacity: usize,
    progress: Progress,
}

impl Connections {
    pub fn new(capacity: usize, progress: Progress) -> Arc<Self> {
        Arc::new(Self {
            open: Mutex::default(),
            next_id: 0.into(),
            epoch: Instant::now(),
            capacity,
            progress,
        })
    }

    /// Adds a connection. At capacity the one with the oldest progress is closed, so that idle connections
    /// cannot keep a real call out.
    pub fn admit(self: &Arc<Self>, stream: Box<dyn Stream>) -> Connection {
        if self.open.lock().len() >= self.capacity {
            self.close_stalest();
        }
        let tracked = Arc::new(Tracked { progressed_at: self.now().into(), close: CancellationToken::new() });
        let id = self.next_id.fetch_add(1, Relaxed);
        self.open.lock().insert(id, tracked.clone());
        let calls = Calls { tracked, table: self.clone(), unread: UnreadBody::default() };
        Connection { stream, id, calls, lingering: None }
    }

    pub fn close_stalest(&self) {
        let mut open = self.open.lock();
        let stalest =
            open.iter().min_by_key(|(_, tracked)| tracked.progressed_at.load(Relaxed)).map(|(id, _)| *id);
        if let Some(tracked) = stalest.and_then(|id| open.remove(&id)) {
            tracked.close.cancel();
        }
    }

    pub fn close_stale(&self, idle_timeout: Duration) {
        let oldest_kept = self.now().saturating_sub(idle_timeout.as_micros() as u64);
        let open = self.open.lock();
        for tracked in open.values() {
            if tracked.progressed_at.load(Relaxed) <= oldest_kept {
                tracked.close.cancel();
            }
        }
    }

    /// This is never zero, so that no connection looks stale while the table is younger than the idle
    /// timeout.
    fn now(&self) -> u64 {
        self.epoch.elapsed().as_micros() as u64 + 1
    }
}

/// What the HTTP layer tells a connection of the calls on it.
#[derive(Clone)]
pub(super) struct Calls {
    tracked: Arc<Tracked>,
    table: Arc<Connections>,
    pub unread: UnreadBody,
}

impl Calls {
    pub fn note_progress(&self) {
        self.tracked.progressed_at.store(self.table.now(), Relaxed);
    }
}

/// A socket that notes its progress.
pub(super) struct Connection {
    stream: Box<dyn Stream>,
    id: u64,
    pub calls: Calls,
    lingering: Option<Pin<Box<Sleep>>>,
}

impl Connection {
    /// Cancelled when the connection is to be dropped.
    pub fn close_token(&self) -> CancellationToken {
        self.calls.tracked.close.clone()
    }

    fn note<T>(&self, poll: Poll<T>) -> Poll<T> {
        if poll.is_ready() {
            self.calls.note_progress();
        }
        poll
    }

    /// Closing a socket that has unread bytes resets it, and a reset can destroy an answer that the
    /// client has yet to read. So what still comes is dropped, until the client closes or time is up.
    fn poll_linger(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let deadline = self.lingering.get_or_insert_with(|| Box::pin(sleep(LINGER)));
        let mut scratch = [0; 8 << 10];
        while deadline.as_mut().poll(cx).is_pending() {
            let mut dropped = ReadBuf::new(&mut scratch);
            let read = ready!(Pin::new(&mut self.stream).poll_read(cx, &mut dropped));
            if read.is_err() || dropped.filled().is_empty() {
                break;
            }
        }
        Poll::Ready(())
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.calls.table.open.lock().remove(&self.id);
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let poll = Pin::new(&mut self.stream).poll_read(cx, buf);
        match self.calls.table.progress {
            Progress::AnyByte => self.note(poll),
            Progress::Answers => poll,
        }
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buf: &[u8]) -> Poll<io::Result<usize>> {
        let poll = Pin::new(&mut self.stream).poll_write(cx, buf);
        self.note(poll)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.lingering.is_none() {
            ready!(Pin::new(&mut self.stream).poll_shutdown(cx))?;
        }
        if self.calls.unread.remains() {
            ready!(self.poll_linger(cx));
        }
        Poll::Ready(Ok(()))
    }
}
