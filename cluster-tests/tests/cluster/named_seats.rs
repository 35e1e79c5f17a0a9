//! Stored pools, and seats that a principal keeps without a session.

use anyhow::Result;
use cluster_tests::harness::Cluster;
use futures_util::future::try_join_all;
use serde_json::json;

use crate::cli::run_at;

#[tokio::test]
async fn racing_logins_take_exactly_the_seats_and_keep_them_until_an_admin_frees_one() -> Result<()> {
    let cluster = Cluster::of(3).start().await?;
    let (api, endpoint) = (&cluster[0].api, cluster[0].setting("listen"));
    run_at(endpoint, "pools put acme --max-principals 2 --principal-timeout never").await?.ok();
    run_at(endpoint, "pools put acme --max-principals 3").await?.ok();

    let (names, acme) = (
        Vec::from_iter((0..12).map(|at| format!("user{at}"))),
        json!({ "pool": { "name": "acme", "max_principals": 99 } }),
    );
    let logins =
        names.iter().enumerate().map(|(at, name)| cluster[at % 3].api.admit_with(name, name, acme.clone()));
    assert_eq!(try_join_all(logins).await?.iter().filter(|answer| answer.status == 201).count(), 3);
    api.delete("/v1/sessions?pool=acme").await?.of(200)?;
    let stored = json!({
        "name": "acme", "sessions": 0, "principals": 3, "max_sessions": "unlimited", "max_principals": 3,
        "on_limit": "reject", "principal_timeout": "never",
    });
    assert_eq!(api.get("/v1/pools").await?.of(200)?["pools"], json!([stored]));
    assert_eq!(api.call("PUT", "/v1/pools/acme", stored.clone()).await?.of(200)?, stored);
    assert_eq!(api.admit_with("late", "late", acme.clone()).await?.of(409)?["kind"], "pool_principals");

    let first = api.get("/v1/pools/acme/principals?limit=2").await?.of(200)?;
    let rest = api
        .get(&format!("/v1/pools/acme/principals?after={}", first["next"].as_str().unwrap()))
        .await?
        .of(200)?;
    assert_eq!(
        (rest["principals"].as_array().unwrap().len(), &rest["principals"][0]["sessions"]),
        (1, &json!(0))
    );
    let holder = rest["principals"][0]["principal"].as_str().unwrap();
    api.admit_with(holder, "again", json!({ "pool": { "name": "acme" } })).await?.of(201)?;
    assert!(run_at(endpoint, "pools principals acme").await?.ok().contains(holder));

    let release = format!("/v1/pools/acme/principals?principal={holder}");
    assert_eq!(api.delete(&release).await?.of(200)?["ended_count"], 1);
    assert_eq!(cluster[1].api.state("again").await?, "revoked");
    run_at(endpoint, &format!("pools release acme {holder}")).await?.fails(4, "no seat");
    api.admit_with("late", "late", acme).await?.of(201)?;

    run_at(endpoint, "pools put acme --max-principals 3 --no-principal-timeout").await?.ok();
    assert_eq!(api.get("/v1/pools/acme").await?.of(200)?["principals"], 1);
    cluster.require_identical_replicas().await
}
