//! Read barriers. One ReadIndex round serves every read that was waiting before the round began.
//!
//! Hearing a heartbeat proves nothing, since it may have waited in a socket through a pause. So a node
//! is *current* only by a round of its own, and runs one in the background when no read does.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use openraft::ReadPolicy;
use parking_lot::Mutex;
use seatkeeper_raft_store::host::clock::Uptime;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::{Declined, Reply, Request, Response};
use seatkeeper_raft_store::registry::Time;
use tokio::sync::{Notify, oneshot};
use tokio::time::{Instant, timeout, timeout_at};

use super::{CALL_TIMEOUT, Consensus, unavailable};
use crate::error::Error;
use crate::metrics::Tally;

/// How long after a round began a node counts as current.
const CURRENT_FOR: Duration = Duration::from_secs(2);
/// How long a node may go without being current before it counts as cut off.
const CUT_OFF_AFTER: Duration = Duration::from_secs(5);
const IDLE_ROUND_EVERY: Duration = Duration::from_millis(500);
const ROUND_TIMEOUT: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_millis(25);

pub(super) struct Barrier {
    waiting: Mutex<Vec<oneshot::Sender<()>>>,
    arrived: Notify,
    current_until: AtomicI64,
}

impl Barrier {
    pub fn new() -> Self {
        Self { waiting: Mutex::default(), arrived: Notify::new(), current_until: Uptime::now().0.into() }
    }

    fn current_until(&self) -> Uptime {
        Uptime(self.current_until.load(Ordering::Acquire))
    }
}

impl Consensus {
    /// Returns once this node has applied every write that was acknowledged before the call.
    pub async fn barrier(&self) -> Result<(), Error> {
        let started = Instant::now();
        let (passed, passing) = oneshot::channel();
        {
            let mut waiting = self.barrier.waiting.lock();
            if waiting.len() >= self.tuning.max_pending_calls {
                self.metrics.count(Tally::ReadOverloaded);
                return Err(Error::Overloaded);
            }
            waiting.push(passed);
            if waiting.len() == 1 {
                self.barrier.arrived.notify_one();
            }
        }
        let passed = !self.stop.is_cancelled()
            && matches!(timeout_at(started + CALL_TIMEOUT, passing).await, Ok(Ok(())));
        self.metrics.read_seconds.observe(started.elapsed().as_secs_f64());
        if !passed {
            self.metrics.count(Tally::ReadUnavailable);
            return Err(Error::Unavailable);
        }
        Ok(())
    }

    /// Cluster time, if this node is current.
    pub fn now_if_current(&self) -> Option<Time> {
        let uptime = Uptime::now();
        self.clock.at(uptime).filter(|_| uptime < self.barrier.current_until())
    }

    pub(super) fn is_cut_off(&self) -> bool {
        Uptime::now() >= self.barrier.current_until().plus(CUT_OFF_AFTER)
    }

    pub(super) async fn run_barriers(self: Arc<Self>) {
        let _release = Release(&self.barrier);
        let (mut view, mut applied) = (self.view.subscribe(), self.machine.applied());
        loop {
            let began = Uptime::now();
            // Later arrivals may follow a write that this round's index misses.
            let served = self.barrier.waiting.lock().len();
            let leader = view.borrow_and_update().leader;
            let round = async {
                let index = self.ask_read_index(leader?, began).await?;
                applied.wait_for(|applied| *applied >= Some(index)).await.ok().map(drop)
            };
            let passed = tokio::select! {
                biased;
                passed = timeout(ROUND_TIMEOUT * 2, round) => matches!(passed, Ok(Some(()))),
                _ = view.wait_for(|view| view.leader != leader) => continue,
            };
            if !passed {
                self.barrier.waiting.lock().retain(|waiter| !waiter.is_closed());
                timeout(RETRY_AFTER, view.changed()).await.ok();
                continue;
            }
            self.barrier.current_until.store(began.plus(CURRENT_FOR).0, Ordering::Release);
            self.refresh_presence();
            self.barrier.waiting.lock().drain(..served).for_each(|waiter| waiter.send(()).unwrap_or(()));
            let idle = async {
                while self.barrier.waiting.lock().is_empty() {
                    self.barrier.arrived.notified().await;
                }
            };
            timeout(IDLE_ROUND_EVERY, idle).await.ok();
            // Reads that are ready to run join this round instead of causing the next.
            tokio::task::yield_now().await;
        }
    }

    async fn ask_read_index(&self, leader: NodeId, asked: Uptime) -> Option<u64> {
        let response = if leader == self.id {
            self.read_index(self.id).await
        } else {
            self.peers.call(leader, &Request::ReadIndex, ROUND_TIMEOUT).await
        };
        let Ok(Reply::ReadIndex { index, time }) = response else { return None };
        if leader != self.id {
            self.clock.follow(time, asked);
        }
        Some(index)
    }

    /// On the leader: confirms with a quorum that it still leads.
    pub(super) async fn read_index(&self, asker: NodeId) -> Response {
        if self.view.borrow().member(asker).is_none() {
            return Err(unavailable("the asking node is not a member"));
        }
        let linearizer = self.raft.get_read_linearizer(ReadPolicy::ReadIndex).await.map_err(unavailable)?;
        Ok(Reply::ReadIndex { index: linearizer.read_log_id().index(), time: self.leader_time()? })
    }

    pub(super) fn leader_time(&self) -> Result<Time, Declined> {
        let stamped = self.machine.read().registry.now();
        self.clock.not_before(stamped).ok_or_else(|| unavailable("the leader does not know the time yet"))
    }
}

/// A stopped node is not current, and keeps nobody waiting.
struct Release<'a>(&'a Barrier);

impl Drop for Release<'_> {
    fn drop(&mut self) {
        self.0.current_until.store(0, Ordering::Release);
        self.0.waiting.lock().clear();
    }
}
