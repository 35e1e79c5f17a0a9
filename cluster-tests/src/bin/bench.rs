//! What `scripts/bench` runs.

use std::time::Duration;

use clap::{Parser, ValueEnum, value_parser};
use cluster_tests::bench::{self, Baseline, Options, Part};

/// The same as the `seatkeeper` binary's, so that the bare handler has no handicap.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Measures Seatkeeper beside etcd, Redis and a bare axum handler, on loopback.
#[derive(Parser)]
#[command(name = "scripts/bench", bin_name = "scripts/bench")]
struct Arguments {
    /// What to measure [default: everything]
    parts: Vec<Part>,
    /// Measure `throughput`, `scale` and `members` beside this seatkeeper binary. `release-1` or `release-2` builds that release
    #[arg(long, value_name = "BIN")]
    baseline: Option<Baseline>,
    /// How many rounds are interleaved
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u8).range(1..100))]
    rounds: u8,
    /// How long each measurement takes in each round
    #[arg(long, default_value_t = 2, value_parser = value_parser!(u64).range(1..=20))]
    seconds: u64,
    /// How long a million sessions are churned
    #[arg(long, default_value_t = 600, value_parser = value_parser!(u64).range(5..=1_200))]
    churn_seconds: u64,
    /// Be the bare handler, at this address
    #[arg(long, hide = true)]
    bare: Option<String>,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let Arguments { parts, baseline, rounds, seconds, churn_seconds, bare } = Arguments::parse();
    if let Some(address) = bare {
        return bench::serve_bare(&address).await;
    }
    let [turn, churn] = [seconds, churn_seconds].map(Duration::from_secs);
    let parts = if parts.is_empty() { Part::value_variants() } else { &parts };
    tokio::select! {
        result = bench::run(parts, baseline.as_ref(), Options { rounds: rounds.into(), turn, churn }) => result,
        _ = tokio::signal::ctrl_c() => anyhow::bail!("interrupted"),
    }
}
