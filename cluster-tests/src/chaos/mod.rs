//! Seeded chaos on real processes.
//!
//! A run is a series of rounds. Each founds a cluster, has a `workload` call it through storms of
//! `faults`, and then has the [`judge`] check every principal's history, and that all replicas
//! are identical. The seed fixes the choices; the processes' timing is not repeatable.

mod faults;
mod workload;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use futures_util::future::try_join_all;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use serde_json::json;

use self::faults::{Fault, Storm};
use self::workload::{Calls, Workload};
use crate::harness::{Cluster, eventually};

const ROUND: Duration = Duration::from_secs(60);
/// A run in which fewer of the faults strike, or fewer of the calls are answered, has shown too little.
const LEAST_PERCENT: u64 = 70;
const LEAST_CALLS_PER_FAULT: u64 = 50;

#[derive(Debug, Clone)]
pub struct Options {
    pub seed: u64,
    pub duration: Duration,
    /// The rounds take these sizes in turn.
    pub sizes: Vec<usize>,
    /// Where a failed round's logs and history are kept.
    pub keep_in: PathBuf,
}

#[derive(Debug, Default)]
pub struct Report {
    /// How often each fault was tried, and how often it struck.
    faults: BTreeMap<Fault, (u64, u64)>,
    calls: Calls,
    histories: usize,
    /// This is a lower bound, because a process that is killed takes its count with it.
    checks_from_memory: u64,
    rounds: usize,
}

impl Report {
    fn count(&mut self, fault: Fault, struck: bool) {
        let (tried, hit) = self.faults.entry(fault).or_default();
        (*tried, *hit) = (*tried + 1, *hit + u64::from(struck));
    }

    fn struck(&self) -> u64 {
        self.faults.values().map(|(_, struck)| struck).sum()
    }

    fn require_substance(&self) -> Result<()> {
        let (tried, struck) = (self.faults.values().map(|(tried, _)| tried).sum::<u64>(), self.struck());
        ensure!(
            struck > 0 && struck * 100 >= tried * LEAST_PERCENT,
            "only {struck} of {tried} faults struck"
        );
        let idle = self.faults.iter().find(|(_, (tried, struck))| *tried >= 4 && *struck == 0);
        ensure!(idle.is_none(), "a kind of fault never struck: {idle:?}");
        let Calls { answered, unknown, failed } = self.calls;
        let enough = answered * 100 >= (answered + unknown + failed) * LEAST_PERCENT
            && answered >= struck * LEAST_CALLS_PER_FAULT;
        ensure!(self.checks_from_memory > 0, "no check was answered under a lease");
        ensure!(self.histories > 0, "no history was judged");
        ensure!(enough, "too few calls were answered: {:?}", self.calls);
        Ok(())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:<24}{:>7}{:>7}", "fault", "tried", "struck")?;
        for (fault, (tried, struck)) in &self.faults {
            writeln!(f, "{:<24}{tried:>7}{struck:>7}", format!("{fault:?}"))?;
        }
        let Calls { answered, unknown, failed } = self.calls;
        writeln!(f, "{} faults struck in {} rounds", self.struck(), self.rounds)?;
        writeln!(
            f,
            "{answered} calls answered, {unknown} writes of unknown outcome, {failed} reads unanswered"
        )?;
        writeln!(f, "at least {} checks answered under a lease", self.checks_from_memory)?;
        write!(f, "{} histories found linearizable", self.histories)
    }
}

/// Fails on any violation. The report is filled in either way, and says how far the run came.
pub async fn run(options: &Options, report: &mut Report) -> Result<()> {
    let (mut rng, mut deck) = (StdRng::seed_from_u64(options.seed), Vec::new());
    let end = Instant::now() + options.duration;
    for size in options.sizes.iter().cycle() {
        let plan = Cluster::of(*size).proxied().shimmed().quiet().set("snapshot_every", 60);
        let cluster = plan.set("heartbeat", "50ms").set("election_timeout", "300ms").lay_out()?;
        let mut round = Round {
            cluster,
            rng: &mut rng,
            deck: &mut deck,
            report,
            epoch: Instant::now(),
            files: BTreeMap::new(),
        };
        let played = round.play(end.min(Instant::now() + ROUND)).await;
        if let Err(why) = round.cluster.require_no_panic().and(played) {
            let kept =
                options.keep_in.join(format!("seed-{}-round-{}", options.seed, round.report.rounds + 1));
            round.keep(&kept)?;
            return Err(why.context(format!("the logs are in {}", kept.display())));
        }
        report.rounds += 1;
        println!(
            "round {}, {size} nodes: {} faults and {} calls so far",
            report.rounds,
            report.struck(),
            report.calls.answered
        );
        if Instant::now() + Duration::from_secs(5) > end {
            break;
        }
    }
    report.require_substance()
}

struct Round<'a> {
    cluster: Cluster,
    rng: &'a mut StdRng,
    /// Every kind of fault is dealt once before any is dealt again.
    deck: &'a mut Vec<Fault>,
    report: &'a mut Report,
    epoch: Instant,
    /// What is kept if the round fails, beside the logs.
    files: BTreeMap<String, String>,
}

impl Round<'_> {
    async fn play(&mut self, end: Instant) -> Result<()> {
        let size = self.cluster.nodes.len();
        let struck = faults::found_under_fire(&mut self.cluster, self.rng).await?;
        self.report.count(Fault::KillInFounding, struck);
        let api = &self.cluster[0].api;
        eventually("it is set up", || async {
            api.call("PATCH", "/v1/settings", json!({ "voters": size })).await?.of(200)
        })
        .await?;
        self.cluster.settled(size).await?;

        let apis = Vec::from_iter(self.cluster.nodes.iter().map(|node| node.api.clone()));
        let mut workload = Workload::start(&apis, self.epoch, self.rng);
        // A restart sets a node's count back to 0, so the most that any calm has shown is kept.
        let mut from_memory = 0;
        let weathered = loop {
            if let Err(why) = self.storm().await {
                break Err(why);
            }
            let counts = try_join_all(apis.iter().map(|api| api.metric("checks_from_memory_total"))).await?;
            from_memory = from_memory.max(counts.iter().sum::<f64>() as u64);
            if Instant::now() >= end {
                break Ok(());
            }
        };
        self.report.checks_from_memory += from_memory;
        workload.stop().await?;
        if weathered.is_ok() {
            workload.list_all(&apis).await?;
        }
        // A violation says more than a cluster that did not come back, so it is looked for either way.
        self.check(&workload)?;
        weathered?;
        self.cluster.require_identical_replicas().await
    }

    async fn storm(&mut self) -> Result<()> {
        if self.deck.is_empty() {
            *self.deck = Fault::deck();
            self.deck.shuffle(self.rng);
        }
        let more = self.rng.random_range(0..=2);
        let faults =
            Vec::from_iter(self.deck.pop().into_iter().chain(Fault::MIXABLE.sample(self.rng, more).copied()));
        let mut storm = Storm::gather(&mut self.cluster, self.rng).await?;
        storm.linger(200..500).await;
        for fault in faults {
            let journal = self.files.entry("faults.txt".into()).or_default();
            *journal += &format!("{:.3} {fault:?}\n", self.epoch.elapsed().as_secs_f64());
            let struck = storm.inflict(fault).await.with_context(|| format!("during {fault:?}"))?;
            self.report.count(fault, struck);
            storm.linger(0..250).await;
        }
        storm.linger(100..700).await;
        storm.heal().await.context("the cluster did not recover")
    }

    fn check(&mut self, workload: &Workload) -> Result<()> {
        let (histories, Calls { answered, unknown, failed }) = workload.histories();
        let total = &mut self.report.calls;
        *total = Calls {
            answered: total.answered + answered,
            unknown: total.unknown + unknown,
            failed: total.failed + failed,
        };
        match judge::history::judge(histories) {
            Ok(count) => self.report.histories += count,
            Err(violation) => {
                self.files.insert("history.txt".into(), violation.history.clone());
                bail!("{violation}");
            }
        }
        Ok(())
    }

    fn keep(&self, dir: &Path) -> Result<()> {
        std::fs::create_dir_all(dir)?;
        let logs = self.cluster.nodes.iter().map(|node| (format!("{}.log", node.name), node.log()));
        Ok(logs
            .chain(self.files.clone())
            .try_for_each(|(name, text)| std::fs::write(dir.join(name), text))?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_that_judged_no_history_fails() {
        let calls = Calls { answered: 1_000, ..Calls::default() };
        let mut report = Report { calls, checks_from_memory: 1, ..Report::default() };
        report.count(Fault::KillAll, true);
        assert_eq!(report.require_substance().unwrap_err().to_string(), "no history was judged");
        report.histories = 1;
        report.require_substance().unwrap();
    }
}
