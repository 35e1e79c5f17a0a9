//! What dead and slow members cost the leader.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::try_join_all;
use rustix::process::Signal;
use seatkeeper::Consistency::{Linearizable, Quorum};
use serde_json::json;
use tokio::time::sleep;

use super::Options;
use super::call::fresh_login;
use super::driver::{beside, drive, fill, measure};
use super::figures::{Series, Target, judge};
use super::system::System;
use super::throughput::check;
use crate::harness::{Cluster, DiskFault, files_below};

const DEAD_LEARNERS: usize = 40;
const PAUSES: u32 = 30;
const SLOW_FOR: Duration = Duration::from_secs(25);

pub async fn run(options: Options) -> Result<()> {
    dead_learners(options).await?;
    pausing_learner().await?;
    slow_learner().await
}

/// Returns a system that calls only the leader, which has one session to check.
async fn leader_of(cluster: &Cluster) -> Result<System> {
    let system = System::leader_of(cluster).await?;
    fill(&system, 0..1, 1).await?;
    Ok(system)
}

async fn dead_learners(options: Options) -> Result<()> {
    let (sound, mut haunted) = (Cluster::of(3).quiet().start().await?, Cluster::of(3).quiet().start().await?);
    for number in 0..DEAD_LEARNERS {
        let learner = haunted.add(&format!("dead-{number}"))?;
        haunted[learner].start().await?;
        haunted[learner].kill().await?;
    }
    let leaders = [leader_of(&sound).await?, leader_of(&haunted).await?];
    let mut cpu = <[Series; 2]>::default();
    for _ in 0..options.rounds {
        for (leader, series) in leaders.iter().zip(&mut cpu) {
            series.0.push(measure(leader, 1, options.turn, &check(0..1, 1, Quorum)).await?.cpu_us_per_call);
        }
    }
    let [usual, with_dead] = cpu;
    println!(
        "the leader's CPU us for a read round: {usual}, and {with_dead} with {DEAD_LEARNERS} dead learners"
    );
    println!("with them, over without: {}", with_dead.over(&usual));
    Ok(())
}

/// A learner that holds a lease is paused for 150 ms once a second, while logins go to the leader.
async fn pausing_learner() -> Result<()> {
    let mut cluster = Cluster::of(3).quiet().start().await?;
    let leader = leader_of(&cluster).await?;
    let learner = cluster.add("pausing")?;
    cluster[learner].start().await?;
    let (checked, is_done, stalls) = (System::of(&cluster).only(learner), Cell::new(false), Cell::new(0));
    let note = |took: Duration| stalls.set(stalls.get() + u32::from(took > Duration::from_millis(100)));
    let logins = drive(&leader, 1, || (!is_done.get()).then(|| fresh_login(1..1_000)), note);
    let pauses = async {
        for _ in 0..PAUSES {
            sleep(Duration::from_millis(850)).await;
            cluster[learner].signal(Signal::STOP)?;
            sleep(Duration::from_millis(150)).await;
            cluster[learner].signal(Signal::CONT)?;
        }
        is_done.set(true);
        Ok(())
    };
    let both = async { tokio::try_join!(logins, pauses) };
    beside(&checked, Duration::from_millis(10), &check(0..1, 1, Linearizable), both).await?;
    judge(
        &format!("logins that {PAUSES} pauses of a leaseholder stalled"),
        &Series(vec![stalls.get().into()]),
        Target::AtMost(5.0),
    );
    Ok(())
}

async fn slow_learner() -> Result<()> {
    let mut cluster = Cluster::of(3).quiet().shimmed().start().await?;
    let [leader, follower, _] = cluster.by_rank().await?;
    let learner = cluster.add("slow")?;
    cluster[learner].start().await?;
    cluster[learner].disk_fault(Some(DiskFault::Slow))?;
    let log_mib = |at: usize| {
        let files = files_below(&cluster[at].data_dir().join("log"));
        files.iter().flat_map(std::fs::metadata).map(|file| file.len()).sum::<u64>() >> 20
    };
    let log_in = async |number: usize| {
        let id = rand::random::<u128>().to_string();
        let login = json!({ "principal": number.to_string(), "session_id": id, "attributes": { "a": "x".repeat(2_000) } });
        cluster[leader].api.post("/v1/sessions", login).await?.of(201)
    };
    let (began, mut logins, mut most) = (Instant::now(), 0, [0, 0]);
    while began.elapsed() < SLOW_FOR {
        logins += try_join_all((0..128).map(log_in)).await?.len();
        most = [most[0].max(log_mib(leader)), most[1].max(log_mib(follower))];
    }
    println!(
        "{logins} logins of 2 KB beside a learner whose syncs take 400 ms: the log reached {} MiB on the leader, and {} \
         on a follower",
        most[0], most[1]
    );
    Ok(())
}
