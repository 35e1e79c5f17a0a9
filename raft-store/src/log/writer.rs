//! The thread that writes the log. Whatever gathers while it syncs shares the next sync.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use openraft::storage::IOFlushed;
use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc, oneshot, watch};

use super::record::Record;
use super::segments::Segments;
use crate::host::{clock, disk, threads};
use crate::lock::Lock;
use crate::raft::{Entry, LogId, Types, weight};

/// A disk this far behind has hung, and the node stops rather than fill its memory.
const MAX_QUEUED_BYTES: usize = 256 << 20;

/// Told how long each write and sync took.
pub type SyncObserver = Box<dyn Fn(Duration) + Send>;

#[derive(Default)]
struct Batch {
    records: Vec<Record>,
    bytes: usize,
    waiting: Vec<IOFlushed<Types>>,
    removed: Vec<BTreeMap<u64, Entry>>,
}

#[derive(Default)]
struct Queue {
    batch: Batch,
    /// Losing this only delays the next start, so it waits for a write that is needed anyway.
    committed: Option<Record>,
    writing_since: Option<Instant>,
    failure: Option<String>,
    closing: bool,
}

/// What the log no longer needs. Deleting a file or freeing many entries takes milliseconds, which a
/// sync should not wait for, so another thread does it.
struct Garbage {
    files: Vec<PathBuf>,
    entries: Vec<BTreeMap<u64, Entry>>,
}

#[derive(Default)]
pub struct Writer {
    queue: Mutex<Queue>,
    work: Notify,
    /// Has a receiver for as long as the thread runs.
    running: watch::Sender<()>,
}

impl Writer {
    pub fn spawn(segments: Segments, lock: Lock, observer: SyncObserver) -> io::Result<Arc<Self>> {
        let (garbage, to_collect) = mpsc::channel(16);
        let (collected, all_collected) = oneshot::channel::<()>();
        threads::spawn_thread("seatkeeper-gc", async move {
            collect(to_collect).await;
            drop(collected);
        })?;

        let writer = Arc::new(Self::default());
        let (on_thread, running) = (writer.clone(), writer.running.subscribe());
        threads::spawn_thread("seatkeeper-log", async move {
            on_thread.run(segments, garbage, observer).await;
            // Another process may have the directory only once this one deletes nothing more in it.
            all_collected.await.ok();
            drop(lock);
            drop(running);
        })?;
        Ok(writer)
    }

    /// Queues records, and tells `done` when they and all before them are durable.
    pub fn submit(
        &self,
        records: Vec<Record>,
        removed: BTreeMap<u64, Entry>,
        done: IOFlushed<Types>,
    ) -> io::Result<()> {
        let mut queue = self.queue.lock();
        if queue.batch.bytes > MAX_QUEUED_BYTES {
            queue.failure.get_or_insert_with(|| "the disk has stopped answering".into());
        }
        if let Some(failure) = &queue.failure {
            return Err(io::Error::other(failure.clone()));
        }
        if queue.closing {
            return Err(io::Error::other("the log is closed"));
        }
        for record in records {
            queue.batch.bytes += if let Record::Entry(entry) = &record { weight(entry) } else { 0 };
            queue.batch.records.push(record);
        }
        queue.batch.removed.extend((!removed.is_empty()).then_some(removed));
        queue.batch.waiting.push(done);
        drop(queue);
        self.work.notify_one();
        Ok(())
    }

    pub fn note_committed(&self, committed: Option<LogId>) {
        self.queue.lock().committed = Some(Record::Committed(committed));
    }

    pub fn stalled_for(&self) -> Duration {
        self.queue.lock().writing_since.map_or(Duration::ZERO, |since| clock::instant() - since)
    }

    pub fn failure(&self) -> Option<String> {
        self.queue.lock().failure.clone()
    }

    /// Asks the thread to write what is queued and end.
    pub fn close(&self) {
        self.queue.lock().closing = true;
        self.work.notify_one();
    }

    pub async fn ended(&self) {
        self.running.closed().await;
    }

    async fn run(&self, mut segments: Segments, garbage: mpsc::Sender<Garbage>, observer: SyncObserver) {
        loop {
            let (batch, closing) = self.next_batch().await;
            let started = clock::instant();
            let written = match segments.roll().await {
                Ok(()) => segments.write(&batch.records).await,
                Err(why) => Err(why),
            };
            let failure = written.err().map(|error| error.to_string());
            if !batch.records.is_empty() {
                observer(clock::instant() - started);
            }
            self.report(batch.waiting, failure.as_deref());
            if closing || failure.is_some() {
                return;
            }

            let files = segments.take_obsolete();
            if !files.is_empty() || !batch.removed.is_empty() {
                garbage.send(Garbage { files, entries: batch.removed }).await.ok();
            }
        }
    }

    async fn next_batch(&self) -> (Batch, bool) {
        loop {
            {
                let mut queue = self.queue.lock();
                if !queue.batch.waiting.is_empty() || queue.closing {
                    let mut batch = std::mem::take(&mut queue.batch);
                    batch.records.extend(queue.committed.take());
                    queue.writing_since = Some(clock::instant());
                    return (batch, queue.closing);
                }
            }
            self.work.notified().await;
        }
    }

    /// Tells Raft how a write went. It acknowledges entries on this word, so it comes after the sync.
    fn report(&self, mut waiting: Vec<IOFlushed<Types>>, failure: Option<&str>) {
        let mut queue = self.queue.lock();
        queue.writing_since = None;
        if let Some(why) = failure {
            // After a failed sync nobody knows what the file holds, so nothing more is written.
            queue.failure = Some(why.into());
            waiting.append(&mut queue.batch.waiting);
        }
        drop(queue);
        for done in waiting {
            done.io_completed(failure.map_or(Ok(()), |why| Err(io::Error::other(why))));
        }
    }
}

async fn collect(mut garbage: mpsc::Receiver<Garbage>) {
    while let Some(Garbage { files, entries }) = garbage.recv().await {
        drop(entries);
        for path in files {
            if let Err(error) = disk::current().remove(&path) {
                tracing::warn!(path = %path.display(), %error, "cannot delete an old log segment");
            }
        }
    }
}
