//! How the members are doing, as the leader sees it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use openraft::Instant;
use openraft::async_runtime::WatchReceiver;
use seatkeeper_raft_store::machine::Raft;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::{Declined, Health, Reply, Request};

use crate::consensus::peers::Peers;
use crate::consensus::tuning::Tuning;
use crate::consensus::view::Views;

/// A member this close to the leader can take a vote without slowing commits.
const CAUGHT_UP_ENTRIES: u64 = 256;
const PROBE_TIMEOUT: Duration = Duration::from_millis(500);

pub(super) fn is_fit(health: Health) -> bool {
    health.reachable && health.lag.is_some_and(|lag| lag <= CAUGHT_UP_ENTRIES)
}

pub(in crate::consensus) struct HealthMonitor {
    id: NodeId,
    raft: Raft,
    views: Arc<Views>,
    peers: Arc<Peers>,
    /// A member that was heard within this time is reachable.
    recently: Duration,
}

impl HealthMonitor {
    pub fn new(id: NodeId, raft: Raft, views: Arc<Views>, peers: Arc<Peers>, tuning: &Tuning) -> Self {
        Self { id, raft, views, peers, recently: tuning.election_timeout.max(Duration::from_secs(1)) }
    }

    /// Only the leader knows, and only while a quorum answers it.
    pub fn report(&self) -> Result<BTreeMap<NodeId, Health>, Declined> {
        let metrics = self.raft.metrics().borrow_watched().clone();
        let (Some(heard), Some(stored)) = (metrics.heartbeat, metrics.replication) else {
            return Err(Declined::unavailable("it does not lead"));
        };
        let health_of = |id: &NodeId| {
            if *id == self.id {
                return Health { reachable: true, lag: Some(0) };
            }
            let stored = stored.get(id).copied().flatten();
            Health {
                reachable: heard.get(id).copied().flatten().is_some_and(|at| at.elapsed() < self.recently),
                lag: metrics
                    .last_log_index
                    .zip(stored)
                    .map(|(last, stored)| last.saturating_sub(stored.index)),
            }
        };
        Ok(metrics.membership_config.nodes().map(|(id, _)| (*id, health_of(id))).collect())
    }

    /// The leader's report, from any node. None if there is no leader to ask.
    pub async fn ask_leader(&self) -> Option<BTreeMap<NodeId, Health>> {
        let leader = self.views.leader()?;
        if leader == self.id {
            return self.report().ok();
        }
        match self.peers.call(leader, &Request::Health, PROBE_TIMEOUT).await {
            Ok(Reply::Health(health)) => Some(health.into_iter().collect()),
            _ => None,
        }
    }

    /// Those of `members` that answer now. A heartbeat from a moment ago is not enough to stake the quorum on.
    pub(super) async fn answering(&self, members: &BTreeSet<NodeId>) -> BTreeSet<NodeId> {
        let probe = async |id: NodeId| {
            (id == self.id || self.peers.call(id, &Request::Clock, PROBE_TIMEOUT).await.is_ok()).then_some(id)
        };
        join_all(members.iter().copied().map(probe)).await.into_iter().flatten().collect()
    }

    /// Refuses voters of whom no majority answers.
    pub(super) async fn require_quorum(&self, voters: &BTreeSet<NodeId>) -> Result<(), Declined> {
        let answering = self.answering(voters).await.len();
        if answering > voters.len() / 2 {
            return Ok(());
        }
        Err(Declined::refused(format!(
            "that would cost the quorum: it leaves {} voters, of which {answering} can be reached. Add a node or \
             bring one back first",
            voters.len()
        )))
    }

    pub(super) async fn require_fit(&self, id: NodeId) -> Result<(), Declined> {
        let name = self.views.current().name_of(id);
        if self.answering(&[id].into()).await.is_empty() {
            return Err(Declined::refused(format!("{name} cannot be reached")));
        }
        let fit = self.report()?.get(&id).copied().is_some_and(is_fit);
        if fit { Ok(()) } else { Err(Declined::unavailable(format!("{name} is catching up"))) }
    }
}
