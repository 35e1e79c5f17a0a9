//! A million sessions of as many principals.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::identity::WallOffset;
use tokio::time::sleep;

use super::Options;
use super::baseline::{Baseline, TOLERANCE};
use super::call::{Call, fresh_login};
use super::driver::{Times, drive, fill, measure};
use super::figures::{Series, Target, interleave, judge};
use super::redis::Redis;
use super::system::System;
use crate::harness::{Cluster, Node, Plan, files_below};

const MILLION: u64 = 1_000_000;
/// How many logins follow the snapshot when a start is measured. They are too few to cause another snapshot.
const LOGINS_IN_LOG: u64 = 200_000;
const MIB: f64 = 1_048_576.0;

/// Returns the size of the largest data directory.
pub fn disk_mib(cluster: &Cluster) -> f64 {
    let bytes = |node: &Node| {
        files_below(&node.data_dir()).iter().flat_map(std::fs::metadata).map(|file| file.len()).sum()
    };
    cluster.nodes.iter().map(bytes).max().unwrap_or(0_u64) as f64 / MIB
}

fn is_writing_snapshot(node: &Node) -> bool {
    let mut files = std::fs::read_dir(node.data_dir()).into_iter().flatten().flatten();
    files.any(|file| file.file_name().as_encoded_bytes().starts_with(b".seatkeeper-tmp-"))
}

fn any_writes_snapshot(cluster: &Cluster) -> bool {
    cluster.nodes.iter().any(is_writing_snapshot)
}

async fn until_no_snapshot(cluster: &Cluster) -> Result<()> {
    crate::harness::until("no snapshot is being written", || !any_writes_snapshot(cluster)).await
}

/// The cluster of one build, and what was measured on it. Times are in seconds.
struct Subject {
    name: &'static str,
    cluster: Cluster,
    memory_mib: Series,
    memory_with_endings_mib: Series,
    /// The size of a snapshot of the million sessions.
    snapshot_mib: Series,
    /// The size of the largest data directory, at its greatest during the churn.
    disk_mib: Series,
    restart: Series,
    /// Unlike the other figures of memory, this does not depend on how long the log happens to be.
    memory_after_restart_mib: Series,
    catch_up: Series,
    expiry: Series,
}

impl Subject {
    async fn filled(name: &'static str, plan: Plan) -> Result<Self> {
        let cluster = plan.quiet().start().await?;
        let system = System::of(&cluster);
        println!("{name}: filling, with no failed call: {}", fill(&system, 0..MILLION, 1).await?);
        until_no_snapshot(&cluster).await?;
        let memory_mib = Series(vec![system.memory_mib()?]);
        // A directory's size depends on how long ago its last snapshot was taken. A backup is a snapshot of
        // exactly this state, so its size compares two encodings without that noise.
        let snapshot_mib = Series(vec![cluster[0].api.backup().await?.len() as f64 / MIB]);
        let [memory_with_endings_mib, disk_mib, restart, memory_after_restart_mib, catch_up, expiry] =
            Default::default();
        Ok(Self {
            name,
            cluster,
            memory_mib,
            memory_with_endings_mib,
            snapshot_mib,
            disk_mib,
            restart,
            memory_after_restart_mib,
            catch_up,
            expiry,
        })
    }

    /// Returns each figure with its name and its unit. For all of them, less is better.
    fn figures(&self) -> [(&'static str, &'static str, &Series); 8] {
        [
            ("memory", "MiB", &self.memory_mib),
            ("memory with endings", "MiB", &self.memory_with_endings_mib),
            ("a snapshot", "MiB", &self.snapshot_mib),
            ("the disk under churn", "MiB", &self.disk_mib),
            ("a restart", "s", &self.restart),
            ("memory after a restart", "MiB", &self.memory_after_restart_mib),
            ("catching up", "s", &self.catch_up),
            ("all expiring", "s", &self.expiry),
        ]
    }
}

/// With a baseline, that binary goes through the same steps, each right after this tree's.
pub async fn run(baseline: Option<&Baseline>, options: Options) -> Result<()> {
    let redis = Redis::start(false).await?;
    fill(&redis.system, 0..MILLION, 1).await?;
    let redis_mib = Series(vec![redis.system.memory_mib()?]);
    drop(redis);

    let mut subjects = vec![Subject::filled("current", Cluster::of(3)).await?];
    if let Some(baseline) = baseline {
        subjects.push(Subject::filled("baseline", Cluster::of(3).binary(baseline.binary()?)).await?);
    }
    beside_a_tenth(&subjects[0].cluster, options).await?;
    for subject in &mut subjects {
        print!("{}: ", subject.name);
        churn(subject, options.churn).await?;
    }
    for subject in &subjects {
        fix_log_length(&subject.cluster).await?;
    }
    for _ in 0..options.rounds {
        for subject in &mut subjects {
            join_and_restart(subject).await?;
        }
    }
    for subject in &mut subjects {
        let endings = subject.cluster[0].api.metric("remembered_endings").await?;
        print!("{}, with {endings} endings: ", subject.name);
        subject.expiry.0.push(expire_all(&mut subject.cluster).await?);
    }

    println!("\nRedis: {:.0} MiB", redis_mib.median());
    for subject in &subjects {
        println!("{}:", subject.name);
        for (what, unit, series) in subject.figures() {
            println!("  {what:<24}{series} {unit}");
        }
    }
    judge("memory, over Redis's", &subjects[0].memory_mib.over(&redis_mib), Target::AtMost(0.8));
    if let [ours, theirs] = &subjects[..] {
        for ((what, _, ours), (.., theirs)) in ours.figures().into_iter().zip(theirs.figures()) {
            judge(
                &format!("{what}, over the baseline's"),
                &ours.over(theirs),
                Target::AtMost(1.0 + TOLERANCE),
            );
        }
    }
    Ok(())
}

async fn beside_a_tenth(cluster: &Cluster, options: Options) -> Result<()> {
    let smaller = Cluster::of(3).quiet().start().await?;
    let (small, large) = (System::of(&smaller), System::of(cluster));
    fill(&small, 0..MILLION / 10, 1).await?;
    let entries = [
        ("logins: 100,000 sessions", &small, 64, &(|| fresh_login(0..MILLION / 10)) as &dyn Fn() -> Call),
        ("logins: 1,000,000 sessions", &large, 64, &|| fresh_login(0..MILLION)),
    ];
    let [at_small, at_large] = interleave(entries, options).await?;
    let ratio = at_large.per_second.over(&at_small.per_second);
    judge("logins at a million, over those at a tenth", &ratio, Target::AtLeast(0.8));
    Ok(())
}

/// Saturates the cluster with logins that evict, and records the most memory and disk that a node took.
async fn churn(subject: &mut Subject, span: Duration) -> Result<()> {
    let cluster = &subject.cluster;
    let (system, term) = (System::of(cluster), async || cluster[0].api.metric("term").await);
    let (first_term, began, snapshotting) = (term().await?, Instant::now(), Cell::new(false));
    let times = RefCell::new([Times::default(), Times::default()]);
    let next = || (began.elapsed() < span).then(|| fresh_login(0..MILLION));
    let load =
        drive(&system, 64, next, |took| times.borrow_mut()[usize::from(snapshotting.get())].record(took));
    let watch = async {
        let (mut disk, mut memory) = ([0.0_f64; 5], [0.0_f64; 5]);
        while let fifth @ 0..5 = (began.elapsed().div_duration_f64(span) * 5.0) as usize {
            snapshotting.set(any_writes_snapshot(cluster));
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
    if during.count() == 0 {
        println!("no snapshot was written meanwhile, so its effect was not measured; raise --churn-seconds");
    } else {
        let ratio = Series(vec![during.ms(0.99) / usual.ms(0.99)]);
        judge("p99 during a snapshot, over the usual", &ratio, Target::AtMost(2.0));
    }
    judge("elections", &Series(vec![term().await? - first_term]), Target::AtMost(0.0));
    subject.memory_with_endings_mib.0.push(memory.into_iter().fold(0.0, f64::max));
    subject.disk_mib.0.push(disk.into_iter().fold(0.0, f64::max));
    Ok(())
}

/// Leaves the leader with a snapshot and [`LOGINS_IN_LOG`] logins after it. A start replays whatever follows the
/// snapshot, and after the churn that is anything up to a million logins, which would decide a comparison by chance.
async fn fix_log_length(cluster: &Cluster) -> Result<()> {
    until_no_snapshot(cluster).await?;
    let (system, leader, has_begun) = (System::of(cluster), cluster.leader().await?, Cell::new(false));
    let watch = async {
        while !is_writing_snapshot(&cluster[leader]) {
            sleep(Duration::from_millis(50)).await;
        }
        has_begun.set(true);
        Ok(())
    };
    tokio::try_join!(
        drive(&system, 64, || (!has_begun.get()).then(|| fresh_login(0..MILLION)), drop),
        watch
    )?;

    let sent = Cell::new(0);
    let next = || (sent.replace(sent.get() + 1) < LOGINS_IN_LOG).then(|| fresh_login(0..MILLION));
    drive(&system, 64, next, drop).await?;
    until_no_snapshot(cluster).await
}

/// The node that has just joined is the one to restart, because it has the leader's snapshot and log.
async fn join_and_restart(subject: &mut Subject) -> Result<()> {
    let Subject { cluster, restart, memory_after_restart_mib, catch_up, .. } = subject;
    let joiner = cluster.add("n4")?;
    let mut memory_mib = 0.0;
    for series in [catch_up, restart] {
        let began = Instant::now();
        cluster[joiner].start().await?;
        series.0.push(began.elapsed().as_secs_f64());
        let process_ids = vec![cluster[joiner].process()?.id()];
        memory_mib = System { process_ids, ..System::of(cluster) }.memory_mib()?;
        cluster[joiner].kill().await?;
    }
    memory_after_restart_mib.0.push(memory_mib);
    cluster[0].api.delete("/v1/cluster/members/n4").await?.of(200)?;
    std::fs::remove_dir_all(cluster[joiner].data_dir().parent().context("it has no home")?)?;
    cluster.nodes.truncate(joiner);
    Ok(())
}

/// The nodes are told that they were down for an hour, so every session is past its time at one moment.
/// Returns the seconds that recording a million endings takes.
async fn expire_all(cluster: &mut Cluster) -> Result<f64> {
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
    let (took, now) = (began.elapsed(), active().await?);
    println!("all expire together: from {left} to {now} sessions in {took:.1?}");
    println!("  logins on 8 connections before: {before}\n  meanwhile: {}", during.into_inner());
    // Some are recorded before every node is ready, and more so where a start is slow.
    Ok(took.as_secs_f64() * MILLION as f64 / (left - now))
}
