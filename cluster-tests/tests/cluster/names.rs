//! Names with several addresses, as a headless Service or a dual-stack host has, and the names of clusters.

use anyhow::Result;
use cluster_tests::harness::{Cluster, Load};

/// Nodes that listen on one port at 127.0.0.1, .2 and so on, and list only `nodes.test`.
#[cfg(target_os = "linux")]
fn sharing_a_name(size: usize) -> Result<Cluster> {
    let mut cluster = Cluster::of(size).shimmed().lay_out()?;
    let port = cluster.ports.take()?;
    for (node, host) in cluster.nodes.iter_mut().zip(1..) {
        let address = format!("127.0.0.{host}:{port}");
        node.set("peers", format!("nodes.test:{port}"))
            .set("peer_listen", &address)
            .set("advertise", &address);
    }
    Ok(cluster)
}

#[cfg(target_os = "linux")]
fn point(cluster: &Cluster, name: &str, addresses: &str) -> Result<()> {
    let staged = cluster.dir().join("staged");
    // The file is replaced whole, so that no node reads half of it.
    std::fs::write(&staged, addresses)?;
    Ok(std::fs::rename(staged, cluster.dir().join(name))?)
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_name_for_all_founds_nothing_until_a_number_is_expected() -> Result<()> {
    let mut cluster = sharing_a_name(3)?;
    point(&cluster, "nodes.test", "127.0.0.1 127.0.0.2 127.0.0.3")?;
    cluster[0].spawn()?;
    cluster[0].logs("If one name stands for several nodes").await?;
    cluster[1].spawn()?;
    cluster[2].spawn()?;
    for node in &cluster.nodes {
        node.logs("leads to more than one node").await?;
        node.logs("or give `bootstrap_expect`").await?;
    }
    // This waits for longer than a founding takes.
    cluster[2].api.admit("alice", "a").await?.of(503)?;

    cluster.kill(&[0, 1, 2]).await?;
    cluster.nodes.iter_mut().for_each(|node| _ = node.set("bootstrap_expect", 3));
    cluster.start_all().await?;
    cluster.settled(3).await
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn nodes_found_one_cluster_as_their_name_fills_up_and_the_rest_join() -> Result<()> {
    let mut cluster = sharing_a_name(5)?;
    cluster.nodes.iter_mut().for_each(|node| _ = node.set("bootstrap_expect", 3));
    cluster[3].spawn()?;
    cluster[4].spawn()?;
    point(&cluster, "nodes.test", "127.0.0.5")?;
    cluster[4].logs("seeing 2 of the 3 expected nodes").await?;
    cluster[2].start().await?;
    point(&cluster, "nodes.test", "127.0.0.1 127.0.0.2 127.0.0.3 127.0.0.4 127.0.0.5")?;
    cluster.start_all().await?;
    cluster.settled(3).await?;

    // The name's first address is this node's own, and all that it knew has gone with its disk.
    let load = Load::start(&cluster).await?;
    cluster[0].stop().await?;
    cluster[0].wipe()?;
    cluster[0].start().await?;
    load.finish(&cluster).await.map(drop)
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn localhost_and_dual_stack_names_found_a_cluster() -> Result<()> {
    let mut cluster = Cluster::of(3).shimmed().lay_out()?;
    point(&cluster, "dual.test", "::1 127.0.0.1")?;
    let hosts = cluster.nodes.iter().zip(["localhost", "dual.test", "dual.test"]);
    let peers =
        Vec::from_iter(hosts.map(|(node, host)| node.setting("advertise").replace("127.0.0.1", host)));
    cluster.nodes.iter_mut().for_each(|node| _ = node.set("peers", peers.join(",")));
    cluster.start_all().await?;
    cluster.settled(3).await
}

#[tokio::test]
async fn a_cluster_is_named_node_by_node_and_then_takes_no_node_of_another_name() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let load = Load::start(&cluster).await?;
    for at in 0..3 {
        cluster[at].stop().await?;
        cluster[at].set("cluster_name", "production").start().await?;
    }
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);

    let joiner = cluster.add("n4")?;
    cluster[joiner].set("cluster_name", "staging").spawn()?;
    cluster[joiner]
        .logs("its cluster is named production, and this node's `cluster_name` is staging")
        .await?;
    let status = cluster[0].api.cluster().await?;
    assert_eq!(
        (&status["cluster_name"], status["members"].as_array().unwrap().len()),
        (&"production".into(), 3)
    );

    cluster[joiner].kill().await?;
    cluster[joiner].set("cluster_name", "production").start().await
}
