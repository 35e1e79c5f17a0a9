//! Five nodes of which three are listed, as a platform scales them and loses their disks.

use anyhow::{Result, ensure};
use cluster_tests::harness::{Cluster, Load, Plan, eventually};
use serde_json::{Value, json};

const LISTED: [usize; 3] = [0, 1, 2];

async fn five(plan: Plan) -> Result<Cluster> {
    let mut cluster = plan.start().await?;
    cluster.add("n4")?;
    cluster.add("n5")?;
    cluster.start_all().await?;
    cluster.settled(3).await?;
    Ok(cluster)
}

async fn voters_become(cluster: &Cluster, through: usize, wanted: &[&str]) -> Result<()> {
    eventually("the votes have moved", || async {
        let status = cluster[through].api.cluster().await?;
        let members = status["members"].as_array().into_iter().flatten();
        let voters = members.filter(|member| member["role"] == "voter").map(|member| &member["name"]);
        ensure!(voters.eq(wanted) && !status["leader"].is_null(), "{status}");
        Ok(())
    })
    .await
}

/// The status shows new voters as soon as a change begins. The leader takes the next request only once it has ended.
async fn change_is_complete(cluster: &Cluster) -> Result<()> {
    cluster[0].api.post("/v1/cluster/leader", json!({ "name": "n1" })).await?.of(200).map(drop)
}

/// n2 and n3 are down until n4 and n5 have their votes.
async fn five_with_unlisted_voters() -> Result<Cluster> {
    let mut cluster = five(Cluster::of(3).set("replace_voter_after", "1s")).await?;
    cluster[1].kill().await?;
    eventually("n2 loses its vote", || async {
        ensure!(cluster[0].api.cluster().await?["members"][1]["role"] == "learner");
        Ok(())
    })
    .await?;
    change_is_complete(&cluster).await?;
    cluster[2].kill().await?;
    voters_become(&cluster, 0, &["n1", "n4", "n5"]).await?;
    change_is_complete(&cluster).await?;
    Ok(cluster)
}

#[tokio::test]
async fn listed_nodes_that_return_empty_join_the_unlisted_ones() -> Result<()> {
    let mut cluster = five_with_unlisted_voters().await?;
    cluster[3].api.admit("alice", "a").await?.of(201)?;
    cluster[0].kill().await?;
    LISTED.iter().try_for_each(|at| cluster[*at].wipe())?;
    cluster.start_all().await?;
    for at in LISTED {
        assert_eq!(cluster[at].api.state("a").await?, "active");
    }
    Ok(())
}

#[tokio::test]
async fn listed_voters_that_return_empty_found_nothing_and_name_the_cure() -> Result<()> {
    let mut cluster = five(Cluster::of(3)).await?;
    cluster.kill(&LISTED).await?;
    for at in LISTED {
        cluster[at].wipe()?;
        cluster[at].spawn()?;
    }
    for at in LISTED {
        cluster[at].logs("so this node founds none").await?;
    }
    cluster.kill(&[3, 4]).await?;
    // This waits for longer than a founding takes.
    cluster[0].api.admit("alice", "a").await?.of(503)?;
    let status = cluster[0].api.cluster().await?;
    assert!(status["cluster_id"].is_null(), "{status}");
    assert!(status["refusal"].as_str().unwrap().contains("`seatkeeper recover`"), "{status}");
    Ok(())
}

#[tokio::test]
async fn votes_return_to_the_listed_nodes_so_that_the_others_can_go() -> Result<()> {
    let mut cluster = five_with_unlisted_voters().await?;
    cluster[0].api.post("/v1/cluster/leader", json!({ "name": "n4" })).await?.of(200)?;
    cluster.start_all().await?;
    let load = Load::start(&cluster).await?;
    voters_become(&cluster, 0, &["n1", "n2", "n3"]).await?;
    change_is_complete(&cluster).await?;
    cluster.kill(&[3, 4]).await?;
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn five_voters_are_scaled_down_to_three_that_tolerate_a_failure() -> Result<()> {
    let mut cluster = five(Cluster::of(3)).await?;
    cluster[0].api.call("PATCH", "/v1/settings", json!({ "voters": 5 })).await?.of(200)?;
    cluster.settled(5).await?;
    let [.., fourth, fifth] = &mut cluster.nodes[..] else { unreachable!() };
    tokio::try_join!(fourth.stop(), fifth.stop())?;
    cluster.settled(3).await
}

#[tokio::test]
async fn nodes_warn_once_the_listed_peers_have_left_and_one_outside_names_the_cure() -> Result<()> {
    let mut cluster = five(Cluster::of(3)).await?;
    assert_eq!(cluster[3].api.cluster().await?["warnings"], json!([]));
    for at in LISTED {
        cluster[3].api.delete(&format!("/v1/cluster/members/n{}", at + 1)).await?.of(200)?;
        cluster[at].exited().await?;
    }
    cluster[3].logs("`peers` is out of date: no other member answers at").await?;
    assert_eq!(cluster[3].api.metric(r#"warning{reason="peers_outdated"}"#).await?, 1.0);
    cluster[3].api.admit("alice", "a").await?.of(201)?;

    let outsider = cluster.add("n6")?;
    cluster[outsider].spawn()?;
    cluster[outsider].logs(&format!("{} (Connection refused", cluster[0].setting("advertise"))).await?;
    cluster[outsider].logs("restart this one with a running member in `peers`").await?;
    cluster[outsider].kill().await?;
    let member = cluster[3].setting("advertise").to_owned();
    cluster[outsider].set("peers", member).start().await?;
    assert_ne!(cluster[outsider].api.cluster().await?["cluster_id"], Value::Null);
    Ok(())
}

#[tokio::test]
async fn a_node_whose_listed_peers_all_lead_to_itself_says_that_it_is_alone() -> Result<()> {
    let mut cluster = Cluster::of(1).lay_out()?;
    let own = cluster[0].setting("advertise").to_owned();
    let alias = own.replace("127.0.0.1", "localhost");
    cluster[0].set("peers", format!("{own},{alias}")).start().await?;
    cluster[0].logs("every address in `peers` leads to this node").await?;
    assert_eq!(cluster[0].api.metric(r#"warning{reason="peers_outdated"}"#).await?, 1.0);
    Ok(())
}
