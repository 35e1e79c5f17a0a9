//! The thread that writes the log. Whatever gathers while it syncs shares the next sync.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use openraft::storage::IOFlushed;
use parking_lot::{Condvar, Mutex};

use super::record::Record;
use super::segments::Segments;
use crate::directory::Lock;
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

#[derive(Default)]
pub struct Writer {
    queue: Mutex<Queue>,
    work: Condvar,
    thread: Mutex<Option<JoinHandle<()>>>,
}

impl Writer {
    pub fn spawn(segments: Segments, lock: Lock, observer: SyncObserver) -> io::Result<Arc<Self>> {
        let writer = Arc::new(Self::default());
        // Deleting a file or freeing many entries takes milliseconds, which a sync should not wait for.
        let (chores, to_do) = sync_channel::<Chore>(16);
        let cleaner =
            Builder::new().name("seatkeeper-gc".into()).spawn(|| to_do.into_iter().for_each(|f| f()))?;
        let running = writer.clone();
        let thread = Builder::new().name("seatkeeper-log".into()).spawn(move || {
            running.run(segments, chores, observer);
            cleaner.join().ok();
            drop(lock);
        })?;
        *writer.thread.lock() = Some(thread);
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
        self.queue.lock().writing_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    pub fn failure(&self) -> Option<String> {
        self.queue.lock().failure.clone()
    }

    /// Asks the thread to write what is queued and end, and hands it over to be joined.
    pub fn close(&self) -> Option<JoinHandle<()>> {
        self.queue.lock().closing = true;
        self.work.notify_one();
        self.thread.lock().take()
    }

    fn run(&self, mut segments: Segments, chores: SyncSender<Chore>, observer: SyncObserver) {
        loop {
            let (batch, closing) = self.next_batch();
            let started = Instant::now();
            let written = segments.roll().and_then(|()| segments.write(&batch.records));
            let failure = written.err().map(|error| error.to_string());
            observer(started.elapsed());

            let mut queue = self.queue.lock();
            queue.writing_since = None;
            let mut waiting = batch.waiting;
            if failure.is_some() {
                // After a failed sync nobody knows what the file holds, so nothing more is written.
                queue.failure.clone_from(&failure);
                waiting.append(&mut queue.batch.waiting);
            }
            drop(queue);
            for done in waiting {
                done.io_completed(failure.clone().map_or(Ok(()), |why| Err(io::Error::other(why))));
            }
            if closing || failure.is_some() {
                return;
            }

            let obsolete = segments.take_obsolete();
            if !obsolete.is_empty() || !batch.removed.is_empty() {
                chores.send(Box::new(move || clean_up(obsolete, batch.removed))).ok();
            }
        }
    }

    fn next_batch(&self) -> (Batch, bool) {
        let mut queue = self.queue.lock();
        self.work.wait_while(&mut queue, |queue| queue.batch.waiting.is_empty() && !queue.closing);
        let mut batch = std::mem::take(&mut queue.batch);
        batch.records.extend(queue.committed.take());
        queue.writing_since = Some(Instant::now());
        (batch, queue.closing)
    }
}

type Chore = Box<dyn FnOnce() + Send>;

fn clean_up(files: Vec<std::path::PathBuf>, entries: Vec<BTreeMap<u64, Entry>>) {
    drop(entries);
    for path in files {
        if let Err(error) = std::fs::remove_file(&path) {
            tracing::warn!(path = %path.display(), %error, "cannot delete an old log segment");
        }
    }
}
