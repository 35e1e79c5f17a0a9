//! Holders.

use std::time::Duration;

use anyhow::{Result, ensure};
use cluster_tests::harness::{Cluster, EventStream, eventually};
use serde_json::json;

use crate::cli::run_at;

#[tokio::test]
async fn a_holder_outlasts_an_outage_and_a_full_stop_and_then_lapses() -> Result<()> {
    // The outage is longer than the ttl. It is what the test puts the cluster through, and not a wait for something.
    const OUTAGE: Duration = Duration::from_secs(9);
    let mut cluster = Cluster::of(3).start().await?;
    let api = cluster[0].api.clone();
    let put = async || api.call("PUT", "/v1/holders/app", json!({ "ttl": "8s" })).await;
    let login = json!({ "principal": "alice", "session_id": "a", "holder": "app" });
    assert_eq!(api.post("/v1/sessions", login.clone()).await?.of(409)?["code"], "holder_unknown");
    let made = put().await?.of(201)?;
    api.post("/v1/sessions", login).await?.of(201)?;

    for victims in [cluster.others(cluster.leader().await?), vec![0, 1, 2]] {
        cluster.kill(&victims).await?;
        tokio::time::sleep(OUTAGE).await;
        cluster.start_all().await?;
        assert_eq!(put().await?.of(200)?, made);
    }

    let mut events = EventStream::open(api.request("GET", "/v1/events")).await?;
    events.expect("ready").await?;
    assert_eq!(events.expect("ended").await?["reason"], "holder_gone");
    assert!(put().await?.of(201)?["generation"].as_u64() > made["generation"].as_u64());
    assert_eq!(api.state("a").await?, "holder_gone");
    Ok(())
}

#[tokio::test]
async fn holders_are_listed_and_deleted_and_a_bad_ttl_is_named() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let (api, endpoint) = (&cluster[0].api, cluster[0].setting("listen"));
    for ttl in [json!("1s"), json!("2h"), json!("never"), json!(null), json!(-5)] {
        assert_eq!(api.call("PUT", "/v1/holders/app", json!({ "ttl": ttl })).await?.of(400)?["field"], "ttl");
    }
    run_at(endpoint, "holders put app --ttl 1h").await?.ok();
    api.post("/v1/sessions", json!({ "principal": "alice", "session_id": "a", "holder": "app" }))
        .await?
        .of(201)?;
    let listed = json!({ "holders": [{ "name": "app", "ttl": "1h", "sessions": 1 }], "next": null });
    assert_eq!(api.get("/v1/holders").await?.of(200)?, listed);
    assert!(run_at(endpoint, "holders").await?.ok().contains("app   1h   1"));

    run_at(endpoint, "holders delete app").await?.ok();
    assert_eq!(api.state("a").await?, "holder_gone");
    assert_eq!(api.delete("/v1/holders/app").await?.of(404)?["code"], "holder_unknown");
    eventually("the gauge falls", || async {
        ensure!(api.metric("holders").await? == 0.0);
        Ok(())
    })
    .await
}
