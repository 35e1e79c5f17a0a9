//! Everything that is replicated, and what one log entry does to it.
//!
//! A node has one proposal under way at a time and may send it any number of times. The state keeps
//! each node's latest serial with its outcomes, and skips a proposal that is not newer, so a proposal
//! takes effect once. The next proposal acknowledges the previous one and frees its outcomes.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use crate::change::Change;
use crate::format::{Format, Malformed};
use crate::member::{MAX_MEMBERS, NodeId, Retirement};
use crate::notes::Notes;
use crate::proposal::{Proposal, Serial};
use crate::raft::{Entry, LogId, SnapshotMeta, StoredMembership};
use crate::registry::{Outcome, RegistryState, Time};
use openraft::EntryPayload;

/// How many former members are remembered.
const MAX_FORMER: usize = 1_024;
/// Outcomes are dropped after this long, which is far longer than any call waits.
const OUTCOME_LIFE: Duration = Duration::from_secs(600);

/// A node's latest proposal.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Latest {
    pub serial: Serial,
    pub at: Time,
    pub outcomes: Option<Arc<Vec<Outcome>>>,
}

#[derive(Debug, Default)]
pub struct State {
    pub registry: RegistryState,
    pub applied: Option<LogId>,
    pub membership: StoredMembership,
    /// The newest format that the cluster may write. It never falls.
    pub format: Format,
    /// UTC minus cluster time, in milliseconds.
    pub utc_offset_ms: i64,
    pub notes: Notes,
    pub(crate) latest: BTreeMap<NodeId, Latest>,
    pub(crate) retired: VecDeque<(NodeId, Retirement)>,
}

impl State {
    /// Fails, and changes nothing, on a proposal that this release cannot read.
    pub fn apply(&mut self, entry: Entry) -> Result<(), Malformed> {
        match entry.payload {
            EntryPayload::Blank => {}
            EntryPayload::Normal(proposal) => self.apply_proposal(&proposal)?,
            EntryPayload::Membership(membership) => {
                let new = StoredMembership::new(Some(entry.log_id), membership);
                // A release that knows only format 1 keeps no notes, and replicas must not differ.
                if self.format >= Format::V2 {
                    let is_retired = |id| self.retired.iter().any(|(retired, _)| *retired == id);
                    self.notes.follow_membership(&self.membership, &new, is_retired);
                }
                self.membership = new;
                self.forget_former_members();
            }
        }
        self.applied = Some(entry.log_id);
        Ok(())
    }

    /// The outcomes of a proposal, one for each change, once it has been applied.
    pub fn outcomes(&self, origin: NodeId, serial: Serial) -> Option<Arc<Vec<Outcome>>> {
        self.latest.get(&origin).filter(|latest| latest.serial == serial)?.outcomes.clone()
    }

    /// The serial of the last proposal of a node that took effect.
    pub fn latest_serial(&self, origin: NodeId) -> Option<Serial> {
        self.latest.get(&origin).map(|latest| latest.serial)
    }

    /// Whether a proposal has taken effect, or never can because a later one has.
    pub fn has_seen(&self, origin: NodeId, serial: Serial) -> bool {
        self.latest_serial(origin) >= Some(serial)
    }

    pub fn is_member(&self, id: NodeId) -> bool {
        self.membership.get_node(&id).is_some()
    }

    pub fn retirement(&self, id: NodeId) -> Option<Retirement> {
        self.retired.iter().find(|(retired, _)| *retired == id).map(|(_, why)| *why)
    }

    pub fn meta(&self) -> SnapshotMeta {
        SnapshotMeta { last_log_id: self.applied, last_membership: self.membership.clone() }
    }

    fn apply_proposal(&mut self, proposal: &Proposal) -> Result<(), Malformed> {
        let Proposal { origin, serial, time, .. } = *proposal;
        if self.has_seen(origin, serial) || !self.is_member(origin) {
            return Ok(());
        }
        let changes = proposal.decode_changes()?;
        let outcomes = changes.into_iter().map(|change| self.apply_change(change, time)).collect();
        for latest in self.latest.values_mut().filter(|latest| latest.at + OUTCOME_LIFE <= time) {
            latest.outcomes = None;
        }
        self.latest.insert(origin, Latest { serial, at: time, outcomes: Some(Arc::new(outcomes)) });
        Ok(())
    }

    fn apply_change(&mut self, change: Change, time: Time) -> Outcome {
        match change {
            Change::Registry(command) => return self.registry.apply(command, time),
            Change::Retire(id, _) if self.retirement(id).is_some() => {}
            Change::Retire(id, why) => {
                if self.retired.len() >= MAX_FORMER {
                    self.retired.pop_front();
                }
                self.retired.push_back((id, why));
            }
            Change::SetUtcOffset(offset_ms) => self.utc_offset_ms = offset_ms,
            Change::RaiseFormat(format) => self.format = self.format.max(format),
            Change::Note(id, note) if self.is_member(id) => self.notes.record(id, note),
            Change::Note(..) => {}
        }
        Outcome::Done
    }

    /// A former member's serial is kept a while longer, because a forgotten node may join again.
    fn forget_former_members(&mut self) {
        let mut former = Vec::new();
        for (id, latest) in self.latest.iter_mut().filter(|(id, _)| self.membership.get_node(id).is_none()) {
            latest.outcomes = None;
            former.push((latest.at, *id));
        }
        former.sort_unstable();
        for (_, id) in former.into_iter().rev().skip(MAX_MEMBERS) {
            self.latest.remove(&id);
        }
    }
}
