//! Several clusters whose nodes list each other.

use std::sync::Arc;

use anyhow::{Result, ensure};
use cluster_tests::harness::{Cluster, Load, eventually};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

/// Starts these with an empty list of peers, and then stops them and gives them the right one.
async fn found_alone(cluster: &mut Cluster, nodes: &[usize]) -> Result<()> {
    for at in nodes {
        let peers = cluster[*at].setting("peers").to_owned();
        cluster[*at].set("peers", "").start().await?;
        cluster[*at].api.admit("alice", &format!("on {at}")).await?.of(201)?;
        cluster[*at].stop().await?;
        cluster[*at].set("peers", peers);
    }
    Ok(())
}

async fn refuses(cluster: &Cluster, at: usize) -> Result<()> {
    const ADVICE: &str = "empty their data directories";
    let api = &cluster[at].api;
    cluster[at].logs(ADVICE).await?;
    assert!(api.get("/readyz").await?.of(503)?["detail"].as_str().unwrap().contains(ADVICE));
    assert!(api.cluster().await?["refusal"].as_str().unwrap().contains(ADVICE));
    assert_eq!(api.metric(r#"refusing{reason="rival_cluster"}"#).await?, 1.0);
    api.admit("alice", "new").await?.of(503)?;
    api.post(
        "/v1/sessions/check",
        serde_json::json!({ "session_id": format!("on {at}"), "consistency": "local" }),
    )
    .await?
    .of(503)?;
    Ok(())
}

#[tokio::test]
async fn nodes_that_were_started_alone_refuse_until_the_operator_keeps_one() -> Result<()> {
    let mut cluster = Cluster::of(3).lay_out()?;
    found_alone(&mut cluster, &[0, 1, 2]).await?;
    // A node serves while its listed peers are down, since it cannot know that they are of other clusters.
    cluster[0].start().await?;
    cluster[1].spawn()?;
    cluster[2].spawn()?;
    for at in 0..3 {
        refuses(&cluster, at).await?;
    }

    for at in [1, 2] {
        cluster[at].stop().await?;
        cluster[at].wipe()?;
    }
    cluster.start_all().await?;
    cluster.settled(3).await?;
    assert_eq!(cluster[2].api.state("on 0").await?, "active");
    assert_eq!(cluster[2].api.state("on 2").await?, "unknown");
    Ok(())
}

#[tokio::test]
async fn the_cluster_with_a_majority_of_the_list_goes_on_and_takes_in_new_nodes() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    cluster[2].stop().await?;
    cluster[2].wipe()?;
    found_alone(&mut cluster, &[2]).await?;
    let load = Load::start(&cluster).await?;
    cluster[2].spawn()?;
    refuses(&cluster, 2).await?;
    cluster[0].logs("listed peers belong to another cluster: n3").await?;
    let joiner = cluster.add("n4")?;
    cluster[joiner].start().await?;
    cluster[2].kill().await?;
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn a_balanced_address_founds_no_cluster() -> Result<()> {
    let mut cluster = Cluster::of(3).lay_out()?;
    let backends =
        Arc::new(Vec::from_iter(cluster.nodes.iter().map(|node| node.setting("advertise").to_owned())));
    let front = cluster.ports.address()?;
    cluster.nodes.iter_mut().try_for_each(|node| node.set("peers", &front).spawn())?;
    for node in &cluster.nodes {
        eventually("it is up", || async { node.api.get("/livez").await?.of(200) }).await?;
    }

    let (listener, mut balancer) = (TcpListener::bind(&front).await?, JoinSet::new());
    balancer.spawn(async move {
        let mut connections = JoinSet::new();
        for backend in backends.iter().cycle().take(100_000) {
            let (mut caller, _) = listener.accept().await?;
            let mut callee = TcpStream::connect(backend).await?;
            while connections.try_join_next().is_some() {}
            connections.spawn(async move { tokio::io::copy_bidirectional(&mut caller, &mut callee).await });
        }
        std::io::Result::Ok(())
    });
    for node in &cluster.nodes {
        node.logs("leads to more than one node").await?;
        ensure!(node.api.cluster().await?["cluster_id"].is_null());
    }
    Ok(())
}
