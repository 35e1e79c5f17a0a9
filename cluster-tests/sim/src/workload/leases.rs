//! Looks for a stale "active" by asking every node about a session as soon as any node has reported its ending.
//!
//! A wrong lease is wrong for only a few milliseconds, and the other clients call too rarely to notice.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use parking_lot::Mutex;
use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper::{Check, Handle, Reason, Registry, SeatEnd, Status};
use tokio::sync::broadcast;
use tokio::time::{sleep, timeout};

use super::endings::{Subject, Way};
use crate::plan::{Plan, pick};
use crate::recorder::{self, Rare};
use crate::report::Endings;

/// This many sessions wait for their turn to end, so that a node which has just been cut off knows them as active.
const WAITING: usize = 12;
/// A node is asked about this many of the latest ended sessions, until it has applied their endings.
const PROBED: usize = 4;
const PROBE_EVERY: Duration = Duration::from_millis(25);

#[derive(Debug)]
pub struct Probes {
    may_all_be_revoked: bool,
    /// The ways in which this run's clients end their own sessions.
    ways: Vec<Way>,
    /// The sessions that a call will end, each with the time from which it can.
    waiting: Mutex<VecDeque<(Subject, Duration)>>,
    /// The ids of the sessions that will end by themselves. The first node to see one end takes it out.
    expiring: Mutex<Vec<u64>>,
    newly_expiring: broadcast::Sender<Subject>,
    ended: broadcast::Sender<Subject>,
    counts: Mutex<BTreeMap<Way, Endings>>,
}

impl Probes {
    pub fn new(plan: &Plan) -> Self {
        let is_used = |way: &Way| *way != Way::RevokeEverything && (plan.erases || *way != Way::Erase);
        Self {
            may_all_be_revoked: plan.revokes_everything,
            ways: Way::ALL.iter().copied().filter(is_used).collect(),
            waiting: Mutex::default(),
            expiring: Mutex::default(),
            newly_expiring: broadcast::Sender::new(WAITING),
            ended: broadcast::Sender::new(PROBED),
            counts: Mutex::new(Way::ALL.iter().map(|way| (*way, Endings::default())).collect()),
        }
    }

    pub fn counts(&self) -> BTreeMap<String, Endings> {
        self.counts.lock().iter().map(|(way, count)| (format!("{way:?}"), *count)).collect()
    }

    /// Takes the session that has waited longest, for a caller that is about to revoke everything.
    pub fn take_one_to_revoke(&self) -> Option<Subject> {
        self.waiting.lock().pop_front().map(|(subject, _)| Subject { way: Way::RevokeEverything, ..subject })
    }

    /// From now on, no node may say that the session is active.
    pub fn ask_every_node(&self, subject: Subject) {
        self.ended.send(subject).ok();
    }

    /// Has every node asked about a session that `registry` has just reported as ended, and counts the ending. It
    /// must have the reason of its way, so that the report shows what happened and not what was meant.
    pub async fn announce(&self, registry: &Registry, subject: Subject) {
        self.ask_every_node(subject);
        let Ok(status) = registry.check_with(subject.secret(), Check::local().touch(false)).await else {
            return;
        };
        match status {
            Status::Ended(ending) if ending.reason() == subject.way.reason() => {
                self.counts.lock().entry(subject.way).or_default().ended += 1;
            }
            Status::Ended(ending) if self.may_all_be_revoked && ending.reason() == Reason::Revoked => {}
            other => recorder::fail(format!("a session that was ended by {:?} is {other:?}", subject.way)),
        }
    }

    /// Admits sessions, and ends those that any node admitted a while ago.
    pub async fn end_sessions(&self, registry: &Registry, rng: &mut StdRng) {
        loop {
            sleep(Duration::from_millis(rng.random_range(1..300))).await;
            if let Some(subject) = self.take_next_to_end()
                && subject.end(registry).await == Ok(true)
            {
                self.announce(registry, subject).await;
            }
            let subject = Subject { id: rng.random(), way: pick(rng, &self.ways) };
            if subject.admit(registry).await != Ok(true) {
                continue;
            }
            if subject.ends_by_itself() {
                self.expiring.lock().push(subject.id);
                self.newly_expiring.send(subject).ok();
            } else {
                self.waiting.lock().push_back((subject, recorder::now() + subject.least_age()));
            }
        }
    }

    fn take_next_to_end(&self) -> Option<Subject> {
        let mut waiting = self.waiting.lock();
        if waiting.len() <= WAITING {
            return None;
        }
        let next = waiting.iter().position(|(_, from)| *from <= recorder::now())?;
        waiting.remove(next).map(|(subject, _)| subject)
    }

    /// No call acknowledges a timeout or a lapse, so every node waits for those, as an app's open streams do.
    pub async fn await_expiries(&self, registry: &Registry) {
        let await_expiry = async |subject: Subject| {
            let end = registry.ended(Handle::of(subject.secret())).outlast_outage().await;
            if matches!(end, SeatEnd::Ended(_)) && self.is_first_to_see_expire(subject) {
                self.announce(registry, subject).await;
            }
        };
        let (mut subjects, mut awaited) = (self.newly_expiring.subscribe(), FuturesUnordered::new());
        loop {
            tokio::select! {
                biased;
                Some(()) = awaited.next() => {}
                subject = subjects.recv() => awaited.extend(subject.ok().map(&await_expiry)),
            }
        }
    }

    fn is_first_to_see_expire(&self, subject: Subject) -> bool {
        self.expiring.lock().extract_if(.., |id| *id == subject.id).count() > 0
    }

    /// Only an answer from memory can be stale, so a check that would have to wait is given up.
    pub async fn probe(&self, registry: &Registry) {
        let (mut endings, mut unapplied) = (self.ended.subscribe(), VecDeque::new());
        let at_once = |subject: &Subject, check: Check| {
            registry.check_with(subject.secret(), check.touch(false)).now_or_never()
        };
        let is_applied =
            |subject: &Subject| matches!(at_once(subject, Check::local()), Some(Ok(Status::Ended(_))));
        loop {
            let patience = if unapplied.is_empty() { PROBE_EVERY * 20 } else { PROBE_EVERY };
            let received = timeout(patience, endings.recv()).await;
            unapplied.retain(|subject| !is_applied(subject));
            if let Ok(Ok(subject)) = received
                && !is_applied(&subject)
            {
                self.counts.lock().entry(subject.way).or_default().asked_early += 1;
                unapplied.truncate(PROBED - 1);
                unapplied.push_front(subject);
            }
            for subject in &unapplied {
                if let Some(Ok(Status::Active(_))) = at_once(subject, Check::default()) {
                    recorder::fail(format!(
                        "a session passed a check after it was ended by {:?}",
                        subject.way
                    ));
                }
            }
            // This check makes the node go on renewing its lease, and an immediate answer shows that it has one.
            let oldest = self.waiting.lock().front().copied();
            if let Some((subject, _)) = oldest
                && let Some(Ok(_)) = at_once(&subject, Check::default())
            {
                recorder::reach(Rare::CheckUnderLease);
            }
        }
    }
}
