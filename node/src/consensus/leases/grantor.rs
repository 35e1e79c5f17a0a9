//! On the leader: granting leases, and holding each proposal back until their holders have heard of it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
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
use tokio::sync::Semaphore;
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
}

impl Grantor {
    pub fn new(shared: &Shared, lease: Arc<Lease>) -> Self {
        Self {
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
        }
    }

    /// Takes a proposal on its way to the log. Success promises nothing: the origin sends the proposal
    /// again until it sees it applied.
    pub fn propose(self: &Arc<Self>, proposal: Proposal) -> Result<(), Declined> {
        let stamped = Proposal { time: self.leader.time()?, ..proposal };
        let permit =
            self.capacity.clone().try_acquire_owned().map_err(|_| Declined::unavailable("it is busy"))?;
        let grantor = self.clone();
        self.tasks.spawn(async move {
            if let Ok(term) = grantor.term().await {
                grantor.invalidate_and_append(&term, stamped).await;
            }
            drop(permit);
        });
        Ok(())
    }

    async fn invalidate_and_append(&self, term: &Term, proposal: Proposal) {
        let (origin, serial, now) = (proposal.origin, proposal.serial, Uptime::now());
        let Some(leaseholders) = term.leases.lock().begin(&proposal, now) else { return };
        if !leaseholders.is_empty() {
            let (invalidation, began) = (&Invalidation::of(&proposal), Instant::now());
            let inform = async |leaseholder: Leaseholder| {
                let acknowledged = self.inform(term, leaseholder, invalidation.clone()).await;
                let mut leases = term.leases.lock();
                leases.note_wait(leaseholder, now, Uptime::now());
                if acknowledged {
                    leases.note_informed(origin, serial, leaseholder.member);
                }
            };
            join_all(leaseholders.into_iter().map(inform)).await;
            self.metrics.lease_wait_seconds.observe(began.elapsed().as_secs_f64());
        }
        assert!(
            term.leases.lock().may_append(origin, serial, Uptime::now()),
            "every leaseholder has acknowledged the invalidation, or its lease is over"
        );
        // The proposal is appended only in this term, since a later one may have other leaseholders. It stays
        // pending until it is applied or dropped. A lease that is granted before then would learn of it
        // neither from an invalidation nor from the grant's index.
        self.leader.append(proposal, term.number).await;
        term.leases.lock().finish(origin, serial);
    }

    /// Returns once the leaseholder has the invalidation, or its lease is over. Says whether it has it.
    async fn inform(&self, term: &Term, leaseholder: Leaseholder, invalidation: Invalidation) -> bool {
        let Leaseholder { member, process, until } = leaseholder;
        if member == self.id {
            // The leader needs the invalidation too, because a follower may apply the entry before it does.
            self.lease.invalidate(invalidation, &self.machine.read());
            return true;
        }
        let request = Request::Invalidate(process, invalidation);
        loop {
            let now = Uptime::now();
            if now >= until || term.leases.lock().lease_of(member, now).is_none() {
                tracing::debug!(%member, "a lease ended before its holder acknowledged an invalidation");
                return false;
            }
            if self.peers.call(member, &request, until.since(now)).await.is_ok() {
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
        Ok(Grant { index: confirmed.index, pending: pending.iter().map(Invalidation::of).collect() })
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
