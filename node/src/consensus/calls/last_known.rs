//! What this node may still say of a session when it has no quorum, to callers that have asked for a stale answer.

use seatkeeper_raft_store::lease::{Invalidation, KeySet};
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::registry::Session;
use seatkeeper_raft_store::state::State;

/// The proposals that were in the log when this process started, and that it has not applied, by their index.
///
/// A node saves how far it has applied only with its next write. So an earlier process may have applied these,
/// and told a user that a session has ended. This process must not call that session active.
pub(in crate::consensus) struct Unapplied(Vec<(u64, KeySet)>);

impl Unapplied {
    pub(super) fn read(log: &Log, machine: &Machine) -> Self {
        let applied = machine.read().applied.map(|id| id.index);
        let proposals = log.proposals_after(applied).into_iter();
        Self(proposals.map(|(index, proposal)| (index, Invalidation::of(&proposal).keys)).collect())
    }

    pub fn may_have_ended(&self, session: &Session, state: &State) -> bool {
        let applied = state.applied.map(|id| id.index);
        self.0.iter().any(|(index, keys)| Some(*index) > applied && keys.covers(session))
    }
}
