//! The apps' calls, through each node's own `Registry` handle, and the verdict on their answers.

mod accounts;
mod crowds;
mod endings;
mod groups;
mod leases;
mod pending;
mod seats;
mod teams;
mod timeouts;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Result, bail};
use futures_util::future::{join_all, join3};
use judge::accounts::Account;
use judge::history::{Histories, Record, Specification};
use judge::model::{Call, Reply, Seats};
use judge::principals::Roster;
use judge::teams::Team;
use parking_lot::Mutex;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use seatkeeper::{Login, Registry, SettingsChange};
use seatkeeper_raft_store::host::threads;
use tokio::time::sleep;

use self::groups::Groups;
use self::leases::Probes;
use self::pending::Pending;
use self::timeouts::Timeouts;
use crate::plan::{Plan, pick};
use crate::recorder::{self, Rare};
use crate::report::{Endings, Failure};

/// Each has a client on every node, so a node that is cut off is asked about sessions that others change.
const PRINCIPALS_AT_ONCE: usize = 3;

#[derive(Debug, Clone)]
pub struct Workload(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    roster: Roster,
    teams: Groups<Team>,
    accounts: Groups<Account>,
    erases: bool,
    /// The calls that revoked everything. Each belongs to every history.
    purges: Mutex<Vec<Record<Seats>>>,
    revokes_everything: bool,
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
            teams: Groups::named('t'),
            accounts: Groups::named('a'),
            erases: plan.erases,
            purges: Mutex::default(),
            revokes_everything: plan.revokes_everything,
            timeouts: Timeouts::default(),
            probes: Probes::new(plan),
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
        threads::spawn(self.clone().contend_in_teams(machine, registry.clone(), StdRng::from_rng(rng)));
        threads::spawn(self.clone().contend_in_accounts(machine, registry.clone(), StdRng::from_rng(rng)));
        threads::spawn(self.clone().end_crowds(registry.clone(), StdRng::from_rng(rng)));
        if self.0.revokes_everything {
            threads::spawn(self.clone().revoke_everything(machine, registry.clone(), StdRng::from_rng(rng)));
        }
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

    async fn contend_in_teams(self, machine: usize, registry: Registry, mut rng: StdRng) {
        loop {
            let team = self.0.teams.current();
            team.perform(&registry, machine, team.draw(&mut rng)).await;
            let longest_pause = pick(&mut rng, &[2, 30, 200]);
            sleep(Duration::from_millis(rng.random_range(1..longest_pause))).await;
        }
    }

    async fn contend_in_accounts(self, machine: usize, registry: Registry, mut rng: StdRng) {
        while accounts::set_up(&registry).await.is_err() {
            sleep(Duration::from_millis(200)).await;
        }
        loop {
            let account = self.0.accounts.current();
            account.perform(&registry, machine, account.draw(&mut rng, self.0.erases)).await;
            let longest_pause = pick(&mut rng, &[2, 30, 200]);
            sleep(Duration::from_millis(rng.random_range(1..longest_pause))).await;
        }
    }

    async fn end_crowds(self, registry: Registry, mut rng: StdRng) {
        loop {
            sleep(Duration::from_millis(rng.random_range(0..20_000))).await;
            crowds::gather_and_end(&registry, &self.0.probes, &mut rng).await.ok();
        }
    }

    /// Each process does this once. None does after a call of unknown outcome, because each such call is in every
    /// history and multiplies the orders that the checker must try.
    async fn revoke_everything(self, machine: usize, registry: Registry, mut rng: StdRng) {
        sleep(Duration::from_millis(rng.random_range(0..15_000))).await;
        if self.0.purges.lock().iter().any(|purge| purge.answered.is_none()) {
            return;
        }
        let subject = self.0.probes.take_one_to_revoke();
        let pending =
            Pending::begin(machine, Call::RevokeEverything, |record| self.0.purges.lock().push(record));
        let result = registry.revoke_everything().await.map(|_| Reply::Ended(Vec::new()));
        if pending.finish("everyone", result.map_err(Into::into)) {
            recorder::reach(Rare::EverythingRevoked);
            if let Some(subject) = subject {
                self.0.probes.announce(&registry, subject).await;
            }
        }
    }

    async fn probe_leases(self, registry: Registry, mut rng: StdRng) {
        let probes = &self.0.probes;
        join3(
            probes.end_sessions(&registry, &mut rng),
            probes.await_expiries(&registry),
            probes.probe(&registry),
        )
        .await;
    }

    async fn watch_timeouts(self, registry: Registry, mut rng: StdRng) {
        loop {
            sleep(Duration::from_millis(rng.random_range(50..400))).await;
            if self.0.is_set_up.load(Relaxed) {
                self.0.timeouts.step(&registry, &mut rng, self.0.revokes_everything).await;
            } else if Timeouts::set_up(&registry).await.is_ok()
                && registry.change_settings(SettingsChange::default().voters(self.0.voters)).await.is_ok()
            {
                self.0.is_set_up.store(true, Relaxed);
            }
        }
    }

    /// Ends each history with a listing, which shows any write that was lost after the clients moved on.
    pub async fn list_all(&self, registry: &Registry) -> Result<()> {
        // A node rightly refuses more reads than this at once.
        const MAX_PENDING_CALLS: usize = 4_096;
        let mut listed = Vec::new();
        for principals in self.0.roster.all().chunks(MAX_PENDING_CALLS) {
            let listings =
                principals.iter().map(|principal| seats::perform(registry, 0, principal, Call::List));
            listed.extend(join_all(listings).await);
        }
        let teams = self.0.teams.all();
        let pools_listed =
            join_all(teams.iter().map(|team| team.perform(registry, 0, judge::teams::Call::ListPool))).await;
        let accounts = self.0.accounts.all();
        let reads = accounts.iter().flat_map(|account| {
            [judge::accounts::Call::ListSeats, judge::accounts::Call::ReadUsage]
                .map(|call| account.perform(registry, 0, call))
        });
        if [listed, pools_listed, join_all(reads).await].concat().contains(&false) {
            bail!("a last listing was not answered");
        }
        crowds::require_all_gone(registry).await
    }

    pub fn endings(&self) -> BTreeMap<String, Endings> {
        self.0.probes.counts()
    }

    pub fn calls(&self) -> u64 {
        let of_principals = self.0.roster.histories().into_iter().map(|(_, history)| history.len());
        (of_principals.sum::<usize>() + self.0.teams.calls() + self.0.accounts.calls()) as u64
    }

    pub fn judge(&self) -> Result<(), Failure> {
        self.judge_with_purges(self.0.roster.histories(), Call::RevokeEverything, Reply::Ended(Vec::new()))?;
        self.judge_with_purges(
            self.0.teams.histories(),
            judge::teams::Call::RevokeEverything,
            judge::teams::Reply::Done,
        )?;
        self.judge_with_purges(
            self.0.accounts.histories(),
            judge::accounts::Call::RevokeEverything,
            judge::accounts::Reply::Done,
        )
    }

    fn judge_with_purges<S: Specification>(
        &self,
        mut histories: Histories<S>,
        call: S::Call,
        reply: S::Reply,
    ) -> Result<(), Failure> {
        for (_, history) in &mut histories {
            history.extend(self.0.purges.lock().iter().map(|purge| {
                let answered = purge.answered.as_ref().map(|(at, _)| (*at, reply.clone()));
                Record { node: purge.node, call, began: purge.began, answered }
            }));
        }
        match judge::history::judge(histories) {
            Ok(_) => Ok(()),
            Err(violation) if violation.is_undecided => Err(Failure::Timeout(violation.to_string())),
            Err(violation) => {
                let calls = Vec::from_iter(violation.history.lines());
                let last_calls = calls[calls.len().saturating_sub(40)..].join("\n");
                Err(Failure::Violation(format!("{violation}, which end:\n{last_calls}")))
            }
        }
    }
}

/// Sends large logins that nobody checks, so that the log fills its segments.
async fn fill_log(registry: Registry, mut rng: StdRng) {
    loop {
        let login = |id: u64| Login::new("bulk", id.to_le_bytes()).attribute("filler", "x".repeat(2_000));
        let logins = Vec::from_iter((0..20).map(|_| login(rng.random())));
        join_all(logins.into_iter().map(|login| registry.admit(login))).await;
        sleep(Duration::from_millis(200)).await;
    }
}
