//! What calls get once the quorum has been gone for a while.

use anyhow::Result;
use cluster_tests::harness::{Answer, Cluster, eventually};
use serde_json::json;

use crate::cli::run_at;

#[tokio::test]
async fn in_an_outage_no_call_waits_and_only_those_that_ask_get_the_last_known_answer() -> Result<()> {
    let mut cluster = Cluster::of(3).set("auth_when_unavailable", "last_known").start().await?;
    let api = cluster[0].api.clone();
    let check = async |id: &str| {
        api.post("/v1/sessions/check", json!({ "session_id": id, "when_unavailable": "last_known" })).await
    };
    let auth = async |id: &str| Answer::to(api.request("GET", "/v1/auth").header("x-session-id", id)).await;
    api.admit("alice", "evicted").await?.of(201)?;
    api.admit("alice", "active").await?.of(201)?;
    assert_eq!(check("active").await?.of(200)?.get("stale"), None);
    assert_eq!(auth("active").await?.header("x-seatkeeper-stale"), "");
    assert_eq!(run_at(cluster[0].setting("listen"), "health").await?.ok(), "ready\n");

    cluster.kill(&[1, 2]).await?;
    // Each of these waits for as long as a call may, unless the outage has begun.
    for _ in 0..2 {
        assert_eq!(api.state("never").await?, "unavailable");
    }
    let waits = async || api.metric(r#"call_duration_seconds_count{kind="read"}"#).await;
    let waits_before = waits().await?;
    assert_eq!(api.state("active").await?, "unavailable");
    api.admit("bob", "new").await?.of(503)?;
    assert_eq!(check("active").await?.of(200)?["stale"], true);
    assert_eq!(check("evicted").await?.of(410)?.get("stale"), None);
    check("never").await?.of(503)?;
    assert_eq!(auth("active").await?.header("x-seatkeeper-stale"), "true");
    assert_eq!([auth("evicted").await?.status, auth("never").await?.status], [401, 503]);
    assert_eq!(waits().await?, waits_before, "a call has waited for the cluster");
    assert_eq!(api.metric(r#"outcomes_total{call="check",outcome="let_through"}"#).await?, 2.0);
    run_at(cluster[0].setting("listen"), "health").await?.fails(1, "quorum");

    cluster[1].spawn()?;
    eventually("it serves again", || async { api.admit("bob", "later").await?.of(201) }).await?;
    assert_eq!(api.state("new").await?, "unknown");
    Ok(())
}

#[tokio::test]
async fn a_visitor_cannot_ask_the_proxy_route_for_a_stale_answer() -> Result<()> {
    let mut cluster = Cluster::of(3).set("read_lease", "off").start().await?;
    cluster[0].api.admit("alice", "a").await?.of(201)?;
    cluster.kill(&[1, 2]).await?;
    let request =
        cluster[0].api.request("GET", "/v1/auth?when_unavailable=last_known").header("x-session-id", "a");
    Answer::to(request).await?.of(503).map(drop)
}
