//! What `scripts/chaos` runs.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::Parser;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use cluster_tests::chaos::{self, Options, Report};

/// Runs clients against real nodes through random faults, and checks that every answer was linearizable.
#[derive(Parser)]
#[command(name = "scripts/chaos", bin_name = "scripts/chaos")]
struct Arguments {
    /// Fixes the faults and the calls [default: random]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How long to run; fractions are fine
    #[arg(long, value_name = "M", default_value = "2", value_parser = minutes)]
    minutes: Duration,
    /// The cluster's size [default: 3 and 5 in turn]
    #[arg(long, value_name = "K", value_parser = PossibleValuesParser::new(["3", "5"]).try_map(|size| size.parse::<usize>()))]
    nodes: Option<usize>,
    /// Where a failed round's logs and smallest offending history go
    #[arg(long, value_name = "DIR", default_value = "chaos-failures")]
    keep_in: PathBuf,
}

fn minutes(text: &str) -> Result<Duration, &'static str> {
    let minutes = text.parse().ok().filter(|minutes| (0.1..=10_080.0).contains(minutes));
    minutes.map(|minutes: f64| Duration::from_secs_f64(minutes * 60.0)).ok_or("must be from 0.1 to 10080")
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let Arguments { seed, minutes, nodes, keep_in } = Arguments::parse();
    let seed = seed.unwrap_or_else(|| rand::random::<u32>().into());
    println!("seed {seed}");
    let options =
        Options { seed, duration: minutes, sizes: nodes.map_or(vec![3, 5], |size| vec![size]), keep_in };
    let mut report = Report::default();
    let verdict = tokio::select! {
        verdict = chaos::run(&options, &mut report) => verdict,
        _ = tokio::signal::ctrl_c() => Err(anyhow::anyhow!("interrupted")),
    };
    println!("\n{report}\n");
    match &verdict {
        Ok(()) => println!("PASSED: no violation, no lost write and no panic"),
        Err(why) => println!("FAILED with seed {seed}: {why:#}"),
    }
    if verdict.is_ok() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
