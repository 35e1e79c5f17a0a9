//! Members whose disks hang, crawl or fill up, and members that are dead for good.

#![cfg(target_os = "linux")]

use anyhow::{Result, ensure};
use cluster_tests::harness::{Api, Cluster, DiskFault, Load, eventually, files_below};
use futures_util::future::try_join_all;
use serde_json::{Value, json};

async fn member(api: &Api, name: &str) -> Result<Option<Value>> {
    Ok(api.cluster().await?["members"]
        .as_array()
        .unwrap()
        .iter()
        .find(|member| member["name"] == name)
        .cloned())
}

async fn forgotten(api: &Api, name: &str) -> Result<()> {
    eventually("it is forgotten", || async {
        ensure!(member(api, name).await?.is_none());
        Ok(())
    })
    .await
}

#[tokio::test]
async fn a_voter_whose_disk_hangs_is_not_counted_on() -> Result<()> {
    let cluster = Cluster::of(3).shimmed().start().await?;
    let [leader, hung, other] = cluster.by_rank().await?;
    let api = &cluster[leader].api;
    cluster[hung].disk_fault(Some(DiskFault::Hang))?;
    // No client is writing, so the leader has to find the hung disk by itself.
    eventually("no voter is spare", || async {
        ensure!(api.cluster().await?["failure_tolerance"] == 0);
        Ok(())
    })
    .await?;

    let refusal = api.delete(&format!("/v1/cluster/members/{}", cluster[other].name)).await?.of(409)?;
    assert!(refusal["detail"].as_str().unwrap().contains("would cost the quorum"), "{refusal}");
    api.admit("alice", "a").await?.of(201)?;
    cluster[hung].disk_fault(None)?;
    eventually("one is again", || async {
        ensure!(api.cluster().await?["failure_tolerance"] == 1);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn a_slow_learner_does_not_keep_the_leaders_log_from_being_compacted() -> Result<()> {
    let mut cluster = Cluster::of(1).shimmed().set("snapshot_every", 40).start().await?;
    let learner = cluster.add("slow")?;
    cluster[learner].set("role", "learner").start().await?;
    cluster[learner].disk_fault(Some(DiskFault::Slow))?;

    // These logins put 48 MiB through the log. All are refused, so that the state stays small.
    let api = &cluster[0].api;
    api.limit(1, "reject").await?;
    api.admit("alice", "a").await?.of(201)?;
    let login =
        json!({ "principal": "alice", "session_id": "b", "attributes": { "filler": "x".repeat(2_000) } });
    let mut refused = 0;
    for _ in 0..400 {
        let answers = try_join_all((0..60).map(|_| api.post("/v1/sessions", login.clone()))).await?;
        refused += answers.iter().filter(|answer| answer.status == 409).count();
    }
    // A login that was turned away for another reason never reached the log, which would then be small anyway.
    assert!(refused > 20_000, "only {refused} logins went through the log");
    cluster[learner].logs("installed a snapshot").await?;
    let log_bytes = || {
        files_below(&cluster[0].data_dir().join("log"))
            .iter()
            .flat_map(|file| file.metadata())
            .map(|file| file.len())
            .sum::<u64>()
    };
    eventually("the log is small", || async {
        ensure!(log_bytes() < 16 << 20, "{} bytes", log_bytes());
        Ok(())
    })
    .await?;
    cluster[learner].disk_fault(None)?;
    cluster.require_identical_replicas().await
}

#[tokio::test]
async fn a_node_with_no_room_for_a_snapshot_exits() -> Result<()> {
    let mut cluster = Cluster::of(1).shimmed().set("snapshot_every", 4).start().await?;
    Load::start(&cluster).await?.finish(&cluster).await?;
    let joiner = cluster.add("n2")?;
    cluster[joiner].disk_fault(Some(DiskFault::NoRoomForSnapshot))?;
    cluster[joiner].spawn()?;
    assert_eq!(cluster[joiner].exited().await?.code(), Some(1));
    cluster[joiner].logs("No space left on device").await?;
    cluster[joiner].disk_fault(None)?;
    cluster[joiner].start().await
}

#[tokio::test]
async fn a_dead_learner_is_forgotten_although_no_leader_lasts_that_long() -> Result<()> {
    let mut cluster = Cluster::of(3).set("forget_learner_after", "8s").start().await?;
    let learner = cluster.add("dead")?;
    cluster[learner].start().await?;
    cluster[learner].kill().await?;
    let api = &cluster[0].api;
    for name in ["n1", "n2", "n3"].into_iter().cycle().take(9) {
        api.post("/v1/cluster/leader", json!({ "name": name })).await?.of(200)?;
        tokio::time::sleep(std::time::Duration::from_secs(4)).await;
        if member(api, "dead").await?.is_none() {
            return Ok(());
        }
    }
    anyhow::bail!("it was never forgotten")
}

#[tokio::test]
async fn a_demotion_outlasts_being_forgotten() -> Result<()> {
    let mut cluster = Cluster::of(3).set("forget_learner_after", "1s").start().await?;
    let api = cluster[0].api.clone();
    api.post("/v1/cluster/members/n3/demote", Value::Null).await?.of(200)?;
    cluster[2].kill().await?;
    forgotten(&api, "n3").await?;
    cluster[2].start().await?;

    // The cluster lacks a voter, and gives the vote to the first learner that may have it.
    let joiner = cluster.add("n4")?;
    cluster[joiner].start().await?;
    cluster.settled(3).await?;
    assert_eq!(member(&api, "n3").await?.unwrap()["role"], "learner");
    api.post("/v1/cluster/members/n3/promote", Value::Null).await?.of(200).map(drop)
}
