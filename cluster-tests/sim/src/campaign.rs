//! Running many seeds, each in a process of its own, and adding up their reports.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::ops::RangeInclusive;
use std::process::{Child, Command, ExitCode, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::report::{Failure, Report};
use crate::scenario::Options;

const POLL_EVERY: Duration = Duration::from_millis(10);

/// One seed's process, which is killed when this is dropped.
struct Worker {
    seed: u64,
    child: Child,
    started: Instant,
}

impl Worker {
    fn start(seed: u64, options: Options) -> io::Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["--worker", "--seed", &seed.to_string()]).args(options.flags());
        // Zeroing huge pages that a short-lived worker hardly uses took a sixth of its time.
        command.env("MIMALLOC_ALLOW_THP", "0");
        Ok(Self { seed, child: command.stdout(Stdio::piped()).spawn()?, started: Instant::now() })
    }

    /// None while it is running. A report is far smaller than a pipe holds, so the worker can end before it is read.
    fn try_report(&mut self, patience: Duration) -> io::Result<Option<Report>> {
        let Some(status) = self.child.try_wait()? else {
            let is_overdue = self.started.elapsed() > patience;
            return Ok(is_overdue.then(|| Failure::Timeout(format!("it ran for over {patience:?}")).into()));
        };
        let mut json = String::new();
        self.child.stdout.take().expect("its output is piped").read_to_string(&mut json)?;
        let died = |_| Failure::Crash(format!("it ended with {status}, and gave no report")).into();
        Ok(Some(serde_json::from_str(&json).unwrap_or_else(died)))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

#[derive(Debug)]
pub struct Campaign {
    pub options: Options,
    /// How many seeds run at once.
    pub jobs: usize,
    /// How much real time each seed may take.
    pub patience: Duration,
}

impl Campaign {
    /// Runs the seeds up to the first that does not pass, and returns the text to print and the code to exit with.
    /// Reports are added up in the order of their seeds, so the text is the same on any number of cores.
    pub fn run(&self, seeds: RangeInclusive<u64>) -> (String, ExitCode) {
        let (mut unstarted, mut running, mut finished) = (seeds.clone(), Vec::new(), BTreeMap::new());
        let mut total = Report::default();
        for seed in seeds {
            let mut report = loop {
                if let Some(report) = finished.remove(&seed) {
                    break report;
                }
                if let Err(why) = self.tend_workers(&mut unstarted, &mut running, &mut finished) {
                    break Failure::Crash(format!("cannot run a worker: {why}")).into();
                }
            };
            let failure = report.failure.take();
            total.absorb(report);
            if let Some(failure) = failure {
                let flags = Options { log: true, ..self.options }.flags().join(" ");
                let replay = format!("To replay it with logs: scripts/sim --seed {seed} {flags}");
                return (
                    format!("seed {seed} {failure}\n\n{replay}\n\n{}", total.last_line()),
                    failure.exit_code(),
                );
            }
        }
        (total.to_string(), ExitCode::SUCCESS)
    }

    /// Gives a seed to each free job, waits a moment, and collects the reports that are ready.
    fn tend_workers(
        &self,
        unstarted: &mut RangeInclusive<u64>,
        running: &mut Vec<Worker>,
        finished: &mut BTreeMap<u64, Report>,
    ) -> io::Result<()> {
        for seed in unstarted.take(self.jobs - running.len()) {
            running.push(Worker::start(seed, self.options)?);
        }
        sleep(POLL_EVERY);
        for mut worker in std::mem::take(running) {
            match worker.try_report(self.patience)? {
                Some(report) => drop(finished.insert(worker.seed, report)),
                None => running.push(worker),
            }
        }
        Ok(())
    }
}
