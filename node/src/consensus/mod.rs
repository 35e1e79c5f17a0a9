//! One node's part in the cluster. Nothing outside this module names openraft.
//!
//! It offers the handles two things: [`write`](Consensus::write), which puts a change in the log once
//! and returns its outcome, and [`barrier`](Consensus::barrier), after which this node's memory may be
//! read linearizably. Both work on any node, wait through an election, and give up after
//! [`CALL_TIMEOUT`].
//!
//! Left out: leases, so every linearizable read costs a round of messages, shared with the reads that
//! wait beside it; and more than one proposal in flight per node, so a write may wait for the one
//! before its own.

mod barrier;
mod clock;
mod housekeeping;
mod lifecycle;
mod membership;
mod peers;
mod proposer;
mod timekeeping;
mod uses;
mod view;

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::host::threads;
use seatkeeper_raft_store::identity::Identity;
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::{Address, ClusterId, NodeId, Profile};
use seatkeeper_raft_store::peer::Declined;
use seatkeeper_raft_store::raft::Types;
use tokio::sync::{Mutex, mpsc, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(crate) use self::peers::Credentials;
pub(crate) use self::view::View;
use crate::error::{Error, NodeError};
use crate::metrics::Metrics;

type Raft = openraft::Raft<Types, Machine>;

/// Callers are promised an answer within five seconds.
const CALL_TIMEOUT: Duration = Duration::from_millis(4_500);

/// How a node behaves, apart from who it is.
#[derive(Debug, Clone)]
pub(crate) struct Tuning {
    pub peers: Vec<Address>,
    pub join_only: bool,
    pub leave_on_exit: bool,
    pub heartbeat: Duration,
    pub election_timeout: Duration,
    pub replace_voter_after: Duration,
    pub forget_learner_after: Duration,
    pub snapshot_every: u64,
    pub max_pending_calls: usize,
}

/// Whether those who follow events on this node can trust its silence.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Presence {
    Connected,
    CutOff,
    Stopping,
}

pub(crate) struct Consensus {
    pub id: NodeId,
    pub profile: Profile,
    pub machine: Machine,
    pub clock: clock::Clock,
    pub uses: uses::Uses,
    pub metrics: Metrics,
    pub presence: watch::Sender<Presence>,
    /// Set when the node must stop by itself.
    pub failure: watch::Sender<Option<NodeError>>,
    tuning: Tuning,
    raft: Raft,
    log: Log,
    directory: Directory,
    /// Locked until a change is durable.
    identity: Arc<Mutex<Identity>>,
    peers: Arc<peers::Peers>,
    view: watch::Sender<View>,
    writes: mpsc::Sender<proposer::Write>,
    barrier: barrier::Barrier,
    /// The leader makes one change of membership at a time.
    reshaping: Mutex<()>,
    receiving_snapshot: Arc<Mutex<()>>,
    stop: CancellationToken,
    tasks: TaskTracker,
}

impl Consensus {
    pub fn cluster(&self) -> Option<ClusterId> {
        self.peers.cluster.get().copied()
    }

    pub fn view(&self) -> View {
        self.view.borrow().clone()
    }

    /// Runs a task until it ends or the node stops.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        threads::spawn(self.tasks.track_future(self.stop.child_token().run_until_cancelled_owned(task)));
    }

    fn leader(&self) -> Option<NodeId> {
        self.view.borrow().leader
    }

    fn is_leader(&self) -> bool {
        self.leader() == Some(self.id)
    }

    /// The first failure is the cause, and is the one kept.
    fn fail(&self, why: NodeError) {
        self.failure.send_modify(|failure| {
            failure.get_or_insert(why);
        });
    }
}

fn unavailable(why: impl ToString) -> Declined {
    Declined::Unavailable(why.to_string())
}

fn refused(why: impl ToString) -> Declined {
    Declined::Refused(why.to_string())
}

/// Logs a trouble once, however often it is met, until it changes.
#[derive(Default)]
struct Complaint(Option<String>);

impl Complaint {
    fn is_new(&mut self, trouble: &str) -> bool {
        self.0.replace(trouble.to_owned()).as_deref() != Some(trouble)
    }
}

/// Bounds a call that is made of several waits.
pub(crate) async fn in_time<T>(steps: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
    let patience = CALL_TIMEOUT + Duration::from_millis(100);
    tokio::time::timeout(patience, steps).await.unwrap_or(Err(Error::Unavailable))
}
