//! Changing an active session.

use anyhow::Result;
use cluster_tests::harness::{Cluster, EventStream};
use futures_util::future::try_join_all;
use serde_json::json;

#[tokio::test]
async fn a_repeated_login_says_what_it_ignored_and_an_update_takes_it() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    let api = &cluster[0].api;
    for holder in ["old", "new"] {
        api.call("PUT", &format!("/v1/holders/{holder}"), json!({ "ttl": "1h" })).await?.of(201)?;
    }
    let login =
        json!({ "holder": "old", "address": "2001:db8:1:2::a", "tags": ["t"], "attributes": { "a": "1" } });
    api.admit_with("alice", "a", login.clone()).await?.of(201)?;
    for same in [login, json!({}), json!({ "address": "2001:db8:1:2::b", "counted": true })] {
        assert_eq!(api.admit_with("alice", "a", same).await?.of(200)?.get("ignored"), None);
    }
    let other = json!({ "holder": "new", "address": "192.0.2.7", "tags": [] });
    assert_eq!(
        api.admit_with("alice", "a", other).await?.of(200)?["ignored"],
        json!(["address", "holder", "tags"])
    );

    let mut events = EventStream::open(cluster[1].api.request("GET", "/v1/events?principal=alice")).await?;
    events.expect("ready").await?;
    let update = json!({ "session_id": "a", "holder": "new", "tags": [] });
    let session = api.post("/v1/sessions/update", update.clone()).await?.of(200)?["session"].take();
    assert_eq!(
        json!([session["holder"], session["tags"], session["attributes"]]),
        json!(["new", null, { "a": "1" }])
    );
    assert_eq!(events.expect("updated").await?, session);
    api.delete("/v1/holders/old").await?.of(200)?;
    assert_eq!(cluster[2].api.state("a").await?, "active");
    api.delete("/v1/holders/new").await?.of(200)?;
    assert_eq!(api.post("/v1/sessions/update", update).await?.of(410)?["reason"], "holder_gone");
    api.post("/v1/sessions/update", json!({ "session_id": "never" })).await?.of(404).map(drop)
}

#[tokio::test]
async fn racing_updates_fill_a_pool_exactly_and_the_refused_change_nothing() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    let (api, names) = (&cluster[0].api, Vec::from_iter((0..12).map(|at| format!("user{at}"))));
    try_join_all(names.iter().map(|name| api.admit(name, name))).await?;
    let updates = names.iter().enumerate().map(|(at, name)| {
        let update =
            json!({ "session_id": name, "pool": { "name": "acme", "max_sessions": 2 }, "tags": ["moved"] });
        cluster[at % 3].api.post("/v1/sessions/update", update)
    });
    let mut statuses = Vec::from_iter(try_join_all(updates).await?.iter().map(|answer| answer.status));
    statuses.sort_unstable();
    assert_eq!(statuses, [&[200; 2][..], &[409; 10]].concat());
    assert_eq!(api.get("/v1/sessions?tag=moved").await?.of(200)?["sessions"].as_array().unwrap().len(), 2);
    Ok(())
}
