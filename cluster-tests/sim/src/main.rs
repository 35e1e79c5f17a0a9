//! A whole cluster in one thread, with simulated time, disks and network.
//!
//! The nodes are the real ones, started through the public builder. Each runs on a [`machine`], which
//! stands behind the store's seams. turmoil gives every machine a tokio runtime with a paused clock, and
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

use std::process::ExitCode;

use clap::Parser;

use crate::cases::Case;
use crate::scenario::Options;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs clusters through seeded faults in simulated time, and checks every answer.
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
    /// Runs one seed in this process, and prints its report as JSON.
    #[arg(long, hide = true)]
    worker: bool,
}

fn main() -> anyhow::Result<ExitCode> {
    let Arguments { seed, seeds, log, case, worker } = Arguments::parse();
    let options = Options { log, case };
    if worker {
        println!("{}", serde_json::to_string(&scenario::run(seed, options))?);
        return Ok(ExitCode::SUCCESS);
    }
    campaign::run(seed..=seed.saturating_add(seeds - 1), options)
}
