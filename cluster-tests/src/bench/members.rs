//! How the leader's work grows with the number of busy nodes.

use std::time::Duration;

use anyhow::Result;
use seatkeeper::Consistency::Linearizable;
use tokio::time::sleep;

use super::Options;
use super::baseline::Baseline;
use super::call::fresh_login;
use super::driver::{beside, fill};
use super::figures::{Series, Target, judge};
use super::system::System;
use super::throughput::check;
use crate::harness::{Cluster, Plan};

const SIZES: [usize; 3] = [5, 15, 50];
/// Each node is checked this often, so it holds a lease and has uses to report all the time.
const CHECK_EVERY: Duration = Duration::from_millis(40);
/// The whole cluster gets a login this often. Every member applies each, so one costs the leader a message for each.
const LOGIN_EVERY: Duration = Duration::from_millis(100);

pub async fn run(baseline: Option<&Baseline>, options: Options) -> Result<()> {
    let costs = leader_costs("current", Cluster::of(3), options).await?;
    let growth = costs[SIZES.len() - 1].over(&costs[0]);
    let (fewest, most) = (SIZES[0], SIZES[SIZES.len() - 1]);
    // The leader serves the other nodes.
    let members_grow = (most - 1) as f64 / (fewest - 1) as f64;
    judge(
        &format!("the leader's CPU with {most} nodes, over that with {fewest}"),
        &growth,
        Target::AtMost(members_grow),
    );
    if let Some(baseline) = baseline {
        leader_costs("baseline", Cluster::of(3).binary(baseline.binary()?), options).await?;
    }
    Ok(())
}

/// The leader's CPU milliseconds a second, at each size.
async fn leader_costs(name: &str, plan: Plan, options: Options) -> Result<Vec<Series>> {
    let mut cluster = plan.quiet().start().await?;
    cluster[0].api.limit(3, "evict_least_recent").await?;
    fill(&System::of(&cluster), 0..1_000, 3).await?;
    let mut costs = Vec::new();
    for size in SIZES {
        while cluster.nodes.len() < size {
            let joiner = cluster.add(&format!("n{}", cluster.nodes.len() + 1))?;
            cluster[joiner].start().await?;
        }
        let (all, leader) = (System::of(&cluster), System::leader_of(&cluster).await?);
        let measure = async {
            let (mut cost, span) = (Series::default(), options.turn * 2);
            sleep(options.turn).await;
            for _ in 0..options.rounds {
                let before = leader.cpu_seconds()?;
                sleep(span).await;
                cost.0.push((leader.cpu_seconds()? - before) * 1e3 / span.as_secs_f64());
            }
            let mut leaseholders = 0.0;
            for node in &cluster.nodes {
                leaseholders += node.api.metric("holds_lease").await?;
            }
            println!(
                "{name}, {size} nodes of which {leaseholders} hold a lease: the leader takes {cost} ms of CPU a second"
            );
            Ok(cost)
        };
        let (login, logging_in) = (|| fresh_login(1_000..2_000), all.only(size - 1));
        let with_logins = beside(&logging_in, LOGIN_EVERY, &login, measure);
        costs.push(beside(&all, CHECK_EVERY, &check(0..1_000, 3, Linearizable), with_logins).await?);
    }
    Ok(costs)
}
