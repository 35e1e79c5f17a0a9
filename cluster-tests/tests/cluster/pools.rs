//! Pools, places, and ending many sessions at once.

use anyhow::{Result, ensure};
use cluster_tests::harness::{Api, Cluster, EventStream, eventually};
use futures_util::future::try_join_all;
use seatkeeper::Handle;
use serde_json::{Value, json};

use crate::cli::run_at;

#[tokio::test]
async fn racing_logins_on_all_nodes_fill_a_pool_exactly() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    let (api, pool) = (&cluster[0].api, json!({ "pool": { "name": "acme", "max_principals": 5 } }));
    let names = Vec::from_iter((0..30).map(|at| format!("user{at}")));
    let logins =
        names.iter().enumerate().map(|(at, name)| cluster[at % 3].api.admit_with(name, name, pool.clone()));
    let (admitted, refused): (Vec<_>, Vec<_>) =
        try_join_all(logins).await?.into_iter().partition(|answer| answer.status == 201);
    assert_eq!(admitted.len(), 5);
    for answer in refused {
        let problem = answer.of(409)?;
        let seen =
            json!([problem["code"], problem["kind"], problem["pool"], problem["limit"], problem["sessions"]]);
        assert_eq!(seen, json!(["limit_reached", "pool_principals", "acme", 5, []]));
    }
    let listed = api.get("/v1/pools?prefix=ac").await?.of(200)?;
    assert_eq!(
        listed,
        json!({ "pools": [{ "name": "acme", "sessions": 5, "principals": 5 }], "next": null })
    );
    assert!(api.metric("refusals_total{kind=\"pool_principals\"}").await? >= 5.0);

    let first = api.get("/v1/sessions?pool=acme&limit=3").await?.of(200)?;
    let rest = api
        .get(&format!("/v1/sessions?pool=acme&after={}", first["next"].as_str().unwrap()))
        .await?
        .of(200)?;
    let count = |page: &Value| {
        page["sessions"].as_array().unwrap().iter().filter(|one| one["pool"] == "acme").count()
    };
    assert_eq!((count(&first), count(&rest), &rest["next"]), (3, 2, &Value::Null));
    Ok(())
}

#[tokio::test]
async fn a_policy_keeps_its_places_and_refusals_reach_listeners_in_order() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    let api = &cluster[0].api;
    api.put_policy("default", json!({ "max_sessions": 9, "on_limit": "evict_oldest", "max_places": 1 }))
        .await?;
    let older_client = json!({ "max_sessions": 9, "on_limit": "reject" });
    assert_eq!(api.call("PUT", "/v1/policies/default", older_client).await?.of(200)?["max_places"], 1);

    let mut asked = EventStream::open(cluster[1].api.request("GET", "/v1/events?refused=true")).await?;
    let mut plain = EventStream::open(cluster[1].api.request("GET", "/v1/events")).await?;
    let home = api.admit_with("alice", "a", json!({ "place": "home" })).await?.of(201)?;
    let refused = api.admit_with("alice", "b", json!({ "place": "cabin", "device": "tv" })).await?.of(409)?;
    assert_eq!(
        json!([refused["kind"], refused["limit"], refused["sessions"]]),
        json!(["places", 1, [home["session"]]])
    );
    api.admit_with("alice", "c", json!({ "place": "home" })).await?.of(201)?;

    for events in [&mut asked, &mut plain] {
        events.expect("ready").await?;
        events.expect("admitted").await?;
    }
    let mut event = asked.expect("refused").await?;
    assert!(event["at"].take().is_string());
    let expected = json!({
        "principal": "alice", "kind": "places", "limit": 1, "policy": "default", "group": null, "device": "tv",
        "place": "cabin", "pool": null, "at": null,
    });
    assert_eq!(event, expected);
    assert_eq!(asked.expect("admitted").await?, plain.expect("admitted").await?);
    Ok(())
}

#[tokio::test]
async fn many_sessions_end_at_once_for_an_admin_who_means_it() -> Result<()> {
    let cluster = Cluster::of(3).set("admin_token", "admin").set("app_token", "app").start().await?;
    let (api, endpoint) = (&cluster[0].api, cluster[0].setting("listen"));
    let pool = json!({ "pool": { "name": "acme", "max_sessions": "unlimited" } });
    for batch in 0..5 {
        let names = Vec::from_iter((0..60).map(|at| format!("user{}", batch * 60 + at)));
        try_join_all(names.iter().map(|name| api.admit_with(name, name, pool.clone()))).await?;
    }
    api.admit("loner", "loner").await?.of(201)?;

    let app = Api { token: Some("app".into()), ..api.clone() };
    for (method, query) in [("DELETE", "pool=acme"), ("DELETE", "all=true"), ("GET", "pool=acme")] {
        app.call(method, &format!("/v1/sessions?{query}"), Value::Null).await?.of(403)?;
    }
    let except = format!("all=true&except={}", Handle::of("loner"));
    for (query, field) in [
        ("", "principal"),
        ("all=false", "all"),
        ("all=", "all"),
        ("all=true&pool=acme", "all"),
        ("principal=loner&pool=acme", "pool"),
        ("pool=", "pool"),
        (&except, "except"),
    ] {
        assert_eq!(api.delete(&format!("/v1/sessions?{query}")).await?.of(400)?["field"], field, "{query}");
    }
    let cli = async |line: &str| run_at(endpoint, &format!("--token admin {line}")).await;
    for unconfirmed in ["sessions revoke --all", "sessions revoke --pool acme"] {
        cli(unconfirmed).await?.fails(1, "--yes");
    }
    assert!(cli("pools").await?.ok().contains("acme  300"));
    assert!(cli("sessions list --pool acme").await?.ok().contains("user299"));

    assert_eq!(cli("sessions revoke --pool acme --yes").await?.ok(), "Sessions revoked: 300\n");
    assert_eq!(
        (cluster[1].api.state("user299").await?, cluster[1].api.state("loner").await?),
        ("revoked".into(), "active".into())
    );
    assert_eq!(api.delete("/v1/sessions?all=true").await?.of(200)?["ended_count"], 1);
    api.admit("later", "later").await?.of(201)?;
    eventually("every ending is recorded", || async {
        ensure!(api.metric("remembered_endings").await? == 301.0);
        Ok(())
    })
    .await?;
    assert_eq!(api.state("later").await?, "active");
    cluster[0].logs("revoke the sessions of pool \"acme\"").await?;
    cluster[0].logs("revoke every session").await?;

    assert!(cli(&format!("sessions get {}", Handle::of("loner"))).await?.ok().contains("revoked"));
    cli(&format!("sessions get {}", Handle::of("never"))).await?.fails(4, "never admitted");
    Ok(())
}

#[tokio::test]
async fn a_login_sets_its_own_timeouts_and_reading_it_by_its_handle_is_no_use() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let api = &cluster[0].api;
    let forever = api.admit_with("alice", "a", json!({ "idle_timeout": "never" })).await?.of(201)?;
    assert_eq!(forever["session"]["expires_at"], Value::Null);
    let brief = api.admit_with("alice", "a", json!({ "idle_timeout": "1s" })).await?.of(200)?;
    assert!(brief["session"]["expires_at"].is_string());
    let path = format!("/v1/sessions/{}", Handle::of("a"));
    eventually("it times out", || async {
        ensure!(api.get(&path).await?.of(200)?["session"]["reason"] == "idle_timeout");
        Ok(())
    })
    .await
}
