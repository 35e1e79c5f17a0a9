//! The thread that writes the log.
//!
//! It takes everything that is queued, writes it, syncs it, and only then tells the callers. Records that arrive
//! during a sync wait in the queue and share the next one, which is how many writes get by with few syncs.
//!
//! There is one thread and one queue, so records reach the disk in the order in which Raft gave them. Raft
//! relies on that: an entry that became durable before the vote or the truncation ahead of it could survive a
//! power cut without them.

use std::collections::BTreeMap;
use std::io;
use std::ops::RangeInclusive;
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

/// A disk that falls this far behind is taken to have hung. The node then stops, so as not to fill its memory.
const MAX_QUEUED_BYTES: usize = 256 << 20;

/// Is told how long each write took, with its sync.
pub type SyncObserver = Box<dyn Fn(Duration) + Send>;

/// What one pass of the thread writes and syncs.
#[derive(Default)]
struct Batch {
    records: Vec<Record>,
    bytes: usize,
    waiting: Vec<IOFlushed<Types>>,
    /// The entries that these records took out of memory, on their way to be freed.
    removed: Vec<BTreeMap<u64, Entry>>,
    /// The records begin a new segment, even if the open one is not full.
    must_roll: bool,
}

#[derive(Default)]
struct Queue {
    batch: Batch,
    /// The latest commit index. It causes no write of its own and goes with the next batch. If a crash loses
    /// it, the node learns the index from the leader again, which only delays its start.
    committed: Option<Record>,
    writing_since: Option<Instant>,
    failure: Option<String>,
    closing: bool,
    /// As of the last batch.
    segments: Option<RangeInclusive<u64>>,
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
    /// The thread holds the only receiver, so this channel closes when the thread has ended.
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
            // The lock is kept until the last old segment is deleted. Otherwise another process could open the
            // directory, and have a file deleted while it replays the log.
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

    /// Makes the next batch begin a new segment.
    pub fn roll_next(&self) {
        self.queue.lock().batch.must_roll = true;
    }

    pub fn segment_numbers(&self) -> Option<RangeInclusive<u64>> {
        self.queue.lock().segments.clone()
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
            // A full segment is closed before the write, so that the sync of one file covers the whole batch.
            let rolled = if batch.must_roll || segments.is_full() { segments.roll().await } else { Ok(()) };
            let written = match rolled {
                Ok(()) => segments.write(&batch.records).await,
                Err(why) => Err(why),
            };
            let failure = written.err().map(|error| error.to_string());
            if !batch.records.is_empty() {
                observer(clock::instant() - started);
            }
            self.queue.lock().segments = Some(segments.numbers());
            self.report(batch.waiting, failure.as_deref());
            if closing || failure.is_some() {
                return;
            }

            // The record that purged these files is durable by now. If they went first, a crash would leave a
            // log that misses entries which it claims to hold.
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
                    assert!(queue.writing_since.is_none(), "a batch was taken before the last was reported");
                    let mut batch = std::mem::take(&mut queue.batch);
                    // The commit index goes last, since it may name an entry of this batch.
                    batch.records.extend(queue.committed.take());
                    queue.writing_since = Some(clock::instant());
                    return (batch, queue.closing);
                }
            }
            self.work.notified().await;
        }
    }

    /// Tells Raft how a write went. Raft acknowledges entries to the leader as soon as it is told, so calling
    /// this before the sync would let a power cut lose a committed write.
    fn report(&self, mut waiting: Vec<IOFlushed<Types>>, failure: Option<&str>) {
        let mut queue = self.queue.lock();
        queue.writing_since = None;
        if let Some(why) = failure {
            // After a failed sync the kernel may drop the pages and let the next sync succeed. Later records would
            // then be acknowledged behind a hole, so the log takes no more, and those that are queued fail too.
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
