//! Read barriers. One ReadIndex round serves every read that was waiting before the round began.
//!
//! A node is *current* if it has lately been confirmed as up to date. A heartbeat does not show that, since
//! it may have waited in a socket while the process was paused. So only a round of the node's own counts, and
//! the node runs one in the background when no read does.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use seatkeeper_raft_store::host::clock::Uptime;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::{Reply, Request};
use seatkeeper_raft_store::registry::Time;
use tokio::sync::{Notify, SetOnce, oneshot};
use tokio::time::{Instant, timeout, timeout_at};

use super::outage::OutageTimer;
use crate::consensus::guards::{Guards, Verdict};
use crate::consensus::leadership::leader::Leader;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::Peers;
use crate::consensus::process::clock::ClusterClock;
use crate::consensus::process::status::{Connectivity, NodeStatus};
use crate::consensus::process::tuning::CALL_TIMEOUT;
use crate::error::Error;
use crate::metrics::{CallOutcome, Metrics};

/// How long after a round began a node counts as current.
const CURRENT_FOR: Duration = Duration::from_secs(2);
/// How long a node may go without being current before it counts as cut off.
const CUT_OFF_AFTER: Duration = Duration::from_secs(5);
const IDLE_ROUND_EVERY: Duration = Duration::from_millis(500);
const ROUND_TIMEOUT: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_millis(25);

#[derive(Default)]
struct Queue {
    /// The reads, in the order of their arrival.
    waiting: Vec<oneshot::Sender<()>>,
    /// No more rounds will run.
    closed: bool,
}

/// The reads that wait for a round.
pub(in crate::consensus) struct Reads {
    queue: Mutex<Queue>,
    capacity: usize,
    arrived: Notify,
    current_until: AtomicI64,
    first_round: SetOnce<()>,
    outage: OutageTimer,
    clock: Arc<ClusterClock>,
    guards: Arc<Guards>,
    metrics: Arc<Metrics>,
}

impl Reads {
    pub fn new(
        capacity: usize,
        clock: Arc<ClusterClock>,
        guards: Arc<Guards>,
        metrics: Arc<Metrics>,
    ) -> Self {
        let current_until = Uptime::now().0.into();
        Self {
            queue: Mutex::default(),
            capacity,
            arrived: Notify::new(),
            current_until,
            first_round: SetOnce::new(),
            outage: OutageTimer::new(ROUND_TIMEOUT * 2),
            clock,
            guards,
            metrics,
        }
    }

    /// Returns once this node has applied every write that was acknowledged before the call.
    pub async fn barrier(&self) -> Result<(), Error> {
        let started = Instant::now();
        let passing = self.enqueue()?;
        let passed = timeout_at(started + CALL_TIMEOUT, passing).await;
        self.metrics.read_seconds.observe(started.elapsed().as_secs_f64());
        match passed {
            Ok(Ok(())) => Ok(()),
            // The deadline passed, or the node has stopped or refuses to serve.
            Err(_) | Ok(Err(_)) => {
                self.metrics.count(CallOutcome::ReadUnavailable);
                Err(Error::Unavailable)
            }
        }
    }

    fn enqueue(&self) -> Result<oneshot::Receiver<()>, Error> {
        let (passed, passing) = oneshot::channel();
        let mut queue = self.queue.lock();
        if queue.waiting.len() >= self.capacity {
            self.metrics.count(CallOutcome::ReadOverloaded);
            return Err(Error::Overloaded);
        }
        match self.guards.may_serve() {
            Verdict::Yes | Verdict::NotYet if !queue.closed => queue.waiting.push(passed),
            // Dropping the sender answers the read as unavailable.
            Verdict::Yes | Verdict::NotYet | Verdict::No => drop(passed),
        }
        if queue.waiting.len() == 1 {
            self.arrived.notify_one();
        }
        Ok(passing)
    }

    /// Cluster time, if this node is current.
    pub fn now_if_current(&self) -> Option<Time> {
        let uptime = Uptime::now();
        if uptime >= self.current_until() || !self.guards.may_serve().is_yes() {
            return None;
        }
        self.clock.at(uptime)
    }

    /// Resolves once this node has been up to date, if only for a moment.
    pub async fn caught_up(&self) {
        self.first_round.wait().await;
    }

    /// Whether the rounds have failed for longer than a failover takes.
    pub fn is_in_outage(&self) -> bool {
        self.outage.is_in_outage()
    }

    pub fn connectivity(&self) -> Connectivity {
        if Uptime::now() < self.current_until().plus(CUT_OFF_AFTER) {
            Connectivity::Connected
        } else {
            Connectivity::CutOff
        }
    }

    fn current_until(&self) -> Uptime {
        Uptime(self.current_until.load(Ordering::Acquire))
    }

    fn waiting(&self) -> usize {
        self.queue.lock().waiting.len()
    }

    /// Lets the first `count` reads go ahead, after a round that began at `began`.
    fn release(&self, count: usize, began: Uptime) {
        // The time is counted from the round's start, since its answer may have been on its way for any
        // length of time.
        self.current_until.store(began.plus(CURRENT_FOR).0, Ordering::Release);
        self.outage.round_passed();
        let mut queue = self.queue.lock();
        assert!(
            count <= queue.waiting.len(),
            "no read leaves the queue during a round, or a later one would pass"
        );
        for waiter in queue.waiting.drain(..count) {
            waiter.send(()).ok();
        }
        if !self.first_round.initialized() {
            self.first_round.set(()).ok();
        }
    }

    async fn any_waiting(&self) {
        while self.waiting() == 0 {
            self.arrived.notified().await;
        }
    }
}

/// The task that runs the rounds.
pub(in crate::consensus) struct ReadRounds {
    pub id: NodeId,
    pub reads: Arc<Reads>,
    pub machine: Machine,
    pub leader: Arc<Leader>,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub status: Arc<NodeStatus>,
}

impl ReadRounds {
    pub async fn run(self) {
        let mut view = self.views.watch();
        loop {
            self.reads.outage.round_begins();
            // The time and the number of waiting reads are taken before the leader is asked. A read that
            // arrives later may follow a write that this round's index misses, so it waits for the next
            // round.
            let (began, served) = (Uptime::now(), self.reads.waiting());
            let leader = view.borrow_and_update().leader.filter(|_| self.reads.guards.may_serve().is_yes());
            let passed = tokio::select! {
                biased;
                passed = timeout(ROUND_TIMEOUT * 2, self.round(leader, began)) => matches!(passed, Ok(Some(()))),
                _ = view.wait_for(|view| view.leader != leader), if leader.is_some() => continue,
            };
            if !passed {
                self.reads.queue.lock().waiting.retain(|waiter| !waiter.is_closed());
                timeout(RETRY_AFTER, view.changed()).await.ok();
                continue;
            }
            self.reads.release(served, began);
            self.status.set_connectivity(self.reads.connectivity());
            timeout(self.reads.clock.until_tick(IDLE_ROUND_EVERY), self.reads.any_waiting()).await.ok();
            // Yielding lets the reads that are ready to run join this round, instead of causing the next.
            tokio::task::yield_now().await;
        }
    }

    /// Succeeds once this node has applied the index that the leader names.
    async fn round(&self, leader: Option<NodeId>, began: Uptime) -> Option<()> {
        let index = self.ask_read_index(leader?, began).await?;
        self.machine.applied().wait_for(|applied| *applied >= Some(index)).await.ok()?;
        Some(())
    }

    async fn ask_read_index(&self, leader: NodeId, asked: Uptime) -> Option<u64> {
        if leader == self.id {
            return Some(self.leader.read_index(self.id).await.ok()?.index);
        }
        let Ok(Reply::ReadIndex { index, time }) =
            self.peers.call(leader, &Request::ReadIndex, ROUND_TIMEOUT).await
        else {
            return None;
        };
        self.reads.clock.follow(time, asked);
        Some(index)
    }
}

/// A stopped node is not current, and keeps nobody waiting.
impl Drop for ReadRounds {
    fn drop(&mut self) {
        self.reads.current_until.store(0, Ordering::Release);
        *self.reads.queue.lock() = Queue { waiting: Vec::new(), closed: true };
    }
}
