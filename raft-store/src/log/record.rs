//! What the log's frames hold, and what replaying it gives.

use std::collections::BTreeMap;

use crate::raft::{Entry, LogId, Vote};

#[derive(Debug, Clone)]
pub enum Record {
    /// Every segment begins with one. It repeats the vote and the marks, so that older segments can be deleted.
    Checkpoint(Marks),
    Vote(Vote),
    Entry(Entry),
    Committed(Option<LogId>),
    TruncateAfter(Option<LogId>),
    Purge(LogId),
    /// Ends a segment once the next exists. Without it, a log that lost its last file or the end of an earlier
    /// one would look like a shorter log that is whole.
    Sealed,
}

/// All of the log's state but its entries.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Marks {
    pub vote: Option<Vote>,
    pub committed: Option<LogId>,
    pub purged: Option<LogId>,
    pub last: Option<LogId>,
}

impl Marks {
    pub fn apply(&mut self, record: &Record) {
        match record {
            Record::Checkpoint(marks) => *self = marks.clone(),
            Record::Vote(vote) => self.vote = Some(*vote),
            Record::Entry(entry) => self.last = Some(entry.log_id),
            Record::Committed(committed) => self.committed = *committed,
            Record::TruncateAfter(kept) if index(*kept) < index(self.last) => {
                self.last = (*kept).max(self.purged)
            }
            Record::Purge(upto) => {
                self.purged = self.purged.max(Some(*upto));
                if index(self.last) <= Some(upto.index) {
                    self.last = self.purged;
                }
            }
            Record::TruncateAfter(_) | Record::Sealed => {}
        }
    }
}

pub fn index(log_id: Option<LogId>) -> Option<u64> {
    log_id.map(|log_id| log_id.index)
}

/// The log, in memory. Compaction keeps it small.
#[derive(Debug, Default)]
pub struct Contents {
    pub marks: Marks,
    pub entries: BTreeMap<u64, Entry>,
}

impl Contents {
    /// Returns the entries that the record removed. Freeing many takes milliseconds, so the caller does that
    /// on another thread.
    pub fn apply(&mut self, record: Record) -> BTreeMap<u64, Entry> {
        self.marks.apply(&record);
        match record {
            Record::Entry(entry) => {
                self.entries.insert(entry.log_id.index, entry);
            }
            Record::TruncateAfter(kept) => {
                return self.entries.split_off(&index(kept).map_or(0, |at| at + 1));
            }
            Record::Purge(upto) => {
                let kept = self.entries.split_off(&(upto.index + 1));
                return std::mem::replace(&mut self.entries, kept);
            }
            Record::Checkpoint(_) | Record::Vote(_) | Record::Committed(_) | Record::Sealed => {}
        }
        BTreeMap::new()
    }

    /// Whether every entry after the purged one is there, up to the last.
    pub fn is_complete(&self) -> bool {
        let next = |log_id| index(log_id).map_or(0, |at| at + 1);
        self.entries.keys().copied().eq(next(self.marks.purged)..next(self.marks.last))
    }
}
