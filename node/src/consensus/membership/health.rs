//! How the members are doing, as the leader sees it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use futures_util::future::join_all;
use openraft::Instant;
use openraft::async_runtime::WatchReceiver;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::{Declined, Health, Reply, Request};

use crate::consensus::{Consensus, unavailable};

/// A member this close to the leader can take a vote without slowing commits.
const CAUGHT_UP_ENTRIES: u64 = 256;
const PROBE_TIMEOUT: Duration = Duration::from_millis(500);

pub(super) fn is_fit(health: Health) -> bool {
    health.reachable && health.lag.is_some_and(|lag| lag <= CAUGHT_UP_ENTRIES)
}

impl Consensus {
    /// Only the leader knows, and only while a quorum answers it.
    pub(in crate::consensus) fn health(&self) -> Result<BTreeMap<NodeId, Health>, Declined> {
        let metrics = self.raft.metrics().borrow_watched().clone();
        let (Some(heard), Some(stored)) = (metrics.heartbeat, metrics.replication) else {
            return Err(unavailable("it does not lead"));
        };
        let recently = self.tuning.election_timeout.max(Duration::from_secs(1));
        let health_of = |id: &NodeId| {
            if *id == self.id {
                return Health { reachable: true, lag: Some(0) };
            }
            let stored = stored.get(id).copied().flatten();
            Health {
                reachable: heard.get(id).copied().flatten().is_some_and(|at| at.elapsed() < recently),
                lag: metrics
                    .last_log_index
                    .zip(stored)
                    .map(|(last, stored)| last.saturating_sub(stored.index)),
            }
        };
        Ok(metrics.membership_config.nodes().map(|(id, _)| (*id, health_of(id))).collect())
    }

    /// The leader's report, from any node. None if there is no leader to ask.
    pub async fn members_health(&self) -> Option<BTreeMap<NodeId, Health>> {
        let leader = self.leader()?;
        if leader == self.id {
            return self.health().ok();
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
}
