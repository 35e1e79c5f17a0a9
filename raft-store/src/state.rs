//! Everything that is replicated, and what one log entry does to it.

use std::collections::VecDeque;

use openraft::EntryPayload;

use crate::change::Change;
use crate::format::{DecodeError, Format};
use crate::in_flight::LatestProposals;
use crate::member::{NodeId, Retirement};
use crate::notes::Notes;
use crate::proposal::Proposal;
use crate::raft::{Entry, LogId, SnapshotMeta, StoredMembership};
use crate::registry::{Outcome, RegistryState, Time};

/// How many former members are remembered.
const MAX_FORMER: usize = 1_024;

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
    pub latest: LatestProposals,
    pub(crate) retired: VecDeque<(NodeId, Retirement)>,
}

impl State {
    /// Fails, and changes nothing, on a proposal that this release cannot read.
    pub fn apply(&mut self, entry: Entry) -> Result<(), DecodeError> {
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
                self.latest.forget_former_members(|id| self.membership.get_node(&id).is_some());
            }
        }
        self.applied = Some(entry.log_id);
        Ok(())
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

    /// Tells the registry of the two things here that it depends on.
    pub(crate) fn update_registry(&mut self, time: Time) {
        self.registry.set_utc_offset(self.utc_offset_ms);
        if self.format >= Format::V5 {
            self.registry.move_to_format_5(time);
        }
    }

    fn apply_proposal(&mut self, proposal: &Proposal) -> Result<(), DecodeError> {
        let Proposal { origin, serial, time, .. } = *proposal;
        if self.latest.has_seen(origin, serial) || !self.is_member(origin) {
            return Ok(());
        }
        let changes = proposal.decode_changes()?;
        let outcomes = changes.into_iter().map(|change| self.apply_change(change, time)).collect();
        self.latest.record(origin, serial, time, outcomes);
        Ok(())
    }

    fn apply_change(&mut self, change: Change, time: Time) -> Outcome {
        match change {
            Change::Registry(command) => return self.registry.apply(command, time),
            Change::Step(command, size) => return self.registry.apply_step(command, size, time),
            Change::Retire(id, _) if self.retirement(id).is_some() => {}
            Change::Retire(id, why) => {
                if self.retired.len() >= MAX_FORMER {
                    self.retired.pop_front();
                }
                self.retired.push_back((id, why));
            }
            Change::SetUtcOffset(offset_ms) => {
                self.utc_offset_ms = offset_ms;
                self.update_registry(time);
            }
            Change::RaiseFormat(format) => {
                self.format = self.format.max(format);
                self.update_registry(time);
            }
            Change::Note(id, note) if self.is_member(id) => self.notes.record(id, note),
            Change::Note(..) => {}
        }
        Outcome::Done
    }
}
