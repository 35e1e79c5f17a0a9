//! Running many seeds, each in a process of its own, and adding up their reports.

use std::collections::VecDeque;
use std::io::Read;
use std::ops::RangeInclusive;
use std::process::{Child, Command, ExitCode, Stdio};
use std::thread::{available_parallelism, sleep};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use crate::report::Report;
use crate::scenario::Options;

/// A seed that takes this long in real time is spinning without letting simulated time pass.
const PATIENCE: Duration = Duration::from_secs(300);

/// One seed's process. Dropped, it is killed.
struct Worker {
    seed: u64,
    child: Child,
}

impl Worker {
    fn start(seed: u64, options: Options) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["--worker", "--seed", &seed.to_string()]).args(options.flags());
        Ok(Self { seed, child: command.stdout(Stdio::piped()).spawn().context("cannot start a worker")? })
    }

    /// A report is far smaller than a pipe holds, so the worker can end before it is read.
    fn report(&mut self) -> Result<Report> {
        let deadline = Instant::now() + PATIENCE;
        let status = loop {
            match self.child.try_wait()? {
                Some(status) => break status,
                None if Instant::now() > deadline => bail!("it did not end within {PATIENCE:?}"),
                None => sleep(Duration::from_millis(2)),
            }
        };
        let mut json = String::new();
        self.child.stdout.take().context("it has no output")?.read_to_string(&mut json)?;
        serde_json::from_str(&json).with_context(|| format!("it ended with {status}, and gave no report"))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// Stops at the first seed that fails. Reports are taken in the order of their seeds, so the output is
/// the same on any number of cores.
pub fn run(mut seeds: RangeInclusive<u64>, options: Options) -> Result<ExitCode> {
    let at_once = if options.log { 1 } else { available_parallelism().map_or(1, usize::from) + 1 };
    let (mut running, mut total) = (VecDeque::new(), Report::default());
    loop {
        while running.len() < at_once
            && let Some(seed) = seeds.next()
        {
            running.push_back(Worker::start(seed, options)?);
        }
        let Some(mut worker) = running.pop_front() else { break };
        let mut report = match worker.report() {
            Ok(report) => report,
            Err(why) => Report { failure: Some(format!("{why:#}")), ..Report::default() },
        };
        let failure = report.failure.take();
        total.absorb(report);
        if let Some(why) = failure {
            let (seed, flags) = (worker.seed, Options { log: true, ..options }.flags().join(" "));
            println!(
                "seed {seed} failed: {why}\n\nTo replay it with logs: scripts/sim --seed {seed} {flags}\n"
            );
            println!("{}", total.to_string().lines().last().unwrap_or_default());
            return Ok(ExitCode::FAILURE);
        }
    }
    println!("{total}");
    Ok(ExitCode::SUCCESS)
}
