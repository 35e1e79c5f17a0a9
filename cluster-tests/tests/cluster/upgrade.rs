//! Moving to a newer format, and running beside the real release 1.

use std::path::Path;

use anyhow::{Result, ensure};
use cluster_tests::harness::{Cluster, Load, current_binary, eventually, release_1_binary};
use serde_json::{Value, json};

const RELEASE: &str = env!("CARGO_PKG_VERSION");

async fn restart_on(cluster: &mut Cluster, at: usize, binary: &Path, load: &Load) -> Result<()> {
    cluster[at].stop().await?;
    cluster[at].set_binary(binary).start().await?;
    load.progresses().await
}

/// Waits until a node reports this format, and these releases in the order of the members' names.
async fn reports(cluster: &Cluster, at: usize, format: u32, releases: Value) -> Result<()> {
    eventually("the format and the releases are reported", || async {
        let status = cluster[at].api.cluster().await?;
        let seen =
            Value::from_iter(status["members"].as_array().unwrap().iter().map(|one| one["release"].clone()));
        ensure!(status["format"] == format && seen == releases, "{status}");
        Ok(())
    })
    .await
}

#[tokio::test]
async fn a_new_cluster_moves_to_the_newest_format_and_shows_the_releases_that_answer() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    reports(&cluster, 0, 2, json!([RELEASE, RELEASE, RELEASE])).await?;
    assert_eq!(cluster[0].api.metric("format").await?, 2.0);
    cluster[2].kill().await?;
    reports(&cluster, 0, 2, json!([RELEASE, RELEASE, null])).await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn a_half_done_upgrade_goes_back_under_load_and_a_whole_one_does_not() -> Result<()> {
    let (old, new) = (release_1_binary()?, current_binary());
    // Frequent snapshots, so that each release reads and installs the other's.
    let mut cluster = Cluster::of(3).binary(&old).set("snapshot_every", 20).start().await?;
    let load = Load::start(&cluster).await?;

    for at in [0, 1] {
        restart_on(&mut cluster, at, &new, &load).await?;
    }
    cluster[0].api.post("/v1/cluster/leader", json!({ "name": "n1" })).await?.of(200)?;
    cluster[0].logs("stays at format 1 until these run a newer release: n3").await?;
    reports(&cluster, 0, 1, json!([RELEASE, RELEASE, "0.1.0"])).await?;
    // Release 1 could come to lead, and would keep no lease's promise.
    cluster[0].api.admit("checked", "checked").await?.of(201)?;
    for _ in 0..20 {
        assert_eq!(cluster[1].api.state("checked").await?, "active");
        tokio::time::sleep(std::time::Duration::from_millis(25)).await;
    }
    assert_eq!(cluster[1].api.metric("checks_from_memory_total").await?, 0.0);

    let needs_format_2 = [
        ("POST", "/v1/sessions", json!({ "principal": "p", "session_id": "s", "place": "home" })),
        ("POST", "/v1/sessions", json!({ "principal": "p", "session_id": "s", "idle_timeout": "1h" })),
        ("PUT", "/v1/holders/app", json!({ "ttl": "30s" })),
        ("PUT", "/v1/policies/plan", json!({ "max_sessions": 1, "on_limit": "reject", "max_places": 1 })),
        ("DELETE", "/v1/sessions?all=true", Value::Null),
    ];
    for (method, path, body) in needs_format_2 {
        let problem = cluster[1].api.call(method, path, body).await?.of(409)?;
        assert!(
            problem["code"] == "upgrade_incomplete" && problem["detail"].to_string().contains("n3"),
            "{problem}"
        );
    }
    let unlimited = json!({ "max_sessions": 1, "on_limit": "reject", "max_places": "unlimited" });
    assert_eq!(
        cluster[1].api.call("PUT", "/v1/policies/plan", unlimited).await?.of(200)?.get("max_places"),
        None
    );

    // n2's record now says that it reads format 2. It is down, and will come back on release 1.
    cluster[2].stop().await?;
    cluster[1].stop().await?;
    cluster[2].set_binary(&new).start().await?;
    cluster[0].api.post("/v1/cluster/leader", json!({ "name": "n3" })).await?.of(200)?;
    cluster[2].logs("stays at format 1 until these run a newer release: n2 (it does not answer)").await?;
    load.progresses().await?;
    load.progresses().await?;
    cluster[1].set_binary(&old).start().await?;
    reports(&cluster, 0, 1, json!([RELEASE, "0.1.0", RELEASE])).await?;
    for at in [0, 2] {
        restart_on(&mut cluster, at, &old, &load).await?;
    }
    load.finish(&cluster).await?;

    let load = Load::start(&cluster).await?;
    for at in 0..3 {
        restart_on(&mut cluster, at, &new, &load).await?;
    }
    for at in 0..3 {
        reports(&cluster, at, 2, json!([RELEASE, RELEASE, RELEASE])).await?;
        cluster[at].logs("the cluster has moved to format 2").await?;
    }
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0], "a rolling upgrade fails no call");
    cluster.require_identical_replicas().await?;

    cluster[2].stop().await?;
    cluster[2].set_binary(&old).spawn()?;
    assert_eq!(cluster[2].exited().await?.code(), Some(1));
    cluster[2].logs("has format 2, and this release reads up to format 1").await?;
    cluster[2].set_binary(&new).start().await?;

    let joiner = cluster.add("n4")?;
    cluster[joiner].spawn()?;
    cluster[joiner].logs("has moved to a format that this release cannot read").await?;
    reports(&cluster, 0, 2, json!([RELEASE, RELEASE, RELEASE])).await
}
