//! One node's part in the cluster. Nothing outside this module names openraft.
//!
//! [`Consensus`] offers the handles two things. [`write`](Consensus::write) puts a change in the log once,
//! and returns its outcome. After [`barrier`](Consensus::barrier), this node's memory may be read
//! linearizably. Both work on any node, wait through an election, and give up after
//! [`CALL_TIMEOUT`](process::tuning::CALL_TIMEOUT). In a longer outage they fail at once.
//!
//! All of its tasks run on one thread of their own, *Raft's thread*. Callers only put work in its queues and read
//! the state. So an app that is busy, or that blocks all its threads, delays no heartbeat and no other node's call.
//!
//! Each module behind it imports only those that are listed below it:
//!
//! | module | its job |
//! |---|---|
//! | [`start`](mod@start), [`stop`] | Building the parts, and taking them down in order |
//! | [`dispatch`] | Handing each request of a peer to the part that answers it |
//! | [`background`] | Expiry, cluster time, compaction, erasure from files and the move to a newer format |
//! | [`membership`] | Founding, joining, and changing who votes |
//! | [`calls`] | Writes, read barriers and uses |
//! | [`leases`] | Checks that need no barrier, and the invalidations that every write sends for their sake |
//! | [`shared`] | The handles from which the modules above build their parts |
//! | [`leadership`] | Who leads and who belongs, and what the leader does for every node |
//! | [`peers`] | Connections |
//! | [`guards`] | Whether this node may serve, and whether a caller counts |
//! | [`process`] | Who this node is, how it is doing, its clock and its tasks |
//!
//! A write goes to this node's [`proposer`](calls::proposer), which sends it to the leader until it shows up
//! in the state here. The leader stamps it, tells those who hold leases, and appends it. Raft commits it once
//! a majority has synced it, and every node applies it.
//!
//! A read waits in [`reads`](calls::reads) while the leader names its commit index and confirms that it still
//! leads. It goes ahead once this node has applied that index.

mod background;
mod calls;
mod dispatch;
mod guards;
mod leadership;
mod leases;
mod membership;
mod peers;
mod process;
mod shared;
mod start;
mod stop;

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, Either};
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::{ClusterId, ClusterName, NodeId, Profile};
use seatkeeper_raft_store::peer::{Control, Health};
use seatkeeper_raft_store::registry::{Outcome, Session, Time};
use seatkeeper_raft_store::state::State;
use tokio::sync::watch;

use self::background::upgrade;
use self::calls::last_known::Unapplied;
use self::calls::proposer::Proposer;
use self::calls::reads::Reads;
use self::calls::uses::Uses;
use self::guards::{Guards, Verdict};
use self::leadership::view::{View, Views};
use self::leases::Lease;
pub(crate) use self::membership::is_fit;
use self::membership::{Coordinator, HealthMonitor};
use self::peers::Peers;
pub(crate) use self::peers::{Credentials, Release};
use self::process::clock::ClusterClock;
use self::process::local::LocalNode;
use self::process::status::NodeStatus;
pub(crate) use self::process::status::{Connectivity, NotReadyReason};
use self::process::tasks::Tasks;
pub(crate) use self::process::tuning::{Tuning, in_time, in_time_since};
pub(crate) use self::start::{Setup, start};
use self::stop::Shutdown;
use crate::error::{Error, NodeError};
use crate::metrics::{CallOutcome, Metrics};
use crate::warnings::Warnings;

/// What the rest of a node may ask of the cluster.
///
/// Its futures end up inside those of apps, and the compiler limits how deeply futures nest. So the
/// common calls add no level, and the rare ones are boxed.
pub(crate) struct Consensus {
    local: Arc<LocalNode>,
    guards: Arc<Guards>,
    machine: Machine,
    clock: Arc<ClusterClock>,
    proposer: Proposer,
    uses: Arc<Uses>,
    unapplied: Unapplied,
    reads: Arc<Reads>,
    lease: Arc<Lease>,
    views: Arc<Views>,
    peers: Arc<Peers>,
    health: Arc<HealthMonitor>,
    coordinator: Arc<Coordinator>,
    status: Arc<NodeStatus>,
    warnings: Arc<Warnings>,
    metrics: Arc<Metrics>,
    tasks: Tasks,
    shutdown: Shutdown,
}

impl Consensus {
    /// Returns the change's outcome once a majority has synced it and this node has applied it.
    pub fn write(&self, change: Change) -> impl Future<Output = Result<Outcome, Error>> {
        if self.reads.is_in_outage() {
            return Either::Left(self.fail_at_once(CallOutcome::WriteUnavailable));
        }
        Either::Right(self.proposer.write(change))
    }

    /// Returns once this node has applied every write that was acknowledged before the call.
    pub fn barrier(&self) -> impl Future<Output = Result<(), Error>> {
        if self.reads.is_in_outage() {
            return Either::Left(self.fail_at_once(CallOutcome::ReadUnavailable));
        }
        Either::Right(self.reads.barrier())
    }

    /// A barrier that waits in an outage too, for callers who wait for the outage to end.
    pub fn ready(&self) -> impl Future<Output = Result<(), Error>> {
        self.reads.barrier()
    }

    fn fail_at_once<T>(&self, outcome: CallOutcome) -> BoxFuture<'static, Result<T, Error>> {
        self.metrics.count(outcome);
        Box::pin(async {
            // A caller that tries again with no pause would otherwise keep the thread from the very tasks that
            // could end the outage.
            tokio::time::sleep(Duration::from_millis(1)).await;
            Err(Error::Unavailable)
        })
    }

    /// What this node has applied. No entry is applied while the guard is held, so it must be dropped soon.
    pub fn state(&self) -> impl Deref<Target = State> {
        self.machine.read()
    }

    /// The cluster's format, as far as this node has applied it.
    pub fn format(&self) -> Format {
        self.machine.format().get()
    }

    /// Changes whenever the state does.
    pub fn watch_applied(&self) -> watch::Receiver<Option<u64>> {
        self.machine.applied()
    }

    /// Cluster time, once this node has learned it.
    pub fn now(&self) -> Option<Time> {
        self.clock.now()
    }

    /// Cluster time, if this node has lately been confirmed as up to date.
    pub fn now_if_current(&self) -> Option<Time> {
        self.reads.now_if_current()
    }

    /// The time at which to judge a session in `state`. None unless a lease shows that no write has ended it.
    pub fn now_if_leased(&self, state: &State, session: &Session) -> Option<Time> {
        let (uptime, latest_stamp) = self.lease.covers(state, session)?;
        if !self.guards.may_serve().is_yes() {
            return None;
        }
        Some(self.clock.at(uptime)?.max(latest_stamp))
    }

    /// The time at which to judge a session in `state` for a stale answer. None if even that may not be given.
    pub fn now_if_last_known(&self, state: &State, session: &Session) -> Option<Time> {
        match self.guards.may_serve() {
            Verdict::Yes | Verdict::NotYet => {}
            // Its memory is that of a copy, an old disk or a rival cluster.
            Verdict::No => return None,
        }
        // A node that has stopped would never learn of another ending.
        if self.tasks.is_stopped() || self.unapplied.may_have_ended(session, state) {
            return None;
        }
        Some(self.clock.estimate(state).max(state.registry.now()))
    }

    pub fn holds_lease(&self) -> bool {
        self.lease.is_held()
    }

    /// See [`Uses::note`].
    pub fn note_use(&self, session: &Session, most_recent: bool, now: Time) -> bool {
        self.uses.note(session, most_recent, now)
    }

    pub fn id(&self) -> NodeId {
        self.local.id()
    }

    pub fn profile(&self) -> &Profile {
        self.local.profile()
    }

    pub fn cluster(&self) -> Option<ClusterId> {
        self.local.cluster()
    }

    pub fn cluster_name(&self) -> Option<&ClusterName> {
        self.peers.cluster_name()
    }

    pub fn view(&self) -> View {
        self.views.current()
    }

    /// The leader's report on each member. None if there is no leader to ask.
    pub async fn members_health(&self) -> Option<BTreeMap<NodeId, Health>> {
        self.health.ask_leader().await
    }

    /// Asks a member which release it runs. None if it does not say within a moment.
    pub async fn release_of(&self, member: NodeId) -> Option<Release> {
        self.peers.ask_version(member).await?.release
    }

    /// Returns once the cluster has moved to the format. It fails at once if a member is in the way.
    pub fn require(&self, format: Format) -> BoxFuture<'_, Result<(), Error>> {
        if self.reads.is_in_outage() {
            return self.fail_at_once(CallOutcome::WriteUnavailable);
        }
        Box::pin(upgrade::require(format, &self.local, &self.machine, &self.reads, &self.views, &self.peers))
    }

    /// Returns once a cluster that has just been founded has made its first move, or a member is in the way of that.
    pub fn first_move(&self) -> BoxFuture<'_, Result<(), Error>> {
        Box::pin(async {
            if self.local.cluster().is_none() {
                self.barrier().await?;
            }
            let Some(founding) = upgrade::pending_founding(&self.local, self.format()) else { return Ok(()) };
            match self.require(founding.format()).await {
                Ok(()) | Err(Error::UpgradeIncomplete { .. }) => Ok(()),
                Err(why) => Err(why),
            }
        })
    }

    /// Has the leader make a change of membership, waiting through an election.
    pub fn control(&self, control: Control) -> BoxFuture<'_, Result<(), Error>> {
        // A change holds the leader's lock on the membership, so a caller that stalls must not be the one to make it.
        let coordinator = self.coordinator.clone();
        let changing = self.tasks.run(async move { coordinator.request(control).await });
        Box::pin(async { changing.await.unwrap_or(Err(Error::Unavailable)) })
    }

    pub fn connectivity(&self) -> Connectivity {
        self.status.connectivity()
    }

    pub fn watch_connectivity(&self) -> watch::Receiver<Connectivity> {
        self.status.watch_connectivity()
    }

    /// What keeps this node from serving, with what to tell its operator.
    pub fn not_ready_reason(&self) -> Option<(NotReadyReason, String)> {
        let (reason, why) = self.status.not_ready_reason()?;
        // This reason is cleared only after the next announcement, and a read round may have passed since.
        if reason == NotReadyReason::Unconfirmed && self.now_if_current().is_some() {
            return None;
        }
        Some((reason, why))
    }

    pub fn warnings(&self) -> &Warnings {
        &self.warnings
    }

    /// Why the node must stop by itself, if it must.
    pub fn failure(&self) -> Option<NodeError> {
        self.status.failure()
    }

    /// Resolves once there is a [`failure`](Self::failure).
    pub async fn failed(&self) {
        self.status.failed().await;
    }

    pub fn metrics(&self) -> &Metrics {
        &self.metrics
    }

    pub fn snapshot_bytes(&self) -> u64 {
        self.machine.snapshot_bytes()
    }

    /// Runs a task on Raft's thread, until it ends or the node stops. Its work must not grow with the callers.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(task);
    }

    /// Runs a task on the caller's runtime, until it ends or the node stops.
    pub fn spawn_beside_caller(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn_beside_caller(task);
    }

    /// Ends event streams and gives up leadership. Calls are still served.
    pub fn begin_stopping(&self) -> BoxFuture<'_, ()> {
        Box::pin(self.shutdown.begin())
    }

    /// Stops for good and releases the data directory.
    pub fn finish_stopping(&self) -> BoxFuture<'_, ()> {
        Box::pin(self.shutdown.finish())
    }
}
