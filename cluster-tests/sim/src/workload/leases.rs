//! Looking for a stale "active" where it would be: on every node, at the moment that an ending is acknowledged.
//!
//! A wrong lease is wrong for a few milliseconds. The other clients call too rarely to meet those.

use std::collections::VecDeque;
use std::time::Duration;

use futures_util::FutureExt;
use parking_lot::Mutex;
use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper::{Admission, Check, Error, Handle, Login, OnLimit, Registry, Status};
use tokio::sync::broadcast;
use tokio::time::{sleep, timeout};

use crate::recorder::{self, Rare};

/// Sessions wait their turn, so that a node which has just been cut off knows them as active.
const WAITING: usize = 12;
/// How many ended sessions a node is asked about, while it has not applied their endings.
const PROBED: usize = 4;
const PROBE_EVERY: Duration = Duration::from_millis(25);

/// A session that is its principal's only one.
#[derive(Debug, Clone, Copy)]
struct Subject {
    principal: u64,
    first_id: u64,
    id: u64,
}

impl Subject {
    fn login(self, id: u64) -> Login {
        Login::new(self.principal.to_string(), id.to_le_bytes())
            .max_sessions(1)
            .on_limit(OnLimit::EvictOldest)
    }
}

#[derive(Debug)]
pub struct Probes {
    waiting: Mutex<VecDeque<Subject>>,
    /// The ids whose endings have been acknowledged.
    ended: broadcast::Sender<u64>,
}

impl Default for Probes {
    fn default() -> Self {
        Self { waiting: Mutex::default(), ended: broadcast::Sender::new(PROBED) }
    }
}

impl Probes {
    pub fn note_ended(&self, id: u64) {
        self.ended.send(id).ok();
    }

    pub async fn end_sessions(&self, registry: &Registry, rng: &mut StdRng) {
        loop {
            sleep(Duration::from_millis(rng.random_range(1..200))).await;
            let (fresh, way) = (rng.random(), rng.random_range(0..5));
            let next = {
                let mut waiting = self.waiting.lock();
                if waiting.len() > WAITING { waiting.pop_front() } else { None }
            };
            let Some(subject) = next else {
                let subject = Subject { principal: fresh, first_id: fresh, id: fresh };
                if registry.admit(subject.login(fresh)).await.is_ok() {
                    self.waiting.lock().push_back(subject);
                }
                continue;
            };
            if let Ok(successor) = end(registry, subject, way, fresh).await {
                self.note_ended(subject.id);
                self.waiting.lock().extend(successor);
            }
        }
    }

    pub async fn probe(&self, registry: &Registry) {
        let (mut endings, mut ended) = (self.ended.subscribe(), VecDeque::new());
        let at_once =
            |id: u64, check: Check| registry.check_with(id.to_le_bytes(), check.touch(false)).now_or_never();
        loop {
            let patience = if ended.is_empty() { PROBE_EVERY * 20 } else { PROBE_EVERY };
            if let Ok(Ok(id)) = timeout(patience, endings.recv()).await {
                ended.truncate(PROBED - 1);
                ended.push_front(id);
            }
            ended.retain(|id| !matches!(at_once(*id, Check::local()), Some(Ok(Status::Ended(_)))));
            for id in &ended {
                if let Some(Ok(Status::Active(_))) = at_once(*id, Check::default()) {
                    recorder::fail("a session passed a check after its ending was acknowledged");
                }
            }
            // This keeps the lease wanted, and shows that there is one.
            let oldest = self.waiting.lock().front().copied();
            if oldest.is_some_and(|subject| matches!(at_once(subject.id, Check::default()), Some(Ok(_)))) {
                recorder::reach(Rare::CheckUnderLease);
            }
        }
    }
}

/// Ends a session in one of five ways. Returns the session that takes its place, if one does.
async fn end(registry: &Registry, subject: Subject, way: u8, fresh: u64) -> Result<Option<Subject>, Error> {
    let id = subject.id.to_le_bytes();
    match way {
        0 => registry.logout(id).await.map(|_| None),
        1 => registry.revoke(Handle::of(subject.first_id.to_le_bytes())).await.map(|_| None),
        2 => registry.revoke_all(&subject.principal.to_string(), None).await.map(|_| None),
        3 => registry.rotate(id, fresh.to_le_bytes()).await.map(|_| Some(Subject { id: fresh, ..subject })),
        _ => {
            let admission = registry.admit(subject.login(fresh)).await?;
            assert!(matches!(admission, Admission::Admitted { .. }), "it evicts");
            Ok(Some(Subject { first_id: fresh, id: fresh, ..subject }))
        }
    }
}
