//! What the leader does for every node's writes and reads, its own among them.

use std::sync::Arc;

use openraft::ReadPolicy;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::Declined;
use seatkeeper_raft_store::proposal::Proposal;
use seatkeeper_raft_store::registry::Time;

use super::time::ClusterClock;
use super::view::Views;

/// A read that began before this was asked for may go ahead once its node has applied `index`.
pub(super) struct ReadIndex {
    pub index: u64,
    /// The leader's clock, which the other nodes follow.
    pub time: Time,
}

pub(super) struct Leader {
    pub raft: Raft,
    pub machine: Machine,
    pub clock: Arc<ClusterClock>,
    pub views: Arc<Views>,
}

impl Leader {
    /// Stamps the proposal and hands it to Raft, which drops it if this node does not lead. Success
    /// promises nothing: the origin sends the proposal again until it sees it applied.
    pub async fn append(&self, proposal: Proposal) -> Result<(), Declined> {
        let stamped = Proposal { time: self.time()?, ..proposal };
        self.raft.client_write_ff(stamped, None).await.map_err(Declined::unavailable)
    }

    /// Names the commit index, and confirms with a quorum that this node still leads.
    ///
    /// Without that round, a leader that was deposed and has not heard of it would name an index that
    /// misses its successor's writes.
    pub async fn read_index(&self, asker: NodeId) -> Result<ReadIndex, Declined> {
        // A node that is no member is sent no entries, so it must not take itself for up to date.
        if self.views.current().member(asker).is_none() {
            return Err(Declined::unavailable("the asking node is not a member"));
        }
        let confirmed = self.raft.get_read_linearizer(ReadPolicy::ReadIndex).await;
        let index = confirmed.map_err(Declined::unavailable)?.read_log_id().index();
        Ok(ReadIndex { index, time: self.time()? })
    }

    /// Cluster time, never before a stamp that an earlier leader put in the log.
    fn time(&self) -> Result<Time, Declined> {
        let stamped = self.machine.read().registry.now();
        self.clock
            .not_before(stamped)
            .ok_or_else(|| Declined::unavailable("the leader does not know the time yet"))
    }
}
