//! Which format a cluster moves to, and what becomes of an earlier release after the move.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use cluster_tests::harness::{Cluster, Load, Node, Release, current_binary, files_below};
use serde_json::{Value, json};

use super::{CURRENT, has_format_of, make_leader, newest_format, reports, restart_on};
use crate::cli::run_at;

#[tokio::test]
async fn a_new_cluster_moves_to_the_newest_format_and_shows_the_releases_that_answer() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    reports(&cluster, 0, newest_format(), json!([CURRENT, CURRENT, CURRENT])).await?;
    assert_eq!(cluster[0].api.metric("format").await?, f64::from(newest_format()));
    cluster[2].kill().await?;
    reports(&cluster, 0, newest_format(), json!([CURRENT, CURRENT, null])).await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn a_cluster_moves_to_the_highest_format_that_all_its_members_read() -> Result<()> {
    let (first, second, current) = (Release::ONE.binary()?, Release::TWO.binary()?, current_binary());
    let mut cluster = Cluster::of(3).binary(first).set("snapshot_every", 20).start().await?;
    let load = Load::start(&cluster).await?;
    restart_on(&mut cluster, 0, &current).await?;
    restart_on(&mut cluster, 1, &second).await?;
    // The leader proposes the move, so with n1 leading it is this tree that chooses the format.
    make_leader(&cluster, 0).await?;
    cluster[0].logs("stays at format 1").await?;
    reports(&cluster, 0, 1, json!([CURRENT, Release::TWO.version, Release::ONE.version])).await?;

    restart_on(&mut cluster, 2, &current).await?;
    for at in 0..3 {
        reports(&cluster, at, 2, json!([CURRENT, Release::TWO.version, CURRENT])).await?;
    }
    cluster[0].logs("stays at format 2").await?;
    cluster[2].api.call("PUT", "/v1/holders/app", json!({ "ttl": "1h" })).await?.of(201)?;
    load.progresses().await?;

    restart_on(&mut cluster, 1, &current).await?;
    for at in 0..3 {
        reports(&cluster, at, newest_format(), json!([CURRENT, CURRENT, CURRENT])).await?;
    }
    assert_eq!(cluster[1].api.get("/v1/holders").await?.of(200)?["holders"][0]["name"], "app");
    load.finish(&cluster).await?;
    cluster.require_identical_replicas().await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn beside_release_1_there_are_no_leases_and_calls_that_need_format_2_are_refused() -> Result<()> {
    let mut cluster = Cluster::of(3).binary(Release::ONE.binary()?).start().await?;
    for at in [0, 1] {
        restart_on(&mut cluster, at, &current_binary()).await?;
    }
    make_leader(&cluster, 0).await?;
    let api = &cluster[1].api;

    // Release 1 could come to lead, and it would append without telling the leaseholders.
    cluster[0].api.admit("checked", "checked").await?.of(201)?;
    for _ in 0..20 {
        assert_eq!(api.state("checked").await?, "active");
        tokio::time::sleep(std::time::Duration::from_millis(25)).await;
    }
    assert_eq!(api.metric("checks_from_memory_total").await?, 0.0);

    let needs_format_2 = [
        ("POST", "/v1/sessions", json!({ "principal": "p", "session_id": "s", "place": "home" })),
        ("POST", "/v1/sessions", json!({ "principal": "p", "session_id": "s", "idle_timeout": "1h" })),
        ("PUT", "/v1/holders/app", json!({ "ttl": "30s" })),
        ("PUT", "/v1/policies/plan", json!({ "max_sessions": 1, "on_limit": "reject", "max_places": 1 })),
        ("DELETE", "/v1/sessions?all=true", Value::Null),
    ];
    for (method, path, body) in needs_format_2 {
        let problem = api.call(method, path, body).await?.of(409)?;
        assert!(
            problem["code"] == "upgrade_incomplete" && problem["detail"].to_string().contains("n3"),
            "{problem}"
        );
    }
    let unlimited = json!({ "max_sessions": 1, "on_limit": "reject", "max_places": "unlimited" });
    assert_eq!(api.call("PUT", "/v1/policies/plan", unlimited).await?.of(200)?.get("max_places"), None);
    Ok(())
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn beside_release_2_calls_that_need_format_5_are_refused_and_usage_begins_with_the_move() -> Result<()>
{
    let mut cluster = Cluster::of(3).binary(Release::TWO.binary()?).start().await?;
    has_format_of(&cluster, Release::TWO).await?;
    restart_on(&mut cluster, 0, &current_binary()).await?;
    let api = cluster[0].api.clone();
    api.admit_with("alice", "a", json!({ "address": "192.0.2.7", "on_limit": "reject" })).await?.of(201)?;
    let needs_format_5 = [
        ("POST", "/v1/sessions", json!({ "principal": "p", "session_id": "s", "tags": ["t"] })),
        ("POST", "/v1/sessions", json!({ "principal": "p", "session_id": "s", "on_limit": "allow" })),
        ("POST", "/v1/sessions/update", json!({ "session_id": "a", "place": "home" })),
        ("PUT", "/v1/pools/acme", json!({ "max_sessions": 1 })),
        ("PUT", "/v1/policies/plan", json!({ "max_sessions": 1, "on_limit": "reject", "max_devices": 1 })),
        ("PATCH", "/v1/policies/default", json!({ "max_sessions": 2 })),
        ("DELETE", "/v1/principals?principal=alice", Value::Null),
        ("GET", "/v1/usage", Value::Null),
    ];
    for (method, path, body) in needs_format_5 {
        assert_eq!(
            api.call(method, path, body).await?.of(409)?["code"],
            "upgrade_incomplete",
            "{method} {path}"
        );
    }
    api.put_policy("plan", json!({ "max_sessions": 1, "on_limit": "reject", "max_devices": "unlimited" }))
        .await?;

    let old_node = cluster[1].setting("listen");
    for line in
        ["sessions list alice", "pools", "policies put p --max-sessions 2 --on-limit reject", "policies"]
    {
        run_at(old_node, line).await?.ok();
    }
    run_at(old_node, "policies delete p --if-match stale").await?.fails(1, "upgrade it");

    for at in [1, 2] {
        restart_on(&mut cluster, at, &current_binary()).await?;
    }
    reports(&cluster, 0, newest_format(), json!([CURRENT, CURRENT, CURRENT])).await?;
    let usage = api.get("/v1/usage").await?.of(200)?;
    assert_eq!(json!([usage["days"][0]["logins"], usage["days"][0]["peak_sessions"]]), json!([0, 1]));
    cluster.require_identical_replicas().await
}

fn stored_files(node: &Node) -> Result<BTreeMap<PathBuf, Vec<u8>>> {
    let mut stored = BTreeMap::new();
    for file in files_below(&node.data_dir()) {
        stored.insert(file.clone(), std::fs::read(file)?);
    }
    Ok(stored)
}

async fn is_refused_after_the_move_and_harms_nothing(release: Release) -> Result<()> {
    let (old, current) = (release.binary()?, current_binary());
    let mut cluster = Cluster::of(3).binary(&old).start().await?;
    has_format_of(&cluster, release).await?;
    let load = Load::start(&cluster).await?;
    for at in 0..3 {
        restart_on(&mut cluster, at, &current).await?;
    }
    let newest = newest_format();
    cluster[2].logs(&format!("the cluster has moved to format {newest}")).await?;

    cluster[2].stop().await?;
    let before = stored_files(&cluster[2])?;
    cluster[2].set_binary(&old).spawn()?;
    assert_eq!(cluster[2].exited().await?.code(), Some(1));
    cluster[2]
        .logs(&format!("has format {newest}, and this release reads up to format {}", release.format))
        .await?;
    assert!(stored_files(&cluster[2])? == before, "{release} changed the data directory");
    cluster[2].set_binary(&current).start().await?;

    let joiner = cluster.add("n4")?;
    cluster[joiner].set_binary(&old).spawn()?;
    cluster[joiner].logs("has moved to a format that this release cannot read").await?;
    cluster[joiner].api.get("/readyz").await?.of(503)?;
    reports(&cluster, 0, newest, json!([CURRENT, CURRENT, CURRENT])).await?;
    cluster[joiner].kill().await?;

    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);
    cluster.require_identical_replicas().await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn release_1_is_refused_after_the_move_and_harms_nothing() -> Result<()> {
    is_refused_after_the_move_and_harms_nothing(Release::ONE).await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn release_2_is_refused_after_the_move_and_harms_nothing() -> Result<()> {
    is_refused_after_the_move_and_harms_nothing(Release::TWO).await
}
