//! Writes. Those that are waiting become one proposal, which is sent until this node has applied it.
//!
//! The leader sends no answer. Every node applies every entry, so the outcomes are read from this
//! node's own state, which also means that a caller can at once read here what it wrote.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::format;
use seatkeeper_raft_store::peer::Request;
use seatkeeper_raft_store::proposal::{Change, MAX_CHANGES, Proposal, Serial};
use seatkeeper_raft_store::registry::{Command, Outcome, Time};
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, timeout_at};

use super::{CALL_TIMEOUT, Consensus};
use crate::error::Error;
use crate::metrics::Tally;

/// A proposal takes no more changes once it is this large, or has this many. Reads wait while one is applied.
const BATCH_BYTES: usize = 256 << 10;
const BATCH_CHANGES: usize = MAX_CHANGES / 4;
const RESEND_AFTER: Duration = Duration::from_millis(250);

pub(super) struct Write {
    /// None only sends the uses that have been noted.
    change: Option<Change>,
    deadline: Instant,
    outcome: oneshot::Sender<Outcome>,
}

impl Consensus {
    /// Returns the change's outcome once a majority has synced it and this node has applied it.
    pub async fn write(&self, change: Change) -> Result<Outcome, Error> {
        let started = Instant::now();
        let result = self.submit(Some(change), started).await;
        self.metrics.count(match result {
            Ok(_) => Tally::Written,
            Err(Error::Overloaded) => Tally::WriteOverloaded,
            Err(_) => Tally::WriteUnavailable,
        });
        self.metrics.write_seconds.observe(started.elapsed().as_secs_f64());
        result
    }

    pub(super) async fn flush_uses(&self) {
        if !self.uses.is_empty() {
            self.submit(None, Instant::now()).await.ok();
        }
    }

    async fn submit(&self, change: Option<Change>, started: Instant) -> Result<Outcome, Error> {
        let deadline = started + CALL_TIMEOUT;
        let (outcome, answered) = oneshot::channel();
        self.writes.try_send(Write { change, deadline, outcome }).map_err(|refusal| match refusal {
            TrySendError::Full(_) => Error::Overloaded,
            TrySendError::Closed(_) => Error::Unavailable,
        })?;
        timeout_at(deadline, answered).await.ok().and_then(Result::ok).ok_or(Error::Unavailable)
    }

    pub(super) async fn propose(self: Arc<Self>, start: u64, mut queue: mpsc::Receiver<Write>) {
        let mut serial = Serial { start, sequence: 0 };
        while let Some(first) = queue.recv().await {
            // Writes that are ready to run join this proposal instead of causing the next.
            tokio::task::yield_now().await;
            let (mut batch, mut encoded) = (Vec::new(), Vec::new());
            let mut next = Some(first);
            while let Some(write) = next.take() {
                if !write.outcome.is_closed() {
                    write.change.iter().for_each(|change| format::put(change, &mut encoded));
                    batch.push(write);
                }
                if batch.len() < BATCH_CHANGES && encoded.len() < BATCH_BYTES {
                    next = queue.try_recv().ok();
                }
            }
            let Some(deadline) = batch.iter().map(|write| write.deadline).max() else { continue };

            // Uses go first, and are taken last, so that every check answered before one of these
            // writes began is in the order by which that write evicts.
            let mut changes = format::encode(&Change::Registry(Command::Uses(self.uses.take())));
            changes.extend_from_slice(&encoded);
            serial.sequence += 1;
            let proposal =
                Proposal { origin: self.id, serial, time: Time::default(), changes: changes.into() };
            let outcomes = timeout_at(deadline, self.send_until_applied(proposal)).await;
            self.uses.settle();

            let Ok(outcomes) = outcomes else { continue };
            let mut outcomes = outcomes.iter().skip(1).cloned();
            for write in batch {
                let outcome = if write.change.is_some() { outcomes.next() } else { Some(Outcome::Done) };
                outcome.map(|outcome| write.outcome.send(outcome));
            }
        }
    }

    async fn send_until_applied(&self, proposal: Proposal) -> Arc<Vec<Outcome>> {
        let mut applied = self.machine.applied();
        let mut sent = None;
        loop {
            applied.mark_unchanged();
            // A new leader takes writes once its first entry is committed, so that is the moment to
            // send again. The timer covers a message that was lost.
            let term = {
                let state = self.machine.read();
                if let Some(outcomes) = state.outcomes(self.id, proposal.serial) {
                    return outcomes;
                }
                state.applied.map(|id| id.leader_id).filter(|_| state.is_member(self.id))
            };
            let resend_at = match sent {
                Some((sent_in, resend_at)) if sent_in == term && Instant::now() < resend_at => resend_at,
                _ => {
                    let gone = term.is_some() && self.send_to_leader(proposal.clone()).await;
                    let resend_at = Instant::now() + if gone { RESEND_AFTER } else { RESEND_AFTER / 10 };
                    sent = Some((term, resend_at));
                    resend_at
                }
            };
            timeout_at(resend_at, applied.changed()).await.ok();
        }
    }

    async fn send_to_leader(&self, proposal: Proposal) -> bool {
        match self.leader() {
            Some(leader) if leader == self.id => self.append(proposal).await,
            Some(leader) => self.peers.notify(leader, &Request::Propose(proposal)),
            None => false,
        }
    }

    /// On the leader: stamps the proposal and hands it to Raft, which drops it if this node does not lead.
    pub(super) async fn append(&self, proposal: Proposal) -> bool {
        let Ok(time) = self.leader_time() else { return false };
        self.raft.client_write_ff(Proposal { time, ..proposal }, None).await.is_ok()
    }
}
