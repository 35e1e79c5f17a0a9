//! The Raft log: all of it in memory, and on disk as checksummed segments.
//!
//! An append returns at once and is reported when it is synced. Every write happens on the log's own
//! thread, so a slow or hung disk never blocks the host's runtime.
//!
//! The log is read from disk only at a start. Damage that happens while a node runs is found then.

mod frame;
mod record;
mod replay;
mod segments;
mod writer;

use std::fmt::{self, Debug};
use std::io;
use std::ops::{RangeBounds, RangeInclusive};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use openraft::storage::{IOFlushed, RaftLogStorage};
use openraft::type_config::TypeConfigExt;
use openraft::{EntryPayload, LogState, OptionalSend, RaftLogReader};
use parking_lot::Mutex;
pub use record::{Contents, Marks, Record};
pub use replay::{Replayed, read_segment, replay};
pub use writer::SyncObserver;

use self::segments::Segments;
use self::writer::Writer;
use crate::error::StoreError;
use crate::format::{Format, SharedFormat};
use crate::lock::Lock;
use crate::proposal::Proposal;
use crate::raft::{Entry, LogId, Types, Vote, weight};

/// One message to a follower carries about this much, so that heartbeats are not held up behind it.
const MESSAGE_BYTES: usize = 512 << 10;

#[derive(Clone)]
pub struct Log(Arc<Shared>);

struct Shared {
    contents: Mutex<Contents>,
    writer: Arc<Writer>,
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.writer.close();
    }
}

impl Log {
    pub(crate) async fn create(dir: &Path, marks: &Marks, format: Format) -> Result<(), StoreError> {
        Segments::create(dir, marks, format).await
    }

    pub(crate) async fn resume(
        dir: &Path,
        log: Replayed,
        format: SharedFormat,
        lock: Lock,
        observer: SyncObserver,
    ) -> Result<Self, StoreError> {
        let segments = Segments::resume(dir, &log, format).await?;
        let writer = Writer::spawn(segments, lock, observer).map_err(StoreError::io(dir))?;
        Ok(Self(Arc::new(Shared { contents: Mutex::new(log.contents), writer })))
    }

    /// How long the write under way has taken so far.
    pub fn stalled_for(&self) -> Duration {
        self.0.writer.stalled_for()
    }

    /// The vote and the last entry, synced or not.
    pub fn marks(&self) -> Marks {
        self.0.contents.lock().marks.clone()
    }

    /// The proposals in the entries after this index, each with its own.
    pub fn proposals_after(&self, index: Option<u64>) -> Vec<(u64, Proposal)> {
        let contents = self.0.contents.lock();
        let entries = contents.entries.range(index.map_or(0, |index| index + 1)..);
        let proposals = entries.filter_map(|(index, entry)| match &entry.payload {
            EntryPayload::Normal(proposal) => Some((*index, proposal.clone())),
            EntryPayload::Blank | EntryPayload::Membership(_) => None,
        });
        proposals.collect()
    }

    /// The newest entry that must go if those up to `last` are to weigh no more than `bytes`.
    pub fn last_beyond(&self, last: u64, bytes: usize) -> Option<u64> {
        let mut total = 0;
        for (index, entry) in self.0.contents.lock().entries.range(..=last).rev() {
            total += weight(entry);
            if total > bytes {
                return Some(*index);
            }
        }
        None
    }

    /// Returns once the disk has answered a sync, even with nothing to write.
    pub async fn sync(&self) -> io::Result<()> {
        self.write_durably(Vec::new()).await
    }

    /// Closes the open segment, so that a purge can delete every entry written so far. Returns the new one's number.
    pub async fn begin_segment(&self) -> io::Result<u64> {
        self.0.writer.roll_next();
        Ok(*self.segment_numbers().await?.end())
    }

    /// The numbers of the segments that are not yet handed over for deletion.
    pub async fn segment_numbers(&self) -> io::Result<RangeInclusive<u64>> {
        self.sync().await?;
        Ok(self.0.writer.segment_numbers().expect("the writer notes them before it reports a sync"))
    }

    /// Why the log takes no more writes, if it has failed.
    pub fn failure(&self) -> Option<String> {
        self.0.writer.failure()
    }

    /// Returns once what is queued has been written, and the log's thread has let go of its files.
    pub async fn close(&self) {
        self.0.writer.close();
        self.0.writer.ended().await;
    }

    /// Changes the log in memory at once, since Raft reads entries back before they are durable, and queues the
    /// same records for the disk.
    fn write(&self, records: Vec<Record>, done: IOFlushed<Types>) -> io::Result<()> {
        let mut contents = self.0.contents.lock();
        let mut removed = Default::default();
        for record in &records {
            removed = contents.apply(record.clone());
        }
        drop(contents);
        self.0.writer.submit(records, removed, done)
    }

    async fn write_durably(&self, records: Vec<Record>) -> io::Result<()> {
        let (done, durable) = Types::oneshot();
        self.write(records, IOFlushed::signal(done))?;
        durable.await.map_err(io::Error::other)?
    }
}

impl Debug for Log {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Log").field(&self.0.contents.lock().marks).finish()
    }
}

impl RaftLogReader<Types> for Log {
    async fn try_get_log_entries<R>(&mut self, range: R) -> io::Result<Vec<Entry>>
    where
        R: RangeBounds<u64> + Clone + Debug + OptionalSend,
    {
        let contents = self.0.contents.lock();
        let entries = contents.entries.range((range.start_bound().cloned(), std::ops::Bound::Unbounded));
        Ok(entries.take_while(|(index, _)| range.contains(index)).map(|(_, entry)| entry.clone()).collect())
    }

    async fn limited_get_log_entries(&mut self, start: u64, end: u64) -> io::Result<Vec<Entry>> {
        let mut bytes = 0;
        let contents = self.0.contents.lock();
        let entries = contents.entries.range(start..end.max(start)).map(|(_, entry)| entry);
        let fitting = entries.take_while(|entry| {
            let fits = bytes < MESSAGE_BYTES;
            bytes += weight(entry);
            fits
        });
        Ok(fitting.cloned().collect())
    }

    async fn read_vote(&mut self) -> io::Result<Option<Vote>> {
        Ok(self.0.contents.lock().marks.vote)
    }
}

impl RaftLogStorage<Types> for Log {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> io::Result<LogState<Types>> {
        let marks = &self.0.contents.lock().marks;
        Ok(LogState { last_purged_log_id: marks.purged, last_log_id: marks.last })
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &Vote) -> io::Result<()> {
        // Raft answers the candidate once this returns. A vote that a power cut could take back would
        // let this node vote twice in one term.
        self.write_durably(vec![Record::Vote(*vote)]).await
    }

    async fn save_committed(&mut self, committed: Option<LogId>) -> io::Result<()> {
        self.0.contents.lock().marks.committed = committed;
        self.0.writer.note_committed(committed);
        Ok(())
    }

    async fn read_committed(&mut self) -> io::Result<Option<LogId>> {
        Ok(self.0.contents.lock().marks.committed)
    }

    async fn append<I>(&mut self, entries: I, done: IOFlushed<Types>) -> io::Result<()>
    where
        I: IntoIterator<Item = Entry> + OptionalSend,
        I::IntoIter: OptionalSend,
    {
        self.write(entries.into_iter().map(Record::Entry).collect(), done)
    }

    async fn truncate_after(&mut self, kept: Option<LogId>) -> io::Result<()> {
        // A snapshot may be installed next. If it became durable first, a power cut could leave it beside the
        // conflicting entries, and the next start would take those for its continuation.
        self.write_durably(vec![Record::TruncateAfter(kept)]).await
    }

    async fn purge(&mut self, upto: LogId) -> io::Result<()> {
        // Nothing waits for this. If a crash loses it, the log merely keeps entries that the snapshot covers.
        self.write(vec![Record::Purge(upto)], IOFlushed::noop())
    }
}
