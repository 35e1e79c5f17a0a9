//! Principals with more sessions than one step ends, and the bound on the state's bytes.

use anyhow::{Result, ensure};
use cluster_tests::harness::{Api, Cluster, eventually};
use futures_util::future::try_join_all;
use seatkeeper::Handle;
use serde_json::{Value, json};

use crate::cli::run_at;

const LARGE: usize = 1_300;

/// Gives the principal `large` its sessions, in the pool `acme`. The ids are `prefix` and a number.
async fn fill(api: &Api, prefix: &str) -> Result<()> {
    for batch in Vec::from_iter(0..LARGE).chunks(100) {
        let pool = json!({ "name": "acme", "max_sessions": "unlimited" });
        let login = async |id: &usize| {
            let id = format!("{prefix}{id}");
            let login =
                json!({ "principal": "large", "session_id": id, "max_sessions": "unlimited", "pool": pool });
            api.post("/v1/sessions", login).await?.of(201)
        };
        try_join_all(batch.iter().map(login)).await?;
    }
    Ok(())
}

async fn count_on_every_node(cluster: &Cluster) -> Result<Vec<Value>> {
    let count =
        async |api: &Api| Ok(api.get("/v1/principals").await?.of(200)?["principals"][0]["active"].take());
    try_join_all(cluster.nodes.iter().map(|node| count(&node.api))).await
}

#[tokio::test]
async fn a_call_that_takes_many_steps_answers_once_with_all_that_it_ended() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    let api = &cluster[1].api;
    fill(api, "a").await?;
    let first = api.get("/v1/sessions?principal=large").await?.of(200)?;
    let lowered =
        json!({ "principal": "large", "session_id": "new", "max_sessions": 3, "on_limit": "evict_oldest" });
    let admitted = api.post("/v1/sessions", lowered).await?.of(201)?;
    let handles =
        |list: &Value| Vec::from_iter(list.as_array().unwrap().iter().map(|one| one["handle"].clone()));
    assert_eq!(
        (&admitted["ended_count"], handles(&admitted["ended"])),
        (&json!(LARGE - 2), handles(&first["sessions"]))
    );
    assert_eq!(count_on_every_node(&cluster).await?, [3, 3, 3]);

    fill(api, "b").await?;
    let revoked =
        api.delete(&format!("/v1/sessions?principal=large&except={}", Handle::of("new"))).await?.of(200)?;
    assert_eq!((&revoked["ended_count"], handles(&revoked["ended"]).len()), (&json!(LARGE + 2), 100));
    assert_eq!(count_on_every_node(&cluster).await?, [1, 1, 1]);

    fill(api, "c").await?;
    api.delete("/v1/sessions?pool=acme").await?.of(200)?;
    let after =
        json!({ "principal": "large", "session_id": "after", "max_sessions": 2, "on_limit": "reject" });
    assert_eq!(api.post("/v1/sessions", after).await?.of(201)?["ended_count"], 0);
    cluster.require_identical_replicas().await
}

#[tokio::test]
async fn an_id_whose_ending_is_forgotten_is_unknown_since_after_that_ending() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    let since = async || api.post("/v1/sessions/check", json!({ "session_id": "a" })).await?.of(404);
    assert_eq!(since().await?["remembered_since"], "1970-01-01T00:00:00.000Z");
    api.admit("alice", "a").await?.of(201)?;
    let ended_at = api.admit("alice", "b").await?.of(201)?["ended"][0]["ended_at"].take();
    api.call("PATCH", "/v1/settings", json!({ "max_state_bytes": 1 })).await?.of(200)?;
    assert!(since().await?["remembered_since"].as_str() > ended_at.as_str());
    Ok(())
}

#[tokio::test]
async fn past_the_bound_in_bytes_a_login_gets_507_and_all_else_goes_on() -> Result<()> {
    let mut cluster = Cluster::of(3).set("snapshot_every", 20).start().await?;
    let (api, endpoint) = (cluster[0].api.clone(), cluster[0].setting("listen").to_owned());
    assert!(api.metric("max_state_bytes").await.is_err());
    assert!(run_at(&endpoint, "settings --max-state-bytes 100KiB").await?.ok().contains("102400"));
    let log_in = async |id: usize| {
        let (id, attributes) = (id.to_string(), json!({ "a": "x".repeat(2_000) }));
        api.post("/v1/sessions", json!({ "principal": id, "session_id": id, "attributes": attributes })).await
    };
    let mut admitted = 0;
    while log_in(admitted).await?.status == 201 {
        admitted += 1;
        ensure!(admitted < 52, "more was admitted than fits");
    }
    let problem = log_in(admitted).await?.of(507)?;
    assert!(
        problem["code"] == "capacity_reached" && problem["detail"].to_string().contains("max_state_bytes")
    );
    assert_eq!(api.state("0").await?, "active");

    cluster[2].kill().await?;
    cluster[2].start().await?;
    eventually("every node counts alike", || async {
        let counts = try_join_all(cluster.nodes.iter().map(|node| node.api.metric("state_bytes"))).await?;
        ensure!(
            counts.iter().all(|bytes| *bytes == counts[0] && (90_000.0..=102_400.0).contains(bytes)),
            "{counts:?}"
        );
        Ok(())
    })
    .await?;
    assert_eq!(cluster[2].api.metric("max_state_bytes").await?, 102_400.0);

    api.post("/v1/sessions/logout", json!({ "session_id": "0" })).await?.of(200)?;
    api.delete("/v1/sessions?principal=1").await?.of(200)?;
    log_in(admitted).await?.of(201)?;

    for wrong in [json!(0), json!(-1), json!(1.5), json!("lots"), json!(true)] {
        let problem =
            api.call("PATCH", "/v1/settings", json!({ "max_state_bytes": wrong })).await?.of(400)?;
        assert_eq!(problem["field"], "max_state_bytes");
    }
    let lifted =
        api.call("PATCH", "/v1/settings", json!({ "max_state_bytes": "unlimited" })).await?.of(200)?;
    assert_eq!(lifted, json!({ "max_active_sessions": 2_000_000, "voters": 3 }));
    Ok(())
}
