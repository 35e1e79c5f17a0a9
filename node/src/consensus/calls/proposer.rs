//! Writes. Those that are waiting become one proposal, which is sent until this node has applied it.
//!
//! The leader sends no answer. Every node applies every entry, so the outcomes are read from this node's own
//! state. That also means that a caller can at once read here what it wrote.
//!
//! Sending a proposal again is safe because a node has [one in flight](seatkeeper_raft_store::in_flight).

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::change::{Change, MAX_CHANGES};
use seatkeeper_raft_store::format::{self, Format};
use seatkeeper_raft_store::in_flight::{InFlight, Slot};
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::peer::Request;
use seatkeeper_raft_store::proposal::Proposal;
use seatkeeper_raft_store::registry::{Command, Outcome, Time};
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{mpsc, oneshot};
use tokio::time::error::Elapsed;
use tokio::time::{Instant, sleep, timeout_at};

use super::reads::Reads;
use super::uses::Uses;
use crate::consensus::guards::rollback::RolledBack;
use crate::consensus::guards::{Guards, Verdict};
use crate::consensus::leadership::view::Views;
use crate::consensus::leases::Grantor;
use crate::consensus::peers::Peers;
use crate::consensus::process::clock::ClusterClock;
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::tuning::CALL_TIMEOUT;
use crate::error::Error;
use crate::metrics::{CallOutcome, Metrics};

/// A proposal takes no more changes once it is this large, or has this many. Reads wait while one is applied.
const BATCH_BYTES: usize = 256 << 10;
const BATCH_CHANGES: usize = MAX_CHANGES / 4;
const RESEND_AFTER: Duration = Duration::from_millis(250);

pub(in crate::consensus) struct Write {
    /// None only sends the uses that have been noted.
    change: Option<Change>,
    deadline: Instant,
    outcome: oneshot::Sender<Outcome>,
}

/// Where writes are handed in.
#[derive(Clone)]
pub(in crate::consensus) struct Proposer {
    queue: mpsc::Sender<Write>,
    uses: Arc<Uses>,
    guards: Arc<Guards>,
    metrics: Arc<Metrics>,
}

impl Proposer {
    /// The queue's other end is for [`ProposalLoop::run`].
    pub fn new(
        capacity: usize,
        uses: Arc<Uses>,
        guards: Arc<Guards>,
        metrics: Arc<Metrics>,
    ) -> (Self, mpsc::Receiver<Write>) {
        let (queue, queued) = mpsc::channel(capacity);
        (Self { queue, uses, guards, metrics }, queued)
    }

    /// Returns the change's outcome once a majority has synced it and this node has applied it.
    pub async fn write(&self, change: Change) -> Result<Outcome, Error> {
        let started = Instant::now();
        let result = self.submit(Some(change), started).await;
        self.metrics.count(match result {
            Ok(_) => CallOutcome::Written,
            Err(Error::Overloaded) => CallOutcome::WriteOverloaded,
            Err(_) => CallOutcome::WriteUnavailable,
        });
        self.metrics.write_seconds.observe(started.elapsed().as_secs_f64());
        result
    }

    /// Sends uses that no write has taken along.
    pub async fn report_uses(self, clock: Arc<ClusterClock>) {
        // The first report goes even if it is empty. It tells the cluster of this process, so that a copy
        // of the disk from before this start is known for one.
        while self.submit(None, Instant::now()).await.is_err() {
            sleep(RESEND_AFTER).await;
        }
        loop {
            self.uses.due(&clock).await;
            self.flush_uses().await;
        }
    }

    pub async fn flush_uses(&self) {
        if !self.uses.is_empty() {
            self.submit(None, Instant::now()).await.ok();
        }
    }

    async fn submit(&self, change: Option<Change>, started: Instant) -> Result<Outcome, Error> {
        match self.guards.may_serve() {
            // No proposal is made before the first read round, which waits for the guards.
            Verdict::Yes | Verdict::NotYet => {}
            Verdict::No => return Err(Error::Unavailable),
        }
        let deadline = started + CALL_TIMEOUT;
        let (outcome, answered) = oneshot::channel();
        match self.queue.try_send(Write { change, deadline, outcome }) {
            Ok(()) => {}
            Err(TrySendError::Full(_)) => return Err(Error::Overloaded),
            Err(TrySendError::Closed(_)) => return Err(Error::Unavailable),
        }
        match timeout_at(deadline, answered).await {
            Ok(Ok(outcome)) => Ok(outcome),
            // The deadline passed, or the node stopped. Either way the write may still commit.
            Err(_) | Ok(Err(_)) => Err(Error::Unavailable),
        }
    }
}

/// The writes of one proposal.
#[derive(Default)]
struct Batch {
    /// The cluster's format when the batch began. It never falls, so it still holds when the batch is applied.
    format: Format,
    writes: Vec<Write>,
    encoded: Vec<u8>,
}

impl Batch {
    fn gather(first: Write, queue: &mut mpsc::Receiver<Write>, format: Format) -> Self {
        let mut batch = Self { format, ..Self::default() };
        batch.push(first);
        while batch.writes.len() < BATCH_CHANGES
            && batch.encoded.len() < BATCH_BYTES
            && let Ok(write) = queue.try_recv()
        {
            batch.push(write);
        }
        batch
    }

    fn push(&mut self, write: Write) {
        // Its caller has given up, and is better served by a write that never happens than by a late one.
        if write.outcome.is_closed() {
            return;
        }
        if let Some(change) = &write.change
            && let Err(why) = change.put_for_cluster(self.format, &mut self.encoded)
        {
            // Whoever hands in a change first makes sure that the cluster has its format. If one forgets,
            // failing this write is better than appending an entry that stops the members who cannot read it.
            debug_assert!(false, "{change:?} was handed in too early: {why}");
            tracing::error!("a write was dropped: {why}");
            return;
        }
        self.writes.push(write);
    }

    /// None if nobody waits.
    fn deadline(&self) -> Option<Instant> {
        self.writes.iter().map(|write| write.deadline).max()
    }

    /// The first outcome is that of the uses, which nobody waits for.
    fn answer(self, outcomes: &[Outcome]) {
        let changes = self.writes.iter().filter(|write| write.change.is_some()).count();
        // The outcomes may have come in a peer's snapshot, so a release build does not panic over them.
        debug_assert_eq!(outcomes.len(), 1 + changes, "each change has one outcome");
        let mut outcomes = outcomes.iter().skip(1).cloned();
        for write in self.writes {
            let outcome = if write.change.is_some() { outcomes.next() } else { Some(Outcome::Done) };
            if let Some(outcome) = outcome {
                write.outcome.send(outcome).ok();
            }
        }
    }
}

/// The task that turns writes into proposals, and sees each through.
pub(in crate::consensus) struct ProposalLoop {
    pub local: Arc<LocalNode>,
    pub guards: Arc<Guards>,
    pub reads: Arc<Reads>,
    pub uses: Arc<Uses>,
    pub machine: Machine,
    pub grantor: Arc<Grantor>,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
}

impl ProposalLoop {
    pub async fn run(self, mut queue: mpsc::Receiver<Write>) {
        // The state skips a serial that is not above the last. So before this process uses one, it learns
        // the last, and makes sure that its own disk knew of the process that made it.
        self.reads.caught_up().await;
        if self.compare_with_cluster().is_err() || self.local.count_start().await.is_err() {
            return;
        }
        let mut slot = Slot::default();
        while let Some(first) = queue.recv().await {
            // Writes that are ready to run join this proposal instead of causing the next.
            tokio::task::yield_now().await;
            let batch = Batch::gather(first, &mut queue, self.machine.format().get());
            let Some(deadline) = batch.deadline() else { continue };

            let in_flight = slot.occupy(self.local.next_serial());
            match self.propose(in_flight, &batch, deadline).await {
                Ok(outcomes) => batch.answer(&outcomes),
                // If another process has proposed in this member's name, every proposal of this one is skipped.
                // The node must then stop, and not answer "unavailable" for ever.
                Err(_) if self.compare_with_cluster().is_err() => return,
                Err(_) => {}
            }
        }
    }

    /// Returns the outcome of the uses, and then those of the batch's changes.
    async fn propose(
        &self,
        in_flight: InFlight<'_>,
        batch: &Batch,
        deadline: Instant,
    ) -> Result<Arc<Vec<Outcome>>, Elapsed> {
        // The uses are taken after the batch was gathered, and are applied before it. So a login that evicts the
        // least recently used session goes by every check that this node answered before the login began.
        let (uses, _pending) = self.uses.take(&in_flight);
        let uses = Change::Registry(Command::Uses(uses));
        let mut changes = format::encode_in(&uses, batch.format).expect("every format holds uses");
        changes.extend_from_slice(&batch.encoded);
        let proposal = Proposal {
            origin: self.local.id(),
            serial: in_flight.serial(),
            time: Time::default(),
            changes: changes.into(),
        };
        timeout_at(deadline, self.send_until_applied(proposal)).await
    }

    fn compare_with_cluster(&self) -> Result<(), RolledBack> {
        self.guards.check_own_disk(self.guards.rollback().high_water_mark(self.local.id()))
    }

    async fn send_until_applied(&self, proposal: Proposal) -> Arc<Vec<Outcome>> {
        let mut applied = self.machine.applied();
        let mut sent = None;
        loop {
            // Marked before the state is read, so that an entry applied in between still wakes this loop.
            applied.mark_unchanged();
            // A new leader takes writes once its first entry is committed, so that is the moment to
            // send again. The timer covers a message that was lost.
            let term = {
                let state = self.machine.read();
                if let Some(outcomes) = state.latest.outcomes(self.local.id(), proposal.serial) {
                    return outcomes;
                }
                state.applied.map(|id| id.leader_id).filter(|_| state.is_member(self.local.id()))
            };
            let resend_at = match sent {
                Some((sent_in, resend_at)) if sent_in == term && Instant::now() < resend_at => resend_at,
                _ => {
                    let gone = term.is_some() && self.send_to_leader(proposal.clone());
                    let resend_at = Instant::now() + if gone { RESEND_AFTER } else { RESEND_AFTER / 10 };
                    sent = Some((term, resend_at));
                    resend_at
                }
            };
            timeout_at(resend_at, applied.changed()).await.ok();
        }
    }

    fn send_to_leader(&self, proposal: Proposal) -> bool {
        match self.views.leader() {
            Some(leader) if leader == self.local.id() => self.grantor.propose(proposal).is_ok(),
            Some(leader) => self.peers.notify(leader, &Request::Propose(proposal)),
            None => false,
        }
    }
}
