//! The apps' calls, through each node's own `Registry` handle, and the verdict on their answers.

mod leases;
mod seats;
mod timeouts;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Result, bail};
use futures_util::future::{join, join_all};
use judge::model::Call;
use judge::principals::Roster;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use seatkeeper::{Login, Registry, SettingsChange};
use seatkeeper_raft_store::host::threads;
use tokio::time::sleep;

use self::leases::Probes;
use self::timeouts::Timeouts;
use crate::plan::{Plan, pick};

/// Each has a client on every node, so a node that is cut off is asked about sessions that others change.
const PRINCIPALS_AT_ONCE: usize = 3;

#[derive(Debug, Clone)]
pub struct Workload(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    roster: Roster,
    timeouts: Timeouts,
    probes: Probes,
    voters: u8,
    bulk: bool,
    is_set_up: AtomicBool,
    stopped: AtomicBool,
}

impl Workload {
    pub fn new(plan: &Plan) -> Self {
        Self(Arc::new(Shared {
            roster: Roster::new(PRINCIPALS_AT_ONCE),
            timeouts: Timeouts::default(),
            probes: Probes::default(),
            voters: plan.voters,
            bulk: plan.bulk,
            is_set_up: AtomicBool::default(),
            stopped: AtomicBool::default(),
        }))
    }

    /// Starts the clients of a process. They pause and die with it.
    pub fn start_clients(&self, machine: usize, registry: &Registry, rng: &mut StdRng) {
        if self.0.stopped.load(Relaxed) {
            return;
        }
        for slot in 0..PRINCIPALS_AT_ONCE {
            threads::spawn(self.clone().contend(machine, slot, registry.clone(), StdRng::from_rng(rng)));
        }
        threads::spawn(self.clone().watch_timeouts(registry.clone(), StdRng::from_rng(rng)));
        threads::spawn(self.clone().probe_leases(registry.clone(), StdRng::from_rng(rng)));
        if self.0.bulk {
            threads::spawn(fill_log(registry.clone(), StdRng::from_rng(rng)));
        }
    }

    /// Processes that start from now on have no clients.
    pub fn stop(&self) {
        self.0.stopped.store(true, Relaxed);
    }

    async fn contend(self, machine: usize, slot: usize, registry: Registry, mut rng: StdRng) {
        loop {
            let principal = self.0.roster.current(slot, &mut rng);
            seats::perform(&registry, machine, &principal, principal.draw(&mut rng)).await;
            let longest_pause = pick(&mut rng, &[2, 30, 200]);
            sleep(Duration::from_millis(rng.random_range(1..longest_pause))).await;
        }
    }

    async fn probe_leases(self, registry: Registry, mut rng: StdRng) {
        join(self.0.probes.end_sessions(&registry, &mut rng), self.0.probes.probe(&registry)).await;
    }

    async fn watch_timeouts(self, registry: Registry, mut rng: StdRng) {
        loop {
            sleep(Duration::from_millis(rng.random_range(50..400))).await;
            if self.0.is_set_up.load(Relaxed) {
                self.0.timeouts.step(&registry, &mut rng).await;
            } else if Timeouts::set_up(&registry).await.is_ok()
                && registry.change_settings(SettingsChange::default().voters(self.0.voters)).await.is_ok()
            {
                self.0.is_set_up.store(true, Relaxed);
            }
        }
    }

    /// Ends each history with a listing, which shows any write that was lost after the clients moved on.
    pub async fn list_all(&self, registry: &Registry) -> Result<()> {
        let all = self.0.roster.all();
        let listed =
            join_all(all.iter().map(|principal| seats::perform(registry, 0, principal, Call::List))).await;
        if listed.contains(&false) {
            bail!("a last listing was not answered");
        }
        Ok(())
    }

    pub fn calls(&self) -> u64 {
        self.0.roster.histories().iter().map(|(_, history)| history.len() as u64).sum()
    }

    pub fn judge(&self) -> Result<()> {
        match judge::history::judge(self.0.roster.histories()) {
            Ok(_) => Ok(()),
            Err(violation) => {
                let calls = Vec::from_iter(violation.history.lines());
                bail!("{violation}, which end:\n{}", calls[calls.len().saturating_sub(40)..].join("\n"))
            }
        }
    }
}

/// Large logins that nobody checks.
async fn fill_log(registry: Registry, mut rng: StdRng) {
    loop {
        let login = |id: u64| Login::new("bulk", id.to_le_bytes()).attribute("filler", "x".repeat(2_000));
        let logins = Vec::from_iter((0..20).map(|_| login(rng.random())));
        join_all(logins.into_iter().map(|login| registry.admit(login))).await;
        sleep(Duration::from_millis(200)).await;
    }
}
