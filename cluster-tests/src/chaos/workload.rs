//! Clients that collide on a few principals, and record what they are told.
//!
//! Each principal has a client on every node, so a node that is cut off is asked about sessions that the
//! others are changing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use judge::history::{Histories, Record, Specification};
use judge::model::{Call, Reply, Seats, Why};
use judge::principals::{Principal, Roster};
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::{Value, json};
use tokio::task::JoinSet;

use crate::harness::{Answer, Api, eventually};

const PRINCIPALS_AT_ONCE: usize = if cfg!(debug_assertions) { 4 } else { 10 };
const CALL_PATIENCE: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(2);

async fn send(principal: &Principal, api: &Api, call: Call) -> reqwest::Result<Answer> {
    let own = format!("/v1/sessions?principal={}", principal.name);
    match call {
        Call::Admit { id, limit, evict, replace } => {
            let login = json!({
                "principal": principal.name,
                "session_id": principal.session_id(id),
                "max_sessions": limit,
                "on_limit": if evict { "evict_oldest" } else { "reject" },
                "replace": replace.map(|id| [principal.handle(id).to_string()]),
            });
            api.post("/v1/sessions", login).await
        }
        Call::Check(id) => {
            api.post("/v1/sessions/check", json!({ "session_id": principal.session_id(id) })).await
        }
        Call::Rotate { old, new } => {
            let ids = json!({ "session_id": principal.session_id(old), "new_session_id": principal.session_id(new) });
            api.post("/v1/sessions/rotate", ids).await
        }
        Call::Logout(id) => {
            api.post("/v1/sessions/logout", json!({ "session_id": principal.session_id(id) })).await
        }
        Call::Revoke(id) => api.delete(&format!("/v1/sessions/{}", principal.handle(id))).await,
        Call::RevokeAll => api.delete(&own).await,
        Call::RevokeEverything => api.delete("/v1/sessions?all=true").await,
        Call::List => api.get(&own).await,
    }
}

fn read(principal: &Principal, call: Call, Answer { status, json, text, .. }: Answer) -> Result<Reply> {
    let id = |handle: &Value| principal.id_of(handle.as_str()?.parse().ok()?);
    let list = |key: &str| {
        let ids = json[key].as_array().and_then(|list| list.iter().map(|one| id(&one["handle"])).collect());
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
    roster: Roster,
    failed: AtomicU64,
    stopping: AtomicBool,
}

impl Shared {
    /// Makes a call and records it. Returns whether there was an answer.
    async fn perform(&self, principal: &Principal, node: usize, api: &Api, call: Call) -> Result<bool> {
        let began = self.epoch.elapsed();
        let answered = match send(principal, api, call).await {
            Ok(answer) if answer.status != 503 => {
                Some((self.epoch.elapsed(), read(principal, call, answer)?))
            }
            // The call was never sent, so it cannot have taken effect and is left out of the history.
            Err(why) if why.is_connect() => return Ok(false),
            _ if Seats::is_read(call) => {
                self.failed.fetch_add(1, Relaxed);
                return Ok(false);
            }
            _ => None,
        };
        let known = answered.is_some();
        principal.record(Record { node, call, began, answered });
        Ok(known)
    }

    async fn client(self: Arc<Self>, slot: usize, node: usize, api: Api, mut rng: StdRng) -> Result<()> {
        while !self.stopping.load(Relaxed) {
            let principal = self.roster.current(slot, &mut rng);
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
        let (failed, stopping) = Default::default();
        let shared = Arc::new(Shared { epoch, roster: Roster::new(PRINCIPALS_AT_ONCE), failed, stopping });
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
        let all = self.shared.roster.all();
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

    pub fn histories(&self) -> (Histories<Seats>, Calls) {
        let histories = self.shared.roster.histories();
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
