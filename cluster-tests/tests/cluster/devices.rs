//! The limit on a principal's devices.

use anyhow::{Result, ensure};
use cluster_tests::harness::{Api, Cluster, eventually};
use futures_util::future::try_join_all;
use serde_json::{Value, json};

use crate::cli::run_at;

async fn devices(api: &Api) -> Result<Vec<Value>> {
    Ok(api.get("/v1/devices?principal=alice").await?.of(200)?["devices"].as_array().unwrap().clone())
}

#[tokio::test]
async fn twelve_racing_new_devices_at_a_limit_of_two_admit_two_which_count_until_they_are_released()
-> Result<()> {
    let mut cluster = Cluster::of(3).set("snapshot_every", 10).start().await?;
    let (api, endpoint) = (cluster[0].api.clone(), cluster[0].setting("listen").to_owned());
    api.put_policy("default", json!({ "max_sessions": 1, "on_limit": "evict_oldest", "max_devices": 2 }))
        .await?;
    let names = Vec::from_iter((0..12).map(|at| format!("d{at}")));
    let logins = names
        .iter()
        .enumerate()
        .map(|(at, name)| cluster[at % 3].api.admit_with("alice", name, json!({ "device": name })));
    let (admitted, refused): (Vec<_>, Vec<_>) =
        try_join_all(logins).await?.into_iter().partition(|answer| answer.status == 201);
    assert_eq!(admitted.len(), 2);
    for answer in refused {
        let problem = answer.of(409)?;
        assert_eq!(
            json!([problem["kind"], problem["limit"], problem["sessions"].is_array()]),
            json!(["devices", 2, true])
        );
    }
    assert_eq!(api.admit("alice", "no device").await?.of(400)?["field"], "device");

    cluster.kill(&[0, 1, 2]).await?;
    cluster.start_all().await?;
    let (in_use, idle): (Vec<_>, Vec<_>) =
        devices(&api).await?.into_iter().partition(|device| device["handle"].is_string());
    assert!(in_use.len() == 1 && in_use[0]["expires_at"].is_null() && idle[0]["expires_at"].is_string());
    assert_eq!(api.metric("reserved_devices").await?, 1.0);
    api.admit_with("alice", "new", json!({ "device": "new" })).await?.of(409)?;

    let device = in_use[0]["device"].as_str().unwrap();
    assert!(run_at(&endpoint, "devices list alice").await?.ok().contains(device));
    let release = format!("devices release alice {device}");
    assert!(run_at(&endpoint, &release).await?.ok().contains("Sessions revoked: 1"));
    assert_eq!(cluster[1].api.state(device).await?, "revoked");
    run_at(&endpoint, &release).await?.fails(4, "no such device");
    api.admit_with("alice", "new", json!({ "device": "new" })).await?.of(201)?;
    cluster.require_identical_replicas().await
}

#[tokio::test]
async fn a_device_stops_counting_after_its_timeout_and_an_older_client_lifts_no_limit() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let (api, older) = (&cluster[0].api, json!({ "max_sessions": 1, "on_limit": "reject" }));
    assert_eq!(api.get("/v1/policies/default").await?.of(200)?.get("max_devices"), None);
    api.call("PATCH", "/v1/policies/default", json!({ "max_devices": 1, "device_timeout": "PT1S" }))
        .await?
        .of(200)?;
    let kept = api.call("PUT", "/v1/policies/default", older).await?.of(200)?;
    assert_eq!(json!([kept["max_devices"], kept["device_timeout"]]), json!([1, "1s"]));

    api.admit_with("alice", "a", json!({ "device": "tv" })).await?.of(201)?;
    api.post("/v1/sessions/logout", json!({ "session_id": "a" })).await?.of(200)?;
    eventually("the leader frees the device, with nobody asking", || async {
        ensure!(api.metric("reserved_devices").await? == 0.0);
        Ok(())
    })
    .await?;
    assert!(devices(api).await?.is_empty());
    api.admit_with("alice", "b", json!({ "device": "phone" })).await?.of(201).map(drop)
}
