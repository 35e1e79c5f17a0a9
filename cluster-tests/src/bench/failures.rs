//! A killed leader, an idle cluster and an overloaded one.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use seatkeeper::Consistency::Linearizable;
use tokio::task::JoinSet;
use tokio::time::sleep;

use super::Options;
use super::driver::{beside, fill, measure};
use super::etcd::Etcd;
use super::figures::{Series, Target, judge};
use super::scale::disk_mib;
use super::system::System;
use super::throughput::{CHECKED, check, login};
use crate::harness::{Cluster, PATIENCE, eventually};

/// A new login is tried on a survivor every 20 ms, so that one stuck call does not decide the figure.
async fn first_login_ms(system: &System, dead: usize) -> Result<f64> {
    let (began, mut attempts) = (Instant::now(), JoinSet::new());
    for number in 0.. {
        let survivor = system.only(dead + 1 + number % 2);
        attempts.spawn(async move { survivor.connect(0).await?.call(login()).await });
        let succeeded = async {
            while !matches!(attempts.join_next().await?, Ok(Ok(()))) {}
            Some(())
        };
        tokio::select! {
            Some(()) = succeeded => break,
            () = sleep(Duration::from_millis(20)) => ensure!(began.elapsed() < PATIENCE, "no login succeeded"),
        }
    }
    Ok(began.elapsed().as_secs_f64() * 1e3)
}

pub async fn failover(options: Options) -> Result<()> {
    let (mut ours, mut theirs) = (Series::default(), Series::default());
    for _ in 0..options.rounds * 2 - 1 {
        let (mut cluster, mut etcd) = (Cluster::of(3).quiet().start().await?, Etcd::start().await?);
        let system = System::of(&cluster);
        fill(&system, CHECKED.start..CHECKED.start + 1, 1).await?;
        let all_hold_leases = async {
            measure(&system, 3, options.turn / 4, &login).await?;
            for node in &cluster.nodes {
                eventually("it holds a lease", || async {
                    ensure!(node.api.metric("holds_lease").await? == 1.0);
                    Ok(())
                })
                .await?;
            }
            cluster.leader().await
        };
        let checks = check(CHECKED.start..CHECKED.start + 1, 1, Linearizable);
        let leader = beside(&system, Duration::from_millis(10), &checks, all_hold_leases).await?;
        cluster[leader].signal(Signal::KILL)?;
        ours.0.push(first_login_ms(&system, leader).await?);

        measure(&etcd.system, 3, options.turn / 4, &login).await?;
        let leader = etcd.leader().await?;
        etcd.members[leader].signal(Signal::KILL)?;
        theirs.0.push(first_login_ms(&etcd.system, leader).await?);
    }
    println!(
        "first login after kill -9 of the leader, ms, in {} rounds: Seatkeeper {ours}, etcd {theirs}",
        ours.0.len()
    );
    judge("over etcd's", &ours.over(&theirs), Target::AtMost(0.75));
    Ok(())
}

pub async fn extremes() -> Result<()> {
    const IDLE: Duration = Duration::from_secs(20);
    let cluster = Cluster::of(3).quiet().start().await?;
    let system = System::of(&cluster);
    fill(&system, 0..1_000, 1).await?;
    let of_each = || {
        system.process_ids.iter().map(|id| System { process_ids: vec![*id], ..system.clone() }.cpu_seconds())
    };
    let written = async || cluster[0].api.metric("log_sync_duration_seconds_count").await;
    sleep(Duration::from_secs(1)).await;
    let (disk, syncs, cpu) = (disk_mib(&cluster), written().await?, of_each().collect::<Result<Vec<_>>>()?);
    sleep(IDLE).await;
    let percent = of_each().zip(cpu).map(|(now, before)| Ok((now? - before) * 100.0 / IDLE.as_secs_f64()));
    let busiest = percent.collect::<Result<Vec<_>>>()?.into_iter().reduce(f64::max).context("no node")?;
    judge("idle: the busiest node's share of a core, %", &Series(vec![busiest]), Target::AtMost(2.0));
    println!(
        "idle: the disk grew by {} MiB, and the log was written {} times",
        disk_mib(&cluster) - disk,
        written().await? - syncs
    );
    drop(cluster);
    overload().await
}

/// Calls a node that has no quorum from more clients than it lets wait.
async fn overload() -> Result<()> {
    let most = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most })?;
    let mut cluster = Cluster::of(3).quiet().set("max_pending_calls", 500).start().await?;
    let victim = System { process_ids: cluster.process_ids()[..1].into(), ..System::of(&cluster).only(0) };
    [1, 2].into_iter().try_for_each(|at| cluster[at].signal(Signal::STOP))?;
    let (refused, done) = (Cell::new(0), Cell::new(false));
    let client = async |_| -> Result<()> {
        let mut connection = victim.connect(0).await?;
        while !done.get() {
            let why = connection
                .call(login())
                .await
                .err()
                .context("a login succeeded without a quorum")?
                .to_string();
            ensure!(why.starts_with("503"), why);
            refused.set(refused.get() + u64::from(why.contains("overloaded")));
        }
        Ok(())
    };
    let watch = async {
        let mut memory = Vec::new();
        for _ in 0..5 {
            sleep(Duration::from_secs(5)).await;
            memory.push(victim.memory_mib()?);
        }
        done.set(true);
        Ok(memory)
    };
    let (_, memory) = tokio::try_join!(try_join_all((0..1_500).map(client)), watch)?;
    [1, 2].into_iter().try_for_each(|at| cluster[at].signal(Signal::CONT))?;
    cluster.all_ready().await?;
    victim.connect(0).await?.call(login()).await?;
    println!(
        "overloaded: {} calls refused, memory every 5 s {memory:.0?} MiB, and it recovered",
        refused.get()
    );
    Ok(())
}
