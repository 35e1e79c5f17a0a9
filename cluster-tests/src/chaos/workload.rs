//! Clients that collide on a few principals, and record what they are told.
//!
//! Each principal has a client on every node, so a node that is cut off is asked about sessions that the
//! others are changing. A principal gives way to a fresh one before its history is too long to check.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use parking_lot::Mutex;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use seatkeeper::Handle;
use serde_json::{Value, json};
use tokio::task::JoinSet;

use super::history::Record;
use super::model::{Call, Id, Reply, Why};
use crate::harness::{Answer, Api, eventually};

const PRINCIPALS_AT_ONCE: usize = if cfg!(debug_assertions) { 4 } else { 10 };
const CALLS_PER_PRINCIPAL: usize = 200;
/// Each write of unknown outcome multiplies the orders that the checker may have to try.
const UNKNOWNS_PER_PRINCIPAL: usize = 2;
const CALL_PATIENCE: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(2);

#[derive(Debug, Default)]
struct Ledger {
    ids: HashMap<String, Id>,
    history: Vec<Record>,
    unknowns: usize,
}

#[derive(Debug)]
struct Principal {
    name: String,
    limit: usize,
    evict: bool,
    ledger: Mutex<Ledger>,
}

impl Principal {
    fn session_id(&self, id: Id) -> String {
        format!("{}/{id}", self.name)
    }

    fn handle(&self, id: Id) -> String {
        Handle::of(self.session_id(id)).to_string()
    }

    fn fresh_id(&self) -> Id {
        let mut ledger = self.ledger.lock();
        let id = ledger.ids.len() as Id;
        ledger.ids.insert(self.handle(id), id);
        id
    }

    fn draw(&self, rng: &mut StdRng) -> Call {
        let made = self.ledger.lock().ids.len() as Id;
        let admit = |id, replace| Call::Admit { id, limit: self.limit, evict: self.evict, replace };
        if made == 0 {
            return admit(self.fresh_id(), None);
        }
        let recent = rng.random_range(made.saturating_sub(5)..made);
        match rng.random_range(0..100) {
            0..24 => admit(self.fresh_id(), None),
            24..28 => admit(self.fresh_id(), Some(recent)),
            28..31 => admit(recent, None),
            31..62 => Call::Check(recent),
            62..70 => Call::Rotate { old: recent, new: self.fresh_id() },
            70..77 => Call::Logout(recent),
            77..83 => Call::Revoke(recent),
            83..87 => Call::RevokeAll,
            _ => Call::List,
        }
    }

    async fn send(&self, api: &Api, call: Call) -> reqwest::Result<Answer> {
        let own = format!("/v1/sessions?principal={}", self.name);
        match call {
            Call::Admit { id, limit, evict, replace } => {
                let login = json!({
                    "principal": self.name,
                    "session_id": self.session_id(id),
                    "max_sessions": limit,
                    "on_limit": if evict { "evict_oldest" } else { "reject" },
                    "replace": replace.map(|id| [self.handle(id)]),
                });
                api.post("/v1/sessions", login).await
            }
            Call::Check(id) => {
                api.post("/v1/sessions/check", json!({ "session_id": self.session_id(id) })).await
            }
            Call::Rotate { old, new } => {
                let ids =
                    json!({ "session_id": self.session_id(old), "new_session_id": self.session_id(new) });
                api.post("/v1/sessions/rotate", ids).await
            }
            Call::Logout(id) => {
                api.post("/v1/sessions/logout", json!({ "session_id": self.session_id(id) })).await
            }
            Call::Revoke(id) => api.delete(&format!("/v1/sessions/{}", self.handle(id))).await,
            Call::RevokeAll => api.delete(&own).await,
            Call::List => api.get(&own).await,
        }
    }

    fn read(&self, call: Call, Answer { status, json, text, .. }: Answer) -> Result<Reply> {
        let ledger = self.ledger.lock();
        let id = |handle: &Value| ledger.ids.get(handle.as_str()?).copied();
        let list = |key: &str| {
            let ids =
                json[key].as_array().and_then(|list| list.iter().map(|one| id(&one["handle"])).collect());
            ids.with_context(|| format!("{call:?} was told of a session that nobody made: {text}"))
        };
        Ok(match (call, status, json["reason"].as_str()) {
            (Call::Admit { .. }, 201, _) => Reply::Admitted(list("ended")?),
            (Call::Admit { .. }, 409, _) => Reply::Refused(list("sessions")?),
            (Call::Admit { .. } | Call::Check(_) | Call::Rotate { .. }, 200, _) => Reply::Active,
            (Call::Rotate { .. }, 409, _) => Reply::InUse,
            (Call::List, 200, _) => Reply::Listed(list("sessions")?),
            (_, 200, _) => Reply::Ended(list("ended")?),
            (_, 404, _) => Reply::Unknown,
            (_, 410, Some("evicted")) => Reply::Gone(Why::Evicted, id(&json["by"])),
            (_, 410, Some("replaced")) => Reply::Gone(Why::Replaced, id(&json["by"])),
            (_, 410, Some("rotated")) => Reply::Gone(Why::Rotated, id(&json["by"])),
            (_, 410, Some("logged_out")) => Reply::Gone(Why::LoggedOut, id(&json["by"])),
            (_, 410, Some("revoked")) => Reply::Gone(Why::Revoked, id(&json["by"])),
            _ => bail!("{call:?} was answered with {status}: {text}"),
        })
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Calls {
    pub answered: u64,
    /// Writes that timed out or got a 503.
    pub unknown: u64,
    /// Reads that got no answer.
    pub failed: u64,
}

#[derive(Debug)]
struct Shared {
    epoch: Instant,
    all: Mutex<Vec<Arc<Principal>>>,
    current: Mutex<[Option<Arc<Principal>>; PRINCIPALS_AT_ONCE]>,
    failed: AtomicU64,
    stopping: AtomicBool,
}

impl Shared {
    fn principal(&self, slot: usize, rng: &mut StdRng) -> Arc<Principal> {
        let mut current = self.current.lock();
        current[slot].take_if(|principal| {
            let ledger = principal.ledger.lock();
            ledger.history.len() >= CALLS_PER_PRINCIPAL || ledger.unknowns >= UNKNOWNS_PER_PRINCIPAL
        });
        let fresh = || {
            let mut all = self.all.lock();
            let (name, limit, evict) =
                (format!("p{}", all.len()), rng.random_range(1..=3), rng.random_bool(0.6));
            all.push(Arc::new(Principal { name, limit, evict, ledger: Mutex::default() }));
            all[all.len() - 1].clone()
        };
        current[slot].get_or_insert_with(fresh).clone()
    }

    /// Says whether there was an answer.
    async fn perform(&self, principal: &Principal, node: usize, api: &Api, call: Call) -> Result<bool> {
        let began = self.epoch.elapsed();
        let answered = match principal.send(api, call).await {
            Ok(answer) if answer.status != 503 => Some((self.epoch.elapsed(), principal.read(call, answer)?)),
            // Nothing was sent.
            Err(why) if why.is_connect() => return Ok(false),
            _ if matches!(call, Call::Check(_) | Call::List) => {
                self.failed.fetch_add(1, Relaxed);
                return Ok(false);
            }
            _ => None,
        };
        let (mut ledger, known) = (principal.ledger.lock(), answered.is_some());
        ledger.unknowns += usize::from(!known);
        ledger.history.push(Record { node, call, began, answered });
        Ok(known)
    }

    async fn client(self: Arc<Self>, slot: usize, node: usize, api: Api, mut rng: StdRng) -> Result<()> {
        while !self.stopping.load(Relaxed) {
            let principal = self.principal(slot, &mut rng);
            let answered = self.perform(&principal, node, &api, principal.draw(&mut rng)).await?;
            tokio::time::sleep(if answered { PAUSE } else { PAUSE * 25 }).await;
        }
        Ok(())
    }
}

#[derive(Debug)]
pub struct Workload {
    shared: Arc<Shared>,
    clients: JoinSet<Result<()>>,
}

impl Workload {
    pub fn start(nodes: &[Api], epoch: Instant, rng: &mut StdRng) -> Self {
        let (all, current, failed, stopping) = Default::default();
        let shared = Arc::new(Shared { epoch, all, current, failed, stopping });
        let mut clients = JoinSet::new();
        for (slot, (node, api)) in
            (0..PRINCIPALS_AT_ONCE).flat_map(|slot| nodes.iter().enumerate().map(move |node| (slot, node)))
        {
            clients.spawn(shared.clone().client(
                slot,
                node,
                api.within(CALL_PATIENCE),
                StdRng::from_rng(rng),
            ));
        }
        Self { shared, clients }
    }

    /// Fails if a client was given an answer that no call has.
    pub async fn stop(&mut self) -> Result<()> {
        self.shared.stopping.store(true, Relaxed);
        while self.clients.join_next().await.transpose()?.transpose()?.is_some() {}
        Ok(())
    }

    /// Ends each history with a listing, which shows any write that was lost after the clients moved on.
    pub async fn list_all(&self, nodes: &[Api]) -> Result<()> {
        let all = self.shared.all.lock().clone();
        for (principal, node) in all.iter().zip((0..nodes.len()).cycle()) {
            let list = || async {
                self.shared
                    .perform(principal, node, &nodes[node], Call::List)
                    .await?
                    .then_some(())
                    .context("no answer")
            };
            eventually("the last listing is answered", list).await?;
        }
        Ok(())
    }

    pub fn histories(&self) -> (Vec<(String, Vec<Record>)>, Calls) {
        let all = self.shared.all.lock();
        let histories =
            Vec::from_iter(all.iter().map(|one| (one.name.clone(), one.ledger.lock().history.clone())));
        let records = || histories.iter().flat_map(|(_, history)| history);
        let answered = records().filter(|record| record.answered.is_some()).count() as u64;
        let calls = Calls {
            answered,
            unknown: records().count() as u64 - answered,
            failed: self.shared.failed.load(Relaxed),
        };
        (histories, calls)
    }
}
