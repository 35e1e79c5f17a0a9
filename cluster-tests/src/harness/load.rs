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
    pub async fn verify(&self, api: &Api) -> Result<()> {
        let mut known = HashMap::new();
        for principal in 0..PRINCIPALS {
            let sessions = api.sessions(&format!("load-{principal}"), true).await?;
            let active = sessions.iter().filter(|session| session["state"] == "active").count();
            ensure!(active <= LIMIT, "{active} sessions are active");
            known.extend(sessions.into_iter().map(|session| (session["handle"].to_string(), session)));
        }
        for answer in &self.admitted {
            ensure!(
                known.contains_key(&answer["session"]["handle"].to_string()),
                "a login was lost: {answer}"
            );
            for evicted in answer["ended"].as_array().context("no list")? {
                let now = known.get(&evicted["handle"].to_string());
                ensure!(
                    now.is_some_and(|now| now["by"] == evicted["by"]),
                    "an eviction was lost: {evicted}, now {now:?}"
                );
            }
        }
        Ok(())
    }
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
