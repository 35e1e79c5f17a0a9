//! Logins in the background while a test does things to a cluster, and the proof that none was lost.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use parking_lot::Mutex;
use rand::seq::IteratorRandom;
use serde_json::{Value, json};
use tokio::task::JoinSet;

use super::api::Api;
use super::cluster::{Cluster, Targets};
use super::until;

const CLIENTS: usize = 4;
const PRINCIPALS: usize = 5;
const LIMIT: usize = 2;
const MAX_CALLS_EACH: usize = 20_000;

#[derive(Debug, Default)]
pub struct Tally {
    /// The acknowledged answers.
    admitted: Vec<Value>,
    /// Calls that got an error, or no answer from a node that was up throughout.
    pub failures: Vec<String>,
    stopping: bool,
}

#[derive(Debug)]
pub struct Load {
    tally: Arc<Mutex<Tally>>,
    clients: JoinSet<()>,
}

impl Load {
    /// Returns once some logins have been acknowledged. Each goes to any node that is up.
    pub async fn start(cluster: &Cluster) -> Result<Self> {
        let mut load = Self { tally: Arc::default(), clients: JoinSet::new() };
        for _ in 0..CLIENTS {
            load.clients.spawn(log_in(cluster.targets.clone(), load.tally.clone()));
        }
        load.progresses().await?;
        Ok(load)
    }

    /// Waits for twenty more acknowledgements.
    pub async fn progresses(&self) -> Result<()> {
        let count = || self.tally.lock().admitted.len();
        let goal = count() + 20;
        until("logins are acknowledged", || count() >= goal).await
    }

    /// Stops, and fails unless every running node has every acknowledged login and eviction, within the limit.
    pub async fn finish(mut self, cluster: &Cluster) -> Result<Tally> {
        self.progresses().await?;
        self.tally.lock().stopping = true;
        while self.clients.join_next().await.transpose()?.is_some() {}
        let tally = std::mem::take(&mut *self.tally.lock());
        for at in cluster.started() {
            tally.verify(&cluster[at].api).await.with_context(|| format!("on {}", cluster[at].name))?;
        }
        Ok(tally)
    }
}

impl Tally {
    /// Fails unless this node has every acknowledged login and eviction, and keeps the limit.
    pub async fn verify(&self, api: &Api) -> Result<()> {
        let mut sessions = Vec::new();
        for principal in 0..PRINCIPALS {
            let own = api.sessions(&format!("load-{principal}"), true).await?;
            let active = own.iter().filter(|session| session["state"] == "active").count();
            // A session ends only when a later login evicts it, so one at least must be left.
            ensure!(own.is_empty() || (1..=LIMIT).contains(&active), "{active} sessions are active");
            sessions.extend(own);
        }
        self.require_all_in(&sessions)
    }

    fn require_all_in(&self, sessions: &[Value]) -> Result<()> {
        let mut known = HashMap::new();
        for session in sessions {
            known.insert(text(session, "handle")?, session);
        }
        let mut evictions = 0;
        for answer in &self.admitted {
            ensure!(known.contains_key(text(&answer["session"], "handle")?), "a login was lost: {answer}");
            for evicted in answer["ended"].as_array().context("no list")? {
                let (now, by) = (known.get(text(evicted, "handle")?), text(evicted, "by")?);
                ensure!(
                    now.is_some_and(|now| now["by"] == by),
                    "an eviction was lost: {evicted}, now {now:?}"
                );
                evictions += 1;
            }
        }
        // Every load makes more logins than there are seats.
        ensure!(evictions > 0, "none of the {} acknowledged logins evicted a session", self.admitted.len());
        Ok(())
    }
}

/// Indexing gives null for a missing field, and two missing fields would compare as equal.
fn text<'a>(object: &'a Value, field: &str) -> Result<&'a str> {
    object[field].as_str().with_context(|| format!("there is no `{field}` in {object}"))
}

async fn log_in(targets: Targets, tally: Arc<Mutex<Tally>>) {
    for _ in 0..MAX_CALLS_EACH {
        tokio::time::sleep(Duration::from_millis(10)).await;
        if tally.lock().stopping {
            return;
        }
        let target =
            targets.lock().iter().filter(|(_, up)| up.load(SeqCst)).choose(&mut rand::rng()).cloned();
        let Some((api, up)) = target else { continue };
        let login = json!({
            "principal": format!("load-{}", rand::random_range(0..PRINCIPALS)),
            "session_id": format!("{:032x}", rand::random::<u128>()),
            "max_sessions": LIMIT,
            "on_limit": "evict_oldest",
        });
        match api.post("/v1/sessions", login).await {
            Ok(answer) if answer.status == 201 => tally.lock().admitted.push(answer.json),
            Ok(answer) => tally.lock().failures.push(format!("{}: {}", api.url, answer.text)),
            Err(why) if up.load(SeqCst) => tally.lock().failures.push(format!("{why:?}")),
            Err(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(admitted: Value, sessions: Value) -> String {
        let tally = Tally { admitted: admitted.as_array().unwrap().clone(), ..Tally::default() };
        tally
            .require_all_in(sessions.as_array().unwrap())
            .map_or_else(|why| why.to_string(), |()| "ok".into())
    }

    #[test]
    fn a_lost_write_a_missing_field_and_an_empty_tally_all_fail() {
        let (a, b, evicted) =
            (json!({ "handle": "a" }), json!({ "handle": "b" }), json!({ "handle": "a", "by": "b" }));
        let logins = json!([{ "session": b, "ended": [evicted] }]);
        for (admitted, sessions, expected) in [
            (logins.clone(), json!([evicted, b]), "ok"),
            (logins.clone(), json!([evicted]), "a login was lost"),
            (logins, json!([a, b]), "an eviction was lost"),
            (json!([{ "session": b, "ended": [a] }]), json!([a, b]), "there is no `by`"),
            (json!([{ "session": {}, "ended": [] }]), json!([{}]), "there is no `handle`"),
            (json!([]), json!([]), "none of the 0"),
        ] {
            let said = verdict(admitted, sessions);
            assert!(said.starts_with(expected), "{said}");
        }
    }
}
