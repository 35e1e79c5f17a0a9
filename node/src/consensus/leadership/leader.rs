//! What the leader does for every node's writes and reads, its own among them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use openraft::ReadPolicy;
use openraft::impls::ProgressResponder;
use openraft::impls::leader_id_adv::LeaderId;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::Declined;
use seatkeeper_raft_store::proposal::Proposal;
use seatkeeper_raft_store::registry::Time;
use tokio::sync::Mutex;

use super::view::Views;
use crate::consensus::process::clock::ClusterClock;

/// A read that began before this was asked for may go ahead once its node has applied `index`.
pub(in crate::consensus) struct ReadIndex {
    pub index: u64,
    /// The term in which a quorum confirmed it.
    pub term: u64,
    /// The leader's clock, which the other nodes follow.
    pub time: Time,
}

/// The last entry that a read must see, and the term in which a quorum confirmed that.
#[derive(Clone, Copy)]
struct Confirmed {
    index: u64,
    term: u64,
}

/// The leader runs one ReadIndex round at a time, for all the nodes that asked before it began.
#[derive(Default)]
pub(in crate::consensus) struct Rounds {
    begun: AtomicU64,
    /// The number and the result of the latest round. The lock is held while one runs.
    latest: Mutex<Option<(u64, Result<Confirmed, Declined>)>>,
}

pub(in crate::consensus) struct Leader {
    pub id: NodeId,
    pub raft: Raft,
    pub machine: Machine,
    pub clock: Arc<ClusterClock>,
    pub views: Arc<Views>,
    pub rounds: Rounds,
}

impl Leader {
    /// Appends the proposal if this node still leads in that term. Returns once it is applied here, or Raft
    /// has dropped it or given up leadership.
    pub async fn append(&self, proposal: Proposal, term: u64) {
        let (responder, done) = ProgressResponder::complete_only();
        let leader = LeaderId { term, node_id: self.id };
        if self.raft.write(proposal).with_leader(leader).responder(responder).await.is_ok() {
            done.await.ok();
        }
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
        let Confirmed { index, term } = self.join_next_round().await?;
        Ok(ReadIndex { index, term, time: self.time()? })
    }

    async fn join_next_round(&self) -> Result<Confirmed, Declined> {
        // A round that had begun already may have named its index before a write that the asker must see.
        let begun_before = self.rounds.begun.load(SeqCst);
        let mut latest = self.rounds.latest.lock().await;
        if let Some((_, result)) = latest.as_ref().filter(|(number, _)| *number > begun_before) {
            return result.clone();
        }
        let number = self.rounds.begun.fetch_add(1, SeqCst) + 1;
        let result = self.run_round().await;
        *latest = Some((number, result.clone()));
        result
    }

    async fn run_round(&self) -> Result<Confirmed, Declined> {
        let confirmed = self.raft.get_read_linearizer(ReadPolicy::ReadIndex).await;
        let last = *confirmed.map_err(Declined::unavailable)?.read_log_id();
        Ok(Confirmed { index: last.index(), term: last.committed_leader_id().term })
    }

    /// Cluster time, never before a stamp that an earlier leader put in the log.
    pub fn time(&self) -> Result<Time, Declined> {
        let stamped = self.machine.read().registry.now();
        self.clock
            .not_before(stamped)
            .ok_or_else(|| Declined::unavailable("the leader does not know the time yet"))
    }
}
