//! What read leases cost the logins.

use std::time::Duration;

use anyhow::Result;
use seatkeeper::Consistency::Linearizable;
use tokio::time::sleep;

use super::Options;
use super::driver::{Turn, beside, measure};
use super::figures::{Series, Target, judge};
use super::system::System;
use super::throughput::{CHECKED, LIMIT, check, filled, login};
use crate::harness::{Cluster, DiskFault};

/// This is slow enough for a node without a lease to keep up, so that both sides get the same checks.
const CHECK_EVERY: Duration = Duration::from_millis(10);
/// This is longer than a node takes to get a lease.
const WARM_UP: Duration = Duration::from_millis(300);

async fn logins_beside_checks(
    logging_in: &System,
    checked: &System,
    connections: usize,
    span: Duration,
) -> Result<Turn> {
    let logins = async {
        sleep(WARM_UP).await;
        measure(logging_in, connections, span, &login).await
    };
    beside(checked, CHECK_EVERY, &check(CHECKED, LIMIT, Linearizable), logins).await
}

/// Without this, a cluster that had granted no lease would seem to pay nothing for them.
async fn share_from_memory(cluster: &Cluster) -> Result<f64> {
    let (mut from_memory, mut all) = (0.0, 0.0);
    for node in &cluster.nodes {
        from_memory += node.api.metric("checks_from_memory_total").await?;
        all += node.api.metric(r#"outcomes_total{call="check",outcome="active"}"#).await?;
    }
    Ok(from_memory / all)
}

pub async fn run(options: Options) -> Result<()> {
    on_and_off(options).await?;
    slow_follower(options).await
}

async fn on_and_off(options: Options) -> Result<()> {
    let (cluster, on) = filled(Cluster::of(3)).await?;
    let (_others, off) = filled(Cluster::of(3).set("read_lease", "off")).await?;
    for connections in [64, 3] {
        let [mut with, mut without] = <[Series; 2]>::default();
        for _ in 0..options.rounds {
            for (system, series) in [(&on, &mut with), (&off, &mut without)] {
                series
                    .0
                    .push(logins_beside_checks(system, system, connections, options.turn).await?.per_second);
            }
        }
        println!("logins/s on {connections} connections: {with} with leases, {without} without");
        judge("with, over without", &with.over(&without), Target::AtLeast(0.75));
    }
    println!("share of the checks answered from memory: {:.2}", share_from_memory(&cluster).await?);
    Ok(())
}

async fn slow_follower(options: Options) -> Result<()> {
    let (cluster, system) = filled(Cluster::of(3).shimmed()).await?;
    let [leader, slow, _] = cluster.by_rank().await?;
    let [mut usual, mut slowed] = <[Series; 2]>::default();
    for _ in 0..options.rounds {
        for (fault, series) in [(None, &mut usual), (Some(DiskFault::Sluggish), &mut slowed)] {
            cluster[slow].disk_fault(fault)?;
            let turn =
                logins_beside_checks(&system.only(leader), &system.only(slow), 4, options.turn).await?;
            series.0.push(turn.times.ms(0.5));
        }
    }
    println!("\na login's median ms: {usual}, and {slowed} while a checked follower's syncs take 40 ms");
    judge("with the slow follower, over the usual", &slowed.over(&usual), Target::AtMost(2.0));
    println!("share of its checks answered from memory: {:.2}", share_from_memory(&cluster).await?);
    Ok(())
}
