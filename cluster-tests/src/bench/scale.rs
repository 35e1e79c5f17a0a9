//! A million sessions of as many principals.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::identity::WallOffset;
use tokio::time::sleep;

use super::Options;
use super::call::{Call, fresh_login};
use super::driver::{Times, drive, fill, measure};
use super::figures::{Series, Target, interleave, judge};
use super::redis::Redis;
use super::system::System;
use crate::harness::{Cluster, files_below};

const MILLION: u64 = 1_000_000;

/// Of the largest data directory.
pub fn disk_mib(cluster: &Cluster) -> f64 {
    let bytes = |node: &crate::harness::Node| {
        files_below(&node.data_dir()).iter().flat_map(std::fs::metadata).map(|file| file.len()).sum()
    };
    cluster.nodes.iter().map(bytes).max().unwrap_or(0_u64) as f64 / f64::from(1 << 20)
}

fn is_writing_snapshot(cluster: &Cluster) -> bool {
    let mut files =
        cluster.nodes.iter().flat_map(|node| std::fs::read_dir(node.data_dir())).flatten().flatten();
    files.any(|file| file.file_name().as_encoded_bytes().starts_with(b".seatkeeper-tmp-"))
}

async fn until_no_snapshot(cluster: &Cluster) -> Result<()> {
    crate::harness::until("no snapshot is being written", || !is_writing_snapshot(cluster)).await
}

pub async fn run(options: Options) -> Result<()> {
    let redis = Redis::start(false).await?;
    fill(&redis.system, 0..MILLION, 1).await?;
    let redis_mib = redis.system.memory_mib()?;
    drop(redis);

    let mut cluster = Cluster::of(3).quiet().start().await?;
    let large = System::of(&cluster);
    println!("filling, with no failed call: {}", fill(&large, 0..MILLION, 1).await?);
    until_no_snapshot(&cluster).await?;
    println!("memory, MiB: {:.0} on the largest node, {redis_mib:.0} in Redis", large.memory_mib()?);
    judge("memory, over Redis's", &Series(vec![large.memory_mib()? / redis_mib]), Target::AtMost(1.0));

    let smaller = Cluster::of(3).quiet().start().await?;
    let small = System::of(&smaller);
    fill(&small, 0..MILLION / 10, 1).await?;
    let entries = [
        ("logins: 100,000 sessions", &small, 64, &(|| fresh_login(0..MILLION / 10)) as &dyn Fn() -> Call),
        ("logins: 1,000,000 sessions", &large, 64, &|| fresh_login(0..MILLION)),
    ];
    let [at_small, at_large] = interleave(entries, options).await?;
    judge(
        "logins at a million, over those at a tenth",
        &at_large.per_second.over(&at_small.per_second),
        Target::AtLeast(0.8),
    );
    drop(smaller);

    churn(&cluster, options.churn).await?;
    restart_and_join(&mut cluster).await?;
    expire_all(&mut cluster).await
}

/// Saturating logins, each of which evicts.
async fn churn(cluster: &Cluster, span: Duration) -> Result<()> {
    let (system, term) = (System::of(cluster), async || cluster[0].api.metric("term").await);
    let (first_term, began, snapshotting) = (term().await?, Instant::now(), Cell::new(false));
    let times = RefCell::new([Times::default(), Times::default()]);
    let next = || (began.elapsed() < span).then(|| fresh_login(0..MILLION));
    let load =
        drive(&system, 64, next, |took| times.borrow_mut()[usize::from(snapshotting.get())].record(took));
    let watch = async {
        let (mut disk, mut memory) = ([0.0_f64; 5], [0.0_f64; 5]);
        while let fifth @ 0..5 = (began.elapsed().div_duration_f64(span) * 5.0) as usize {
            snapshotting.set(is_writing_snapshot(cluster));
            disk[fifth] = disk[fifth].max(disk_mib(cluster));
            memory[fifth] = memory[fifth].max(system.memory_mib()?);
            sleep(Duration::from_millis(100)).await;
        }
        Ok((disk, memory))
    };
    let ((), (disk, memory)) = tokio::try_join!(load, watch)?;
    let [usual, during] = times.into_inner();
    let rate = (usual.count() + during.count()) as f64 / span.as_secs_f64();
    println!("churn for {span:?} at {rate:.0} logins/s, with no failed call");
    println!("  while no node writes a snapshot: {usual}\n  while one does: {during}");
    println!("  the most in each fifth of the time, MiB: disk {disk:.0?}, memory {memory:.0?}");
    judge(
        "p99 during a snapshot, over the usual",
        &Series(vec![during.ms(0.99) / usual.ms(0.99)]),
        Target::AtMost(2.0),
    );
    judge("elections", &Series(vec![term().await? - first_term]), Target::AtMost(0.0));
    Ok(())
}

async fn restart_and_join(cluster: &mut Cluster) -> Result<()> {
    until_no_snapshot(cluster).await?;
    let [_, follower, _] = cluster.by_rank().await?;
    let endings = cluster[follower].api.metric("remembered_endings").await?;
    cluster[follower].kill().await?;
    let joiner = cluster.add("n4")?;
    for (what, at) in [("a restart after kill -9", follower), ("a new node", joiner)] {
        let began = Instant::now();
        cluster[at].start().await?;
        println!("{what} is ready in {:.1?}, with a million sessions and {endings} endings", began.elapsed());
    }
    cluster[joiner].kill().await?;
    cluster[0].api.delete("/v1/cluster/members/n4").await?.of(200)?;
    cluster.nodes.truncate(joiner);
    Ok(())
}

/// The nodes are told that they were down for an hour, so every session is past its time at one moment.
async fn expire_all(cluster: &mut Cluster) -> Result<()> {
    let login = || fresh_login(MILLION..MILLION + 1_000);
    let before = measure(&System::of(cluster), 8, Duration::from_secs(3), &login).await?.times;
    cluster.kill(&[0, 1, 2]).await?;
    for node in &cluster.nodes {
        let directory = Directory::lock(&node.data_dir())?;
        let WallOffset(offset) = directory.wall_offset()?.context("no clock was saved")?;
        directory.save_wall_offset(WallOffset(offset - 3_600_000)).await?;
    }
    cluster.start_all().await?;
    let (system, began, done, during) =
        (System::of(cluster), Instant::now(), Cell::new(false), RefCell::new(Times::default()));
    let active = async || cluster[0].api.metric("active_sessions").await;
    let left = active().await?;
    let watch = async {
        while active().await? > 1_000.0 && began.elapsed() < Duration::from_secs(300) {
            sleep(Duration::from_millis(100)).await;
        }
        done.set(true);
        Ok(())
    };
    tokio::try_join!(
        drive(&system, 8, || (!done.get()).then(login), |took| during.borrow_mut().record(took)),
        watch
    )?;
    println!("all expire together: from {left} to {} sessions in {:.1?}", active().await?, began.elapsed());
    println!("  logins on 8 connections before: {before}\n  meanwhile: {}", during.into_inner());
    Ok(())
}
