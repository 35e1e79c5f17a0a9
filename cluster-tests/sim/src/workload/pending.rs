//! A call under way.

use judge::history::{Record, Specification};
use seatkeeper::Error;

use crate::recorder::{self, Rare};

/// A call is added to its history when this is dropped, so a process that dies leaves an unknown outcome there.
pub struct Pending<S: Specification, K: Fn(Record<S>)> {
    record: Record<S>,
    changes_nothing: bool,
    keep: K,
}

impl<S: Specification, K: Fn(Record<S>)> Pending<S, K> {
    pub fn begin(node: usize, call: S::Call, keep: K) -> Self {
        Self {
            record: Record { node, call, began: recorder::stamp(), answered: None },
            changes_nothing: S::is_read(call),
            keep,
        }
    }

    /// Says whether there was an answer.
    pub fn finish(mut self, whose: &str, result: anyhow::Result<S::Reply>) -> bool {
        let call = self.record.call;
        match result {
            Ok(reply) => {
                recorder::trace(format!("{call:?}{reply:?}").as_bytes());
                recorder::note_served(self.record.node);
                self.record.answered = Some((recorder::stamp(), reply));
            }
            Err(why) => match why.downcast_ref() {
                Some(Error::Unavailable) => {}
                // A member has been down since the founding, so the cluster refused the call and nothing changed.
                Some(Error::UpgradeIncomplete { .. }) => self.changes_nothing = true,
                _ => {
                    recorder::fail(format!("{call:?} of {whose} got an answer that it cannot have: {why:#}"))
                }
            },
        }
        self.record.answered.is_some()
    }
}

impl<S: Specification, K: Fn(Record<S>)> Drop for Pending<S, K> {
    fn drop(&mut self) {
        if self.record.answered.is_none() {
            if self.changes_nothing {
                return;
            }
            recorder::reach(Rare::WriteOfUnknownOutcome);
        }
        (self.keep)(self.record.clone());
    }
}
