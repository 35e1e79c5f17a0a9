//! How the members are doing, as the leader sees it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use openraft::Instant as _;
use openraft::async_runtime::WatchReceiver;
use parking_lot::Mutex;
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::notes::Acknowledged;
use seatkeeper_raft_store::peer::{Declined, Health, Reply, Request};
use seatkeeper_raft_store::registry::Command;
use tokio::time::{Instant, sleep, timeout};

use crate::consensus::calls::proposer::Proposer;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::Peers;
use crate::consensus::process::clock::ClusterClock;
use crate::consensus::shared::Shared;

/// A member this close to the leader can take a vote without slowing commits.
const CAUGHT_UP_ENTRIES: u64 = 256;
const PING_TIMEOUT: Duration = Duration::from_millis(500);
/// A member that takes longer than this over a sync cannot be counted on.
const SYNC_TIMEOUT: Duration = Duration::from_secs(1);

/// Whether a member could acknowledge a write now.
pub(crate) fn is_fit(health: Health) -> bool {
    health.reachable && health.lag.is_some_and(|lag| lag <= CAUGHT_UP_ENTRIES)
}

/// What this node has seen in one term as leader.
#[derive(Default)]
struct TermObservations {
    term: u64,
    stalled: BTreeSet<NodeId>,
    silent_since: BTreeMap<NodeId, Instant>,
    fit_since: BTreeMap<NodeId, Instant>,
}

pub(in crate::consensus) struct HealthMonitor {
    id: NodeId,
    raft: Raft,
    log: Log,
    machine: Machine,
    clock: Arc<ClusterClock>,
    views: Arc<Views>,
    peers: Arc<Peers>,
    proposer: Proposer,
    /// A member that was heard within this time is reachable.
    recently: Duration,
    observed: Mutex<TermObservations>,
}

impl HealthMonitor {
    pub fn new(shared: &Shared, proposer: Proposer) -> Self {
        Self {
            id: shared.local.id(),
            raft: shared.raft.clone(),
            log: shared.log.clone(),
            machine: shared.machine.clone(),
            clock: shared.clock.clone(),
            views: shared.views.clone(),
            peers: shared.peers.clone(),
            proposer,
            recently: shared.tuning.election_timeout.max(Duration::from_secs(1)),
            observed: Mutex::default(),
        }
    }

    /// Only the leader knows, and only while a quorum answers it.
    pub fn report(&self) -> Result<BTreeMap<NodeId, Health>, Declined> {
        let metrics = self.raft.metrics().borrow_watched().clone();
        let (Some(heard), Some(stored)) = (metrics.heartbeat, metrics.replication) else {
            return Err(Declined::unavailable("it does not lead"));
        };
        let mut observed = self.observed.lock();
        if observed.term != metrics.current_term {
            *observed = TermObservations { term: metrics.current_term, ..TermObservations::default() };
        }
        let health_of = |id: &NodeId| {
            let disk_answers = !observed.stalled.contains(id);
            if *id == self.id {
                return Health { reachable: disk_answers, lag: Some(0) };
            }
            let was_heard = heard.get(id).copied().flatten().is_some_and(|at| at.elapsed() < self.recently);
            let stored = stored.get(id).copied().flatten();
            let lag =
                metrics.last_log_index.zip(stored).map(|(last, stored)| last.saturating_sub(stored.index));
            Health { reachable: was_heard && disk_answers, lag }
        };
        Ok(metrics.membership_config.nodes().map(|(id, _)| (*id, health_of(id))).collect())
    }

    /// The leader's report, from any node. None if there is no leader to ask.
    pub async fn ask_leader(&self) -> Option<BTreeMap<NodeId, Health>> {
        let leader = self.views.leader()?;
        if leader == self.id {
            return self.report().ok();
        }
        match self.peers.call(leader, &Request::Health, PING_TIMEOUT).await {
            Ok(Reply::Health(health)) => Some(health.into_iter().collect()),
            _ => None,
        }
    }

    /// What the leader's own disk has synced.
    pub(super) fn own_acknowledgement(&self) -> Option<Acknowledged> {
        let metrics = self.raft.metrics().borrow_watched().clone();
        let synced = metrics.replication?.get(&self.id).copied().flatten()?;
        let is_own = metrics.vote.committed && synced.leader_id == metrics.vote.leader_id;
        is_own.then_some(Acknowledged { vote: metrics.vote, index: Some(synced.index) })
    }

    /// How long each unreachable member has been so. A silence is counted from the first call that finds it,
    /// so this must be called often.
    pub(super) fn silences(&self) -> Result<BTreeMap<NodeId, Duration>, Declined> {
        let (health, now) = (self.report()?, Instant::now());
        let silent = health.iter().filter(|(_, health)| !health.reachable).map(|(id, _)| *id);
        let mut observed = self.observed.lock();
        observed.silent_since =
            silent.map(|id| (id, observed.silent_since.get(&id).copied().unwrap_or(now))).collect();

        let state = self.machine.read();
        let silence = |(id, since): (&NodeId, &Instant)| {
            let seen = now - *since;
            // A new leader has heard from nobody yet, so an earlier leader's note counts only once this
            // one has had the time to hear.
            let noted =
                state.notes.of(*id).silent_since.zip(self.clock.now()).filter(|_| seen >= self.recently);
            let noted = noted.map(|(since, now)| Duration::from_millis(now.0.saturating_sub(since.0)));
            (*id, seen.max(noted.unwrap_or_default()))
        };
        Ok(observed.silent_since.iter().map(silence).collect())
    }

    /// For how long each fit member has been so. Like a silence, that is counted from the first call that finds it.
    pub(super) fn fitness(&self) -> Result<BTreeMap<NodeId, Duration>, Declined> {
        let (health, now) = (self.report()?, Instant::now());
        let fit = health.into_iter().filter(|(_, health)| is_fit(*health)).map(|(id, _)| id);
        let mut observed = self.observed.lock();
        observed.fit_since =
            fit.map(|id| (id, observed.fit_since.get(&id).copied().unwrap_or(now))).collect();
        Ok(observed.fit_since.iter().map(|(id, since)| (*id, now - *since)).collect())
    }

    /// Has every voter sync its log. One that does not counts as unreachable until it does.
    pub(super) async fn probe_disks(&self) {
        let stalls = async |id: NodeId| {
            let synced = match id == self.id {
                true => matches!(timeout(SYNC_TIMEOUT, self.log.sync()).await, Ok(Ok(()))),
                false => {
                    // A call to a node that is down fails at once. That is no stalled disk, and the
                    // heartbeats show it sooner.
                    let began = Instant::now();
                    self.peers.call(id, &Request::SyncLog, SYNC_TIMEOUT).await.is_ok()
                        || began.elapsed() < SYNC_TIMEOUT
                }
            };
            (!synced).then_some(id)
        };
        let stalled = join_all(self.views.current().voters().into_iter().map(stalls)).await;
        self.observed.lock().stalled = stalled.into_iter().flatten().collect();
    }

    /// Those of `members` whose processes answer now. That says nothing of their disks.
    pub(super) async fn answering(&self, members: &BTreeSet<NodeId>) -> BTreeSet<NodeId> {
        let ping = async |id: NodeId| {
            (id == self.id || self.peers.call(id, &Request::Clock, PING_TIMEOUT).await.is_ok()).then_some(id)
        };
        join_all(members.iter().copied().map(ping)).await.into_iter().flatten().collect()
    }

    /// Writes an entry that changes nothing, and waits until `enough` of `members` have synced it. Returns
    /// how many have.
    async fn storing(&self, members: &BTreeSet<NodeId>, enough: usize) -> Result<usize, Declined> {
        let deadline = Instant::now() + SYNC_TIMEOUT * 3 / 2;
        let after = self.machine.read().applied;
        let nothing = Change::Registry(Command::Uses(Vec::new()));
        if !matches!(timeout(SYNC_TIMEOUT, self.proposer.write(nothing)).await, Ok(Ok(_))) {
            return Err(Declined::unavailable("no quorum"));
        }
        loop {
            let stored = self.raft.metrics().borrow_watched().replication.clone().unwrap_or_default();
            let count = members.iter().filter(|id| stored.get(id).copied().flatten() > after).count();
            if count >= enough || Instant::now() > deadline {
                return Ok(count);
            }
            sleep(Duration::from_millis(5)).await;
        }
    }

    /// Refuses a set of voters unless a majority of them acknowledges a write now. Once a change is in the
    /// log it cannot be taken back without that majority. A recent heartbeat or a ping is not enough, since a
    /// node whose disk has hung still answers those.
    pub(super) async fn require_quorum(&self, voters: &BTreeSet<NodeId>) -> Result<(), Declined> {
        let (answering, majority) = (self.answering(voters).await, voters.len() / 2 + 1);
        let (count, can) = match answering.len() {
            count if count < majority => (count, "can be reached"),
            _ => (self.storing(&answering, majority).await?, "can store a write now"),
        };
        if count >= majority {
            return Ok(());
        }
        Err(Declined::refused(format!(
            "that would cost the quorum: it leaves {} voters, of which {count} {can}. Add a node or bring one \
             back first",
            voters.len()
        )))
    }

    pub(super) async fn require_fit(&self, id: NodeId) -> Result<(), Declined> {
        let (name, member) = (self.views.current().name_of(id), BTreeSet::from([id]));
        if self.answering(&member).await.is_empty() {
            return Err(Declined::refused(format!("{name} cannot be reached")));
        }
        if self.report()?.get(&id).is_none_or(|health| health.lag.is_none_or(|lag| lag > CAUGHT_UP_ENTRIES)) {
            return Err(Declined::unavailable(format!("{name} is catching up")));
        }
        match self.storing(&member, 1).await? {
            0 => Err(Declined::refused(format!("{name} cannot store a write now; look at its disk"))),
            _ => Ok(()),
        }
    }
}
