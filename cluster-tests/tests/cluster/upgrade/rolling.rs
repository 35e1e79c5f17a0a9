//! Upgrading one node at a time while the cluster serves, and going back before the last node.

use anyhow::Result;
use cluster_tests::harness::{Cluster, Load, Release, current_binary};
use serde_json::json;

use super::{CURRENT, has_format_of, make_leader, newest_format, reports, restart_on};
use crate::leases::leased;

/// Snapshots are frequent, so that each release starts from one that the other wrote.
async fn cluster_of(release: Release) -> Result<Cluster> {
    let cluster = Cluster::of(3).binary(release.binary()?).set("snapshot_every", 20).start().await?;
    has_format_of(&cluster, release).await?;
    Ok(cluster)
}

async fn upgrades_node_by_node(release: Release) -> Result<()> {
    let mut cluster = cluster_of(release).await?;
    let load = Load::start(&cluster).await?;
    for at in 0..3 {
        restart_on(&mut cluster, at, &current_binary()).await?;
        load.progresses().await?;
    }
    let newest = newest_format();
    for at in 0..3 {
        reports(&cluster, at, newest, json!([CURRENT, CURRENT, CURRENT])).await?;
        cluster[at].logs(&format!("the cluster has moved to format {newest}")).await?;
    }
    // n1 ran this tree's binary first, so it saw every move. There was one, with no stop at a format between.
    assert_eq!(cluster[0].log().matches("the cluster has moved to format").count(), 1);
    let tally = load.finish(&cluster).await?;
    assert_eq!(tally.failures, [""; 0], "a rolling upgrade fails no call");
    cluster.require_identical_replicas().await?;

    // Each directory may now hold a snapshot and entries of both formats, and it must open whole.
    cluster.kill(&[0, 1, 2]).await?;
    cluster.start_all().await?;
    for node in &cluster.nodes {
        tally.verify(&node.api).await?;
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn release_1_upgrades_node_by_node_straight_to_the_newest_format_and_fails_no_call() -> Result<()> {
    upgrades_node_by_node(Release::ONE).await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn release_2_upgrades_node_by_node_and_fails_no_call() -> Result<()> {
    upgrades_node_by_node(Release::TWO).await
}

async fn a_half_done_upgrade_goes_back(release: Release) -> Result<()> {
    let (old, current) = (release.binary()?, current_binary());
    let mut cluster = cluster_of(release).await?;
    let load = Load::start(&cluster).await?;
    let held_up = format!("stays at format {} until these run a newer release", release.format);

    for at in [0, 1] {
        restart_on(&mut cluster, at, &current).await?;
        load.progresses().await?;
    }
    make_leader(&cluster, 0).await?;
    cluster[0].logs(&format!("{held_up}: n3")).await?;
    reports(&cluster, 0, release.format, json!([CURRENT, CURRENT, release.version])).await?;

    // The membership now records that n2 reads the newest format, but n2 will come back on the old release.
    // A leader that trusted the record would move the cluster while n2 is down, and lock it out.
    cluster[2].stop().await?;
    cluster[1].stop().await?;
    cluster[2].set_binary(&current).start().await?;
    make_leader(&cluster, 2).await?;
    cluster[2].logs(&format!("{held_up}: n2 (it does not answer)")).await?;
    load.progresses().await?;
    load.progresses().await?;
    cluster[1].set_binary(&old).start().await?;
    reports(&cluster, 0, release.format, json!([CURRENT, release.version, CURRENT])).await?;

    for at in [0, 2] {
        restart_on(&mut cluster, at, &old).await?;
        load.progresses().await?;
    }
    load.finish(&cluster).await?;
    cluster.require_identical_replicas().await?;

    // Going back has left nothing behind that stops a second attempt.
    let load = Load::start(&cluster).await?;
    for at in 0..3 {
        restart_on(&mut cluster, at, &current).await?;
    }
    reports(&cluster, 0, newest_format(), json!([CURRENT, CURRENT, CURRENT])).await?;
    load.finish(&cluster).await?;
    cluster.require_identical_replicas().await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn a_half_done_upgrade_goes_back_to_release_1_under_load() -> Result<()> {
    a_half_done_upgrade_goes_back(Release::ONE).await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn a_half_done_upgrade_goes_back_to_release_2_under_load() -> Result<()> {
    a_half_done_upgrade_goes_back(Release::TWO).await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn beside_release_2_leases_pools_and_holders_work_whichever_release_leads() -> Result<()> {
    let mut cluster = cluster_of(Release::TWO).await?;
    let (new, old) = (0, 1);
    restart_on(&mut cluster, new, &current_binary()).await?;

    for (leader, follower) in [(new, old), (old, new)] {
        make_leader(&cluster, leader).await?;
        let (api, id) = (&cluster[follower].api, format!("through {follower}"));
        api.call("PUT", "/v1/holders/app", json!({ "ttl": "1h" })).await?.of(201)?;
        let pool = json!({ "name": "acme", "max_sessions": 1 });
        let login = json!({
            "principal": "alice", "session_id": id, "pool": pool, "place": "home", "holder": "app",
            "idle_timeout": "1h",
        });
        api.post("/v1/sessions", login).await?.of(201)?;
        let second = json!({ "principal": "bob", "session_id": "b", "pool": pool });
        assert_eq!(cluster[leader].api.post("/v1/sessions", second).await?.of(409)?["kind"], "pool_sessions");

        leased(api, &id).await?;
        cluster[leader].api.delete("/v1/holders/app").await?.of(200)?;
        assert_eq!(api.state(&id).await?, "holder_gone");
    }
    cluster.require_identical_replicas().await
}
