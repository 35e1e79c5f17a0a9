//! A whole cluster in one thread, with simulated time, disks and network.
//!
//! The nodes are the real ones, started through the public builder. Each runs on a [`machine`], which
//! implements the store's host traits. turmoil gives every machine a tokio runtime with a paused clock, and
//! carries their TCP. A [`scenario`] steps that [`world`], strikes it with [`faults`] while a [`workload`]
//! calls it, and then judges what it saw. Everything is drawn from the seed.
//!
//! A [`campaign`] runs each seed in a process of its own, so that no seed depends on those before it.

mod campaign;
mod cases;
mod faults;
mod links;
mod machine;
mod plan;
mod process;
mod recorder;
mod recovery;
mod report;
mod scenario;
mod script;
mod workload;
mod world;

use std::io::{self, ErrorKind, Write};
use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::thread::available_parallelism;
use std::time::Duration;

use clap::Parser;

use crate::campaign::Campaign;
use crate::cases::Case;
use crate::report::Failure;
use crate::scenario::Options;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs clusters through seeded faults in simulated time, and checks every answer.
///
/// It exits with 1 if a check fails, with 3 if something panics or dies, and with 4 if a seed runs out of real time.
#[derive(Debug, Parser)]
struct Arguments {
    /// The first seed.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How many seeds to run.
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    /// Prints the faults and the nodes' logs to standard error. It does not change the run.
    #[arg(long)]
    log: bool,
    /// Plays one known run of faults instead of drawing them.
    #[arg(long)]
    case: Option<Case>,
    /// How many seeds run at once. The default is one for each core.
    #[arg(long)]
    jobs: Option<NonZeroUsize>,
    /// The seconds of real time after which a seed is taken to be spinning, and is given up.
    #[arg(long, default_value_t = 300)]
    patience: u32,
    /// Runs one seed in this process, and prints its report as JSON.
    #[arg(long, hide = true)]
    worker: bool,
}

fn main() -> ExitCode {
    let Arguments { seed, seeds, log, case, jobs, patience, worker } = Arguments::parse();
    let options = Options { log, case };
    if worker {
        let written = serde_json::to_writer(io::stdout(), &scenario::run(seed, options));
        return if written.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE };
    }
    // The logs of several seeds would be mixed up.
    let jobs = if log { 1 } else { jobs.or(available_parallelism().ok()).map_or(1, usize::from) };
    let campaign = Campaign { options, jobs, patience: Duration::from_secs(patience.into()) };
    let (summary, exit_code) = campaign.run(seed..=seed.saturating_add(seeds - 1));
    match writeln!(io::stdout(), "{summary}") {
        // A reader such as `head` leaves once it has seen enough, and the verdict stands.
        Err(why) if why.kind() != ErrorKind::BrokenPipe => {
            eprintln!("cannot write the report: {why}");
            Failure::Crash(why.to_string()).exit_code()
        }
        _ => exit_code,
    }
}
