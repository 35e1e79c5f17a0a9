//! Seatkeeper beside etcd, Redis and a bare axum handler, on loopback. Linux only.
//!
//! The clients share the machine with the servers, so each speaks its protocol directly and does little
//! else. Every answer that is counted has been verified.

mod baseline;
mod bytes;
mod call;
mod crowds;
mod driver;
mod embedded;
mod etcd;
mod etcd_client;
mod failures;
mod figures;
mod http;
mod large;
mod leases;
mod listeners;
mod members;
mod mixed;
mod redis;
mod redis_client;
mod scale;
mod sick;
mod spring;
mod streams;
mod system;
mod throughput;

use std::time::Duration;

use anyhow::{Result, ensure};
use futures_util::FutureExt;

pub use self::baseline::Baseline;
pub use self::http::serve_bare;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Part {
    /// Logins and checks beside etcd, Redis and the bare handler
    Throughput,
    /// Checks inside an app's process
    Embedded,
    /// How soon a stream learns of its session's ending
    Streams,
    /// Logins with read leases and without, and beside a leaseholder with a slow disk
    Leases,
    /// The first login after the leader is killed, beside etcd
    Failover,
    /// A principal with 100,000 sessions, and a cluster with six learners
    Shapes,
    /// A million sessions: memory, churn, snapshots, restart, catch-up and expiry
    Scale,
    /// A large pool, and removing a large holder, tag, pool, principal or the whole cluster's sessions
    Crowds,
    /// A principal with 20,000 places, and one whose 200,000 sessions end
    Large,
    /// 2,000 event streams on the leader
    Listeners,
    /// The leader's work with 5 to 50 busy nodes
    Members,
    /// `state_bytes` beside real memory, and a node at `max_state_bytes`
    Bytes,
    /// One Spring app as it is, with Spring Session on Redis, and with the starter
    Spring,
    /// Dead learners, one that pauses, and a slow one
    Sick,
    /// An idle cluster, and one that is overloaded
    Extremes,
}

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub rounds: usize,
    /// How long one measurement of one round takes.
    pub turn: Duration,
    /// How long a million sessions are churned.
    pub churn: Duration,
}

/// With a baseline, [`Part::Throughput`] is measured beside it, in place of the other systems, and so are
/// [`Part::Scale`] and [`Part::Members`].
pub async fn run(parts: &[Part], baseline: Option<&Baseline>, options: Options) -> Result<()> {
    let throughput = parts.contains(&Part::Throughput);
    ensure!(
        throughput
            || parts.iter().any(|part| matches!(part, Part::Scale | Part::Members))
            || baseline.is_none(),
        "--baseline is for the parts `throughput`, `scale` and `members`; name one of them too"
    );
    let beside_peers = throughput && baseline.is_none();
    if beside_peers || parts.contains(&Part::Failover) {
        println!("{}", etcd::version()?);
    }
    if beside_peers || parts.iter().any(|part| matches!(part, Part::Embedded | Part::Scale)) {
        println!("{}", redis::version()?);
    }
    println!(
        "Each figure is the median of {} interleaved rounds, with the least and the greatest.",
        options.rounds
    );
    for part in parts {
        println!("\n## {part:?}\n");
        match part {
            Part::Throughput => match baseline {
                Some(baseline) => baseline::run(baseline, options).boxed_local(),
                None => throughput::beside_peers(options).boxed_local(),
            },
            Part::Embedded => embedded::run(options).boxed_local(),
            Part::Streams => streams::run().boxed_local(),
            Part::Leases => leases::run(options).boxed_local(),
            Part::Crowds => crowds::run(options).boxed_local(),
            Part::Large => large::run(options).boxed_local(),
            Part::Listeners => listeners::run(options).boxed_local(),
            Part::Members => members::run(baseline, options).boxed_local(),
            Part::Bytes => bytes::run().boxed_local(),
            Part::Spring => spring::run(options).boxed_local(),
            Part::Sick => sick::run(options).boxed_local(),
            Part::Failover => failures::failover(options).boxed_local(),
            Part::Shapes => throughput::shapes(options).boxed_local(),
            Part::Scale => scale::run(baseline, options).boxed_local(),
            Part::Extremes => failures::extremes().boxed_local(),
        }
        .await?;
    }
    Ok(())
}
