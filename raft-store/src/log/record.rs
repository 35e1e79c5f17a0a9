//! What the log's frames hold, and what replaying it gives.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::format::raft as stored;
use crate::raft::{Entry, LogId, Vote};

/// Stored by position: add variants at the end only.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Record {
    /// Begins every segment, so that the ones before it can be deleted.
    Checkpoint(Marks),
    Vote(#[serde(with = "stored")] Vote),
    Entry(#[serde(with = "stored")] Entry),
    Committed(#[serde(with = "stored")] Option<LogId>),
    TruncateAfter(#[serde(with = "stored")] Option<LogId>),
    Purge(#[serde(with = "stored")] LogId),
    /// Ends a segment once the next exists, so that a missing or shortened one is noticed.
    Sealed,
}

/// All of the log's state but its entries.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Marks {
    #[serde(with = "stored")]
    pub vote: Option<Vote>,
    #[serde(with = "stored")]
    pub committed: Option<LogId>,
    #[serde(with = "stored")]
    pub purged: Option<LogId>,
    #[serde(with = "stored")]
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
    /// Returns the entries that the record removed, for the caller to free where that delays nobody.
    pub fn apply(&mut self, record: Record) -> BTreeMap<u64, Entry> {
        self.marks.apply(&record);
        match record {
            Record::Entry(entry) => drop(self.entries.insert(entry.log_id.index, entry)),
            Record::TruncateAfter(kept) => {
                return self.entries.split_off(&index(kept).map_or(0, |at| at + 1));
            }
            Record::Purge(upto) => {
                let kept = self.entries.split_off(&(upto.index + 1));
                return std::mem::replace(&mut self.entries, kept);
            }
            _ => {}
        }
        BTreeMap::new()
    }

    /// Whether every entry after the purged one is there, up to the last.
    pub fn is_complete(&self) -> bool {
        let next = |log_id| index(log_id).map_or(0, |at| at + 1);
        self.entries.keys().copied().eq(next(self.marks.purged)..next(self.marks.last))
    }
}
