//! Checks that are answered from memory under a read lease.

use anyhow::{Result, ensure};
use cluster_tests::harness::{Answer, Api, Cluster, eventually};
use rustix::process::Signal;
use serde_json::json;

const FROM_MEMORY: &str = "checks_from_memory_total";

/// Waits until a check of this session is answered from the node's memory.
pub async fn leased(api: &Api, id: &str) -> Result<()> {
    eventually("a check is answered from memory", || async {
        let before = api.metric(FROM_MEMORY).await?;
        ensure!(api.state(id).await? == "active" && api.metric(FROM_MEMORY).await? > before);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn every_member_answers_from_memory_while_it_is_asked_and_none_after_an_ending() -> Result<()> {
    let cluster = Cluster::of(4).start().await?;
    cluster.settled(3).await?;
    for round in 0..8 {
        let (id, through) = (format!("s{round}"), &cluster[round % 4].api);
        through.admit("alice", &id).await?.of(201)?;
        for node in &cluster.nodes {
            leased(&node.api, &id).await?;
        }
        through.post("/v1/sessions/logout", json!({ "session_id": id })).await?.of(200)?;
        for node in &cluster.nodes {
            assert_eq!(node.api.state(&id).await?, "logged_out");
        }
    }
    assert!(cluster[cluster.leader().await?].api.metric("lease_wait_duration_seconds_count").await? > 0.0);
    for node in &cluster.nodes {
        eventually("an idle node holds no lease", || async {
            ensure!(node.api.metric("holds_lease").await? == 0.0);
            Ok(())
        })
        .await?;
    }
    Ok(())
}

#[tokio::test]
async fn the_auth_route_is_answered_from_memory() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    api.admit("alice", "a").await?.of(201)?;
    eventually("it is answered from memory", || async {
        assert!(Answer::to(api.request("GET", "/v1/auth").header("x-session-id", "a")).await?.status < 300);
        ensure!(api.metric(FROM_MEMORY).await? > 0.0);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn a_leaseholder_that_is_cut_off_or_paused_passes_no_session_that_has_ended() -> Result<()> {
    let mut cluster = Cluster::of(3).proxied().start().await?;
    let [leader, cut_off, paused] = cluster.by_rank().await?;

    cluster[leader].api.admit("alice", "a").await?.of(201)?;
    leased(&cluster[cut_off].api, "a").await?;
    cluster.network.separate(&[cut_off], &[leader, paused]);
    cluster[leader].api.admit("alice", "b").await?.of(201)?;
    assert_eq!(cluster[cut_off].api.state("a").await?, "unavailable");
    cluster.network.heal();
    cluster.all_ready().await?;

    leased(&cluster[paused].api, "b").await?;
    cluster[paused].signal(Signal::STOP)?;
    cluster[leader].api.admit("alice", "c").await?.of(201)?;
    // The check waits in the socket, so it is the first thing that the node sees.
    let (api, resume) = (cluster[paused].api.clone(), async {
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        cluster[paused].signal(Signal::CONT)
    });
    assert_eq!(tokio::try_join!(api.state("b"), resume)?.0, "evicted");
    Ok(())
}

#[tokio::test]
async fn quorum_checks_and_a_node_with_leases_off_never_answer_from_memory() -> Result<()> {
    let mut cluster = Cluster::of(3).lay_out()?;
    cluster[0].set("read_lease", "off");
    cluster.start_all().await?;
    let (off, on) = (&cluster[0].api, &cluster[1].api);
    off.post("/v1/cluster/leader", json!({ "name": "n1" })).await?.of(200)?;
    off.admit("alice", "a").await?.of(201)?;
    for _ in 0..20 {
        assert_eq!(off.state("a").await?, "active");
        // As the leader it still grants leases to others.
        leased(on, "a").await?;
        let before = on.metric(FROM_MEMORY).await?;
        on.post("/v1/sessions/check", json!({ "session_id": "a", "consistency": "quorum" }))
            .await?
            .of(200)?;
        assert_eq!(on.metric(FROM_MEMORY).await?, before);
    }
    assert_eq!((off.metric(FROM_MEMORY).await?, off.metric("holds_lease").await?), (0.0, 0.0));
    Ok(())
}
