//! On the leader: granting leases, and holding each proposal back until their holders have heard of it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use parking_lot::Mutex;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::host::clock::Uptime;
use seatkeeper_raft_store::in_flight;
use seatkeeper_raft_store::lease::{Grant, Incarnation, Invalidation};
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::{Declined, Request};
use seatkeeper_raft_store::proposal::Proposal;
use seatkeeper_raft_store::raft::LogId;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, sleep, timeout};

use super::LEASE_ON_LEADER;
use super::lease::Lease;
use super::table::{LeaseTable, Leaseholder, PROMPT};
use crate::consensus::leadership::leader::Leader;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::Peers;
use crate::consensus::process::tasks::Tasks;
use crate::consensus::shared::Shared;
use crate::metrics::Metrics;

const FIRST_ENTRY_TIMEOUT: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_millis(10);
/// This is well below the number of pending invalidations at which a leaseholder gives up.
const MAX_BATCH: usize = 64;

/// A stamped proposal, which takes up some of the leader's capacity until it is applied or dropped.
pub(super) struct Accepted {
    proposal: Proposal,
    permit: OwnedSemaphorePermit,
}

/// One term in which this node leads.
struct Term {
    number: u64,
    leases: Mutex<LeaseTable>,
}

impl Term {
    /// A removal that fails may yet take effect, so this bar does not run out. Both steps are under one lock,
    /// so that no lease is granted between them.
    fn bar_for_good_if_unleased(&self, member: NodeId) -> bool {
        let mut leases = self.leases.lock();
        if leases.lease_of(member, Uptime::now()).is_some() {
            return false;
        }
        leases.bar(member, Some(Uptime(i64::MAX)));
        true
    }
}

pub(in crate::consensus) struct Grantor {
    id: NodeId,
    lease: Arc<Lease>,
    leader: Arc<Leader>,
    machine: Machine,
    views: Arc<Views>,
    peers: Arc<Peers>,
    metrics: Arc<Metrics>,
    tasks: Tasks,
    term: Mutex<Option<Arc<Term>>>,
    /// It bounds the proposals that wait here or in Raft.
    capacity: Arc<Semaphore>,
    queue: mpsc::Sender<Accepted>,
}

impl Grantor {
    /// The queue's other end is for [`run`](Self::run).
    pub(super) fn new(shared: &Shared, lease: Arc<Lease>) -> (Self, mpsc::Receiver<Accepted>) {
        let (queue, queued) = mpsc::channel(in_flight::MAX_AT_LEADER);
        let grantor = Self {
            id: shared.local.id(),
            lease,
            leader: shared.leader.clone(),
            machine: shared.machine.clone(),
            views: shared.views.clone(),
            peers: shared.peers.clone(),
            metrics: shared.metrics.clone(),
            tasks: shared.tasks.clone(),
            term: Mutex::default(),
            capacity: Arc::new(Semaphore::new(in_flight::MAX_AT_LEADER)),
            queue,
        };
        (grantor, queued)
    }

    /// Takes a proposal on its way to the log. Success promises nothing: the origin sends the proposal
    /// again until it sees it applied.
    pub fn propose(&self, proposal: Proposal) -> Result<(), Declined> {
        let proposal = Proposal { time: self.leader.time()?, ..proposal };
        let busy = || Declined::unavailable("it is busy");
        let permit = self.capacity.clone().try_acquire_owned().map_err(|_| busy())?;
        self.queue.try_send(Accepted { proposal, permit }).map_err(|_| busy())
    }

    /// Announces one batch of proposals at a time. Those that arrive meanwhile form the next batch, so the busier the
    /// cluster is, the fewer messages each proposal costs.
    pub(super) async fn run(self: Arc<Self>, mut queue: mpsc::Receiver<Accepted>) {
        loop {
            let mut batch = Vec::new();
            if queue.recv_many(&mut batch, MAX_BATCH).await == 0 {
                return;
            }
            if let Ok(term) = self.term().await {
                let announced = self.announce(&term, batch).await;
                self.tasks.spawn(append(self.leader.clone(), term, announced));
            }
        }
    }

    /// Returns the proposals that were not pending already, once they may be appended.
    async fn announce(&self, term: &Term, batch: Vec<Accepted>) -> Vec<Accepted> {
        let (mut new, mut invalidations) = (Vec::new(), Vec::new());
        for accepted in batch {
            let invalidation = Invalidation::of(&accepted.proposal);
            if term.leases.lock().add_pending(&invalidation) {
                new.push(accepted);
                invalidations.push(invalidation);
            }
        }
        if new.is_empty() {
            return new;
        }
        // The leases are read after the proposals were added. In the other order, a lease that is granted in between
        // would hear of them neither from its grant nor from here.
        let leaseholders = term.leases.lock().begin_batch(Uptime::now());
        if !leaseholders.is_empty() {
            let began = Instant::now();
            let inform = async |leaseholder: Leaseholder| {
                let acknowledged = self.inform(term, leaseholder, &invalidations).await;
                let mut leases = term.leases.lock();
                leases.note_wait(leaseholder, Uptime::now());
                if acknowledged {
                    leases.note_informed(leaseholder.member);
                }
            };
            join_all(leaseholders.into_iter().map(inform)).await;
            self.metrics.lease_wait_seconds.observe(began.elapsed().as_secs_f64());
        }
        assert!(
            term.leases.lock().may_append(Uptime::now()),
            "every leaseholder has acknowledged the invalidations, or its lease is over"
        );
        new
    }

    /// Returns once the leaseholder has the invalidations, or its lease is over. Says whether it has them.
    async fn inform(&self, term: &Term, leaseholder: Leaseholder, invalidations: &[Invalidation]) -> bool {
        let Leaseholder { member, process, until } = leaseholder;
        if member == self.id {
            // The leader needs them too, because a follower may apply an entry before it does.
            for invalidation in invalidations {
                self.lease.invalidate(invalidation.clone(), &self.machine.read());
            }
            return true;
        }
        let requests = if self.machine.format().get() >= Format::V4 {
            vec![Request::InvalidateAll(process, invalidations.to_vec())]
        } else {
            invalidations
                .iter()
                .map(|invalidation| Request::Invalidate(process, invalidation.clone()))
                .collect()
        };
        loop {
            let now = Uptime::now();
            if now >= until || term.leases.lock().lease_of(member, now).is_none() {
                tracing::debug!(%member, "a lease ended before its holder acknowledged an invalidation");
                return false;
            }
            let calls = requests.iter().map(|request| self.peers.call(member, request, until.since(now)));
            if try_join_all(calls).await.is_ok() {
                return true;
            }
            // A refused connection does not prove that the process is gone, so the lease is waited out.
            sleep(RETRY_AFTER.min(until.since(Uptime::now()))).await;
        }
    }

    /// Grants a lease that runs from when the member began to ask.
    pub async fn grant(&self, member: NodeId, process: Incarnation) -> Result<Grant, Declined> {
        let term = self.term().await?;
        // A new leaseholder is pinged first. One that cannot be reached would make the next write wait out a
        // whole lease.
        let is_renewal = term.leases.lock().lease_of(member, Uptime::now()).is_some();
        if !is_renewal && member != self.id {
            self.peers.call(member, &Request::Clock, PROMPT).await?;
        }
        self.require_eligible(member, process)?;

        // The lease is recorded before the index is read. Every proposal from here on is then sent to the
        // member, and every earlier one is either among these or covered by that index. In the other order a
        // proposal could fall between the two.
        let pending = {
            let (view, mut leases, now) = (self.views.current(), term.leases.lock(), Uptime::now());
            leases.forget_all_but(|id| view.member(id).is_some(), now);
            leases.grant(member, process, now)?
        };
        // The round shows that no other leader had been elected when the member asked. So any successor
        // begins to wait out this lease only after it began to run, and waits long enough.
        let confirmed = self.leader.read_index(member).await?;
        if confirmed.term != term.number {
            return Err(Declined::unavailable("it has been elected anew"));
        }
        Ok(Grant { index: confirmed.index, pending })
    }

    /// A new leader waits for the members in its state, and takes an acknowledgement only from the process
    /// that the state knows. So only such a process may hold a lease.
    fn require_eligible(&self, member: NodeId, process: Incarnation) -> Result<(), Declined> {
        let is_listed = self.views.current().member(member).is_some();
        let state = self.machine.read();
        if state.format < Format::V2 {
            return Err(Declined::unavailable("a member may run a release that knows no leases"));
        }
        if !is_listed || !state.is_member(member) {
            return Err(Declined::unavailable("the asking node is not a member"));
        }
        if state.latest.serial(member).map(|serial| serial.start) != Some(process.start) {
            return Err(Declined::unavailable("the asking process has not made itself known"));
        }
        Ok(())
    }

    pub async fn take_back(&self, member: NodeId, from: Incarnation) -> Result<(), Declined> {
        let term = self.term().await?;
        let latest_start = self.machine.read().latest.serial(member).map(|serial| serial.start);
        term.leases.lock().take_back(member, from, latest_start);
        Ok(())
    }

    /// Runs a member's removal once it has no lease and can get none. The next leader would not wait for the
    /// lease of a node that is no longer a member.
    pub async fn remove(
        &self,
        member: NodeId,
        removal: impl Future<Output = Result<(), Declined>>,
    ) -> Result<(), Declined> {
        let term = self.term().await?;
        // The bar runs out by itself if the caller gives up during the wait.
        term.leases.lock().bar(member, Some(Uptime::now().plus(LEASE_ON_LEADER * 4)));
        let lease_is_over = async {
            while !term.bar_for_good_if_unleased(member) {
                sleep(RETRY_AFTER).await;
            }
        };
        if timeout(LEASE_ON_LEADER * 2, lease_is_over).await.is_err()
            || self.views.refresh().term != term.number
        {
            return Err(Declined::unavailable("it no longer leads"));
        }
        removal.await?;
        term.leases.lock().bar(member, None);
        Ok(())
    }

    /// The current term, once this node has applied its first entry as leader. Only then does it know every
    /// member that was given a lease, and whether the cluster's format allowed any.
    async fn term(&self) -> Result<Arc<Term>, Declined> {
        let view = self.views.current();
        if view.leader != Some(self.id) {
            return Err(Declined::unavailable("it does not lead"));
        }
        if let Some(term) = self.term.lock().clone().filter(|term| term.number == view.term) {
            return Ok(term);
        }
        let mut applied = self.machine.applied();
        let is_own = |id: LogId| (id.leader_id.term, id.leader_id.node_id) == (view.term, self.id);
        let first_entry = async {
            while !self.machine.read().applied.is_some_and(is_own) && applied.changed().await.is_ok() {}
        };
        timeout(FIRST_ENTRY_TIMEOUT, first_entry).await.map_err(|_| Declined::unavailable("no quorum"))?;

        let leases = match self.machine.read() {
            state if state.format < Format::V2 => LeaseTable::default(),
            state => LeaseTable::inheriting(state.membership.nodes().map(|(id, _)| *id), view.led_since),
        };
        let mut current = self.term.lock();
        // Another task may have entered this term during the wait, and its table must be kept.
        if current.as_ref().is_some_and(|term| term.number < view.term) {
            *current = None;
        }
        Ok(current.get_or_insert_with(|| Arc::new(Term { number: view.term, leases: leases.into() })).clone())
    }
}

/// The proposals are appended only in this term, since a later one may have other leaseholders. Each stays pending
/// until it is applied or dropped. A lease that is granted before then would learn of it neither from an invalidation
/// nor from the grant's index.
async fn append(leader: Arc<Leader>, term: Arc<Term>, batch: Vec<Accepted>) {
    let (leader, term) = (&*leader, &*term);
    let appends = batch.into_iter().map(|Accepted { proposal, permit }| async move {
        let (origin, serial) = (proposal.origin, proposal.serial);
        leader.append(proposal, term.number).await;
        term.leases.lock().finish(origin, serial);
        drop(permit);
    });
    join_all(appends).await;
}
