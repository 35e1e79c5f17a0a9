//! What one list of peers does with empty disks.

use anyhow::Result;
use cluster_tests::harness::{Cluster, Load, Process, seatkeeper};
use serde_json::Value;

#[tokio::test]
async fn founders_say_whom_they_wait_for_and_serve_nothing_until_all_are_there() -> Result<()> {
    let mut cluster = Cluster::of(3).lay_out()?;
    cluster[0].spawn()?;
    cluster[1].spawn()?;
    cluster[0].logs(&format!("waiting for {}", cluster[2].setting("advertise"))).await?;
    cluster[0].api.get("/readyz").await?.of(503)?;
    assert_eq!(cluster[0].api.cluster().await?["cluster_id"], Value::Null);
    cluster.start_all().await?;
    cluster.settled(3).await
}

#[tokio::test]
async fn join_only_nodes_and_namesakes_never_found() -> Result<()> {
    let mut cluster = Cluster::of(2).set("join_only", true).lay_out()?;
    cluster.nodes.iter_mut().try_for_each(|node| node.spawn())?;
    cluster[0].logs("waiting for the listed nodes to found").await?;
    cluster[0].api.get("/readyz").await?.of(503)?;

    cluster.kill(&[0, 1]).await?;
    cluster.nodes.iter_mut().try_for_each(|node| node.set("join_only", false).set("name", "twin").spawn())?;
    cluster[0].logs("two listed nodes are named twin").await?;
    cluster[1].api.get("/readyz").await?.of(503).map(drop)
}

#[tokio::test]
async fn one_node_grows_to_three_and_never_to_two_voters() -> Result<()> {
    let mut cluster = Cluster::of(1).start().await?;
    let load = Load::start(&cluster).await?;
    for (name, voters) in [("n2", 1), ("n3", 3), ("n4", 3)] {
        let joiner = cluster.add(name)?;
        cluster[joiner].start().await?;
        load.progresses().await?;
        cluster.settled(voters).await?;
    }
    cluster[0].kill().await?;
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn two_wiped_disks_of_three_never_give_an_empty_cluster_that_serves() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    cluster[0].api.admit("alice", "a").await?.of(201)?;
    let id = cluster[0].api.cluster().await?["cluster_id"].clone();
    cluster.kill(&[0, 1, 2]).await?;
    for at in [0, 1] {
        cluster[at].wipe()?;
        cluster[at].spawn()?;
    }
    cluster[0].logs(&format!("waiting for {}", cluster[2].setting("advertise"))).await?;
    cluster[2].spawn()?;
    cluster[0].logs("waiting for a quorum").await?;
    cluster[1].logs("waiting for a quorum").await?;

    let logins = cluster.nodes.iter().map(|node| node.api.admit("alice", "b"));
    assert!(futures_util::future::try_join_all(logins).await?.iter().all(|answer| answer.status == 503));
    for (at, expected) in [Value::Null, Value::Null, id].into_iter().enumerate() {
        assert_eq!(cluster[at].api.cluster().await?["cluster_id"], expected);
    }
    Ok(())
}

#[tokio::test]
async fn a_list_that_spans_two_clusters_is_refused() -> Result<()> {
    let (mut ours, theirs) = (Cluster::of(1).start().await?, Cluster::of(1).start().await?);
    let peers = format!("{},{}", ours[0].setting("advertise"), theirs[0].setting("advertise"));
    let joiner = ours.add("torn")?;
    ours[joiner].set("peers", peers).spawn()?;
    ours[joiner].logs("belong to different clusters").await?;
    ours[joiner].api.get("/readyz").await?.of(503).map(drop)
}

#[tokio::test]
async fn a_node_alone_needs_no_list_and_keeps_its_name_on_a_new_port() -> Result<()> {
    let mut cluster = Cluster::of(1).lay_out()?;
    let (api, first_peer_address) = (cluster[0].api.clone(), cluster[0].setting("peer_listen").to_owned());
    for peer_address in [first_peer_address.clone(), cluster.ports.address()?] {
        let flags = ["serve", "--listen", cluster[0].setting("listen"), "--peer-listen", &peer_address];
        let _process = Process::spawn(
            seatkeeper().args(flags).current_dir(cluster.dir()),
            &cluster[0].home.join("log"),
        )?;
        cluster[0].ready().await?;
        let expected = if peer_address == first_peer_address { 201 } else { 200 };
        api.admit("alice", "a").await?.of(expected)?;
        assert_eq!(api.cluster().await?["node"], *first_peer_address);
    }
    assert!(cluster.dir().join("seatkeeper-data/identity").exists());
    Ok(())
}

#[tokio::test]
async fn a_new_cluster_takes_pools_although_a_founder_dies_at_once() -> Result<()> {
    let mut cluster = Cluster::of(3).lay_out()?;
    cluster.nodes.iter_mut().try_for_each(|node| node.spawn())?;
    cluster[0].logs("founded the cluster").await?;
    cluster[2].kill().await?;
    cluster.all_ready().await?;
    let login = serde_json::json!({ "principal": "a", "session_id": "a", "pool": { "name": "p", "max_sessions": 1 } });
    cluster[1].api.post("/v1/sessions", login).await?.of(201).map(drop)
}
