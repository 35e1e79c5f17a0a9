//! Kills, restarts and lost quorums.

use std::time::{Duration, Instant};

use anyhow::Result;
use cluster_tests::harness::{Cluster, EventStream, Load, files_below};
use futures_util::future::try_join_all;
use rustix::process::Signal;
use serde_json::{Value, json};

#[tokio::test]
async fn killing_the_leader_under_load_loses_nothing() -> Result<()> {
    let mut cluster = Cluster::of(3).shimmed().start().await?;
    let load = Load::start(&cluster).await?;
    for _ in 0..3 {
        let leader = cluster.leader().await?;
        cluster[leader].kill().await?;
        load.progresses().await?;
        cluster[leader].start().await?;
    }
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0], "calls wait through a failover");
    cluster.require_identical_replicas().await
}

#[tokio::test]
async fn killing_every_node_gives_the_same_state() -> Result<()> {
    let mut cluster = Cluster::of(3).shimmed().set("snapshot_every", 25).start().await?;
    let load = Load::start(&cluster).await?;
    cluster.kill(&[0, 1, 2]).await?;
    cluster.start_all().await?;
    load.finish(&cluster).await?;

    let before = cluster[0].api.sessions("load-0", true).await?;
    cluster.kill(&[0, 1, 2]).await?;
    cluster.start_all().await?;
    assert_eq!(cluster[2].api.sessions("load-0", true).await?, before);
    cluster.require_identical_replicas().await
}

#[tokio::test]
async fn a_node_that_was_down_past_a_compaction_catches_up_by_snapshot() -> Result<()> {
    let mut cluster = Cluster::of(3).set("snapshot_every", 10).start().await?;
    let [_, absent, _] = cluster.by_rank().await?;
    cluster[absent].kill().await?;
    let load = Load::start(&cluster).await?;
    for _ in 0..6 {
        load.progresses().await?;
    }
    cluster[absent].start().await?;
    cluster[absent].logs("installed a snapshot").await?;
    load.finish(&cluster).await?;
    cluster.require_identical_replicas().await
}

#[tokio::test]
async fn a_node_without_a_quorum_answers_503_within_five_seconds() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let [leader, a, b] = cluster.by_rank().await?;
    let api = cluster[leader].api.clone();
    api.admit("alice", "a").await?.of(201)?;
    let mut events = EventStream::open(api.request("GET", "/v1/events")).await?;
    events.expect("ready").await?;
    cluster[a].kill().await?;
    cluster[b].signal(Signal::STOP)?;

    let began = Instant::now();
    let calls = [
        api.call("POST", "/v1/sessions", json!({ "principal": "bob", "session_id": "b" })),
        api.call("POST", "/v1/sessions/check", json!({ "session_id": "a" })),
        api.call("GET", "/v1/sessions?principal=alice", Value::Null),
        api.call("GET", "/v1/policies", Value::Null),
        api.call("GET", "/v1/backup", Value::Null),
        api.call("DELETE", "/v1/cluster/members/n2", Value::Null),
        api.call("GET", "/readyz", Value::Null),
    ];
    for answer in try_join_all(calls).await? {
        assert_eq!(
            (answer.status, answer.header("retry-after"), &answer.json["code"]),
            (503, "1", &json!("unavailable"))
        );
    }
    assert!(began.elapsed() < Duration::from_secs(5), "took {:?}", began.elapsed());
    assert_eq!(api.get("/livez").await?.status, 200);
    let status = api.cluster().await?;
    assert_eq!((&status["leader"], &status["failure_tolerance"]), (&Value::Null, &Value::Null));
    assert_eq!(api.metric("has_leader").await?, 0.0);
    assert_eq!(events.next().await?, None, "a node that is cut off closes its streams");

    cluster[b].signal(Signal::CONT)?;
    cluster.all_ready().await?;
    assert_eq!(api.state("a").await?, "active");
    Ok(())
}

#[tokio::test]
async fn no_session_id_or_secret_reaches_a_file_a_log_or_a_response() -> Result<()> {
    const SECRET: &str = "hunter2";
    let plan =
        Cluster::of(3).set("log_level", "trace").set("snapshot_every", 5).set("admin_token", "hunter2-admin");
    let mut cluster =
        plan.set("app_token", "hunter2-app").set("cluster_secret", "hunter2-peers").start().await?;
    let api = &cluster[1].api;
    let mut seen = String::new();
    for (path, body) in [
        ("", json!({ "principal": "findable", "session_id": "hunter2-a" })),
        ("", json!({ "principal": "bob", "session_id": "hunter2-a" })),
        ("/check", json!({ "session_id": "hunter2-a" })),
        ("/rotate", json!({ "session_id": "hunter2-a", "new_session_id": "hunter2-b" })),
        ("/check", json!({ "session_id": "hunter2-a" })),
        ("/logout", json!({ "session_id": "hunter2-b" })),
        ("/logout", json!({ "session_id": "hunter2-never" })),
        ("", json!({ "principal": "bob", "session_id": "hunter2".repeat(600) })),
        ("", json!({ "principal": "bob", "session_id": ["hunter2"] })),
        ("", json!({ "principal": "bob", "session_id": "c", "replace": ["hunter2-a"] })),
        ("", json!({ "principal": "bob", "session_id": "c", "replace": "hunter2-a" })),
        ("", json!({ "principal": "bob", "session_id": "c", "counted": "hunter2-a" })),
        ("", json!("hunter2")),
    ] {
        seen += &format!("{:?}", api.post(&format!("/v1/sessions{path}"), body).await?);
    }
    seen += &format!("{:?}", api.delete("/v1/sessions/hunter2-a").await?);
    seen += &format!("{:?}", api.get("/metrics").await?);
    seen += &String::from_utf8_lossy(&api.backup().await?);
    cluster.kill(&[0, 1, 2]).await?;

    let on_disk: Vec<u8> = files_below(cluster.dir()).iter().flat_map(std::fs::read).flatten().collect();
    for text in [&seen, &*String::from_utf8_lossy(&on_disk)] {
        assert!(text.contains("findable"), "the search would find nothing");
        assert!(!text.contains(SECRET));
    }
    Ok(())
}
