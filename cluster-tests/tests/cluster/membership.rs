//! Members that come, go and move, under load.

use anyhow::{Result, ensure};
use cluster_tests::harness::{Api, Cluster, Load, eventually};
use serde_json::{Value, json};

/// Returns the member's role, or null if it is no member.
async fn role(api: &Api, name: &str) -> Result<Value> {
    let status = api.cluster().await?;
    let member = status["members"].as_array().into_iter().flatten().find(|member| member["name"] == name);
    Ok(member.map_or(Value::Null, |member| member["role"].clone()))
}

async fn becomes(api: &Api, name: &str, wanted: Value) -> Result<()> {
    eventually(&format!("{name} is {wanted}"), || async {
        ensure!(role(api, name).await? == wanted);
        Ok(())
    })
    .await
}

#[tokio::test]
async fn a_rolling_restart_fails_no_call() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let load = Load::start(&cluster).await?;
    for at in cluster.by_rank::<3>().await? {
        cluster[at].stop().await?;
        load.progresses().await?;
        cluster[at].start().await?;
    }
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn sigterm_hands_over_leadership_without_waiting_for_an_election() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let [_, heir, _] = cluster.by_rank().await?;
    // With this timeout, a call would fail long before the others elected a leader by themselves.
    let name = cluster[heir].name.clone();
    for at in cluster.others(heir) {
        cluster[at].stop().await?;
        cluster[at].set("election_timeout", "60s").start().await?;
    }
    cluster[heir].api.post("/v1/cluster/leader", json!({ "name": name })).await?.of(200)?;
    cluster[heir].stop().await?;
    cluster[cluster.started()[0]].api.admit("alice", "a").await?.of(201).map(drop)
}

#[tokio::test]
async fn a_deploy_that_replaces_every_node_with_a_fresh_one_fails_no_call() -> Result<()> {
    let mut cluster = Cluster::of(3).set("leave_on_exit", true).start().await?;
    let load = Load::start(&cluster).await?;
    for old in 0..3 {
        let running =
            Vec::from_iter(cluster.started().iter().map(|at| cluster[*at].setting("advertise"))).join(",");
        let fresh = cluster.add(&format!("fresh{old}"))?;
        cluster[fresh].set("peers", running).set("join_only", true);
        // One deploy starts the new node first, and another stops the old one first.
        if old == 1 {
            cluster[old].stop().await?;
            cluster[fresh].start().await?;
        } else {
            cluster[fresh].start().await?;
            cluster[old].stop().await?;
        }
        load.progresses().await?;
    }
    cluster.settled(3).await?;
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);
    Ok(())
}

#[tokio::test]
async fn a_namesake_is_refused_while_the_member_answers_and_then_replaces_it_for_good() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let load = Load::start(&cluster).await?;
    let namesake = cluster.add("n2")?;
    cluster[namesake].spawn()?;
    cluster[namesake].logs("a running member is named n2").await?;
    cluster[namesake].api.get("/readyz").await?.of(503)?;

    cluster[1].kill().await?;
    cluster.settled(3).await?;
    for _ in 0..2 {
        cluster[1].spawn()?;
        assert_eq!(cluster[1].exited().await?.code(), Some(1));
    }
    assert_eq!(cluster[1].log().matches("seatkeeper: this node was replaced").count(), 2);
    load.finish(&cluster).await.map(drop)
}

#[tokio::test]
async fn each_disk_in_turn_can_be_wiped() -> Result<()> {
    let mut cluster = Cluster::of(3).set("snapshot_every", 20).start().await?;
    let load = Load::start(&cluster).await?;
    for at in cluster.by_rank::<3>().await? {
        cluster[at].kill().await?;
        cluster[at].wipe()?;
        cluster[at].start().await?;
        cluster.settled(3).await?;
    }
    load.finish(&cluster).await?;
    cluster.require_identical_replicas().await
}

#[tokio::test]
async fn nodes_that_move_tell_the_others() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let load = Load::start(&cluster).await?;
    for movers in [&[1][..], &[0, 1, 2]] {
        cluster.kill(movers).await?;
        for at in movers {
            let address = cluster.ports.address()?;
            cluster[*at].set("peer_listen", &address).set("advertise", &address);
        }
        if movers.len() == 3 {
            let peers = Vec::from_iter(cluster.nodes.iter().map(|node| node.setting("advertise"))).join(",");
            cluster.nodes.iter_mut().for_each(|node| _ = node.set("peers", &peers));
        }
        cluster.start_all().await?;
        let recorded = || async {
            let status = cluster[2].api.cluster().await?;
            ensure!(
                (0..3).all(|at| status["members"][at]["peer_address"] == cluster[at].setting("advertise")),
                "{status}"
            );
            Ok(())
        };
        eventually("the new addresses are recorded", recorded).await?;
    }
    load.finish(&cluster).await.map(drop)
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn every_node_can_change_its_ip_at_once_under_a_stable_name() -> Result<()> {
    let mut cluster = Cluster::of(3).shimmed().lay_out()?;
    let names = Vec::from_iter(
        cluster
            .nodes
            .iter()
            .map(|node| node.setting("advertise").replace("127.0.0.1", &format!("{}.test", node.name))),
    );
    for (node, name) in cluster.nodes.iter_mut().zip(&names) {
        node.set("peers", names.join(",")).set("peer_listen", name).set("advertise", name);
    }
    let point = |cluster: &Cluster, subnet| {
        (1..=3).try_for_each(|host| {
            std::fs::write(cluster.dir().join(format!("n{host}.test")), format!("127.0.{subnet}.{host}"))
        })
    };
    point(&cluster, 1)?;
    cluster.start_all().await?;
    let load = Load::start(&cluster).await?;
    cluster.kill(&[0, 1, 2]).await?;
    point(&cluster, 2)?;
    cluster.start_all().await?;
    assert!(std::net::TcpStream::connect(names[0].replace("n1.test", "127.0.2.1")).is_ok());
    load.finish(&cluster).await.map(drop)
}

#[tokio::test]
async fn a_dead_voter_is_swapped_out_then_forgotten_and_may_come_back() -> Result<()> {
    let mut cluster =
        Cluster::of(3).set("replace_voter_after", "2s").set("forget_learner_after", "4s").start().await?;
    let load = Load::start(&cluster).await?;
    let [never, spare] = [cluster.add("never")?, cluster.add("spare")?];
    cluster[never].set("role", "learner").start().await?;
    cluster[spare].start().await?;
    let api = cluster[0].api.clone();
    assert_eq!(
        api.post("/v1/cluster/members/never/promote", Value::Null).await?.of(409)?["code"],
        "membership_refused"
    );

    cluster[2].kill().await?;
    becomes(&api, "spare", json!("voter")).await?;
    becomes(&api, "n3", Value::Null).await?;
    cluster[2].start().await?;
    cluster.settled(3).await?;
    assert_eq!((role(&api, "n3").await?, role(&api, "never").await?), (json!("learner"), json!("learner")));
    load.finish(&cluster).await.map(drop)
}

#[tokio::test]
async fn an_operator_demotes_promotes_moves_the_leader_and_removes() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let load = Load::start(&cluster).await?;
    let [leader, a, b] = cluster.by_rank().await?;
    let [leader_name, a_name, b_name] = [leader, a, b].map(|at| cluster[at].name.clone());
    let api = cluster[a].api.clone();
    let change = async |name: &str, verb: &str| {
        api.post(&format!("/v1/cluster/members/{name}/{verb}"), Value::Null).await
    };
    let lead = async |name: &str| api.post("/v1/cluster/leader", json!({ "name": name })).await;

    change(&leader_name, "demote").await?.of(200)?;
    // The cluster is a voter short and has a fit learner, and still leaves it alone.
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    assert_eq!(role(&api, &leader_name).await?, "learner");
    lead(&leader_name).await?.of(409)?;
    change(&leader_name, "promote").await?.of(200)?;
    assert_eq!(lead(&b_name).await?.of(200)?["leader"], *b_name);
    assert_eq!(change("nobody", "promote").await?.of(404)?["code"], "member_unknown");

    cluster[leader].kill().await?;
    for refused in
        [api.delete(&format!("/v1/cluster/members/{b_name}")).await?, change(&a_name, "demote").await?]
    {
        assert!(refused.text.contains("cost the quorum") && refused.status == 409, "{}", refused.text);
    }
    cluster[leader].start().await?;
    cluster.settled(3).await?;

    api.delete(&format!("/v1/cluster/members/{b_name}")).await?.of(200)?;
    assert_eq!(cluster[b].exited().await?.code(), Some(1));
    assert!(cluster[b].log().contains("removed from its cluster by an operator"));
    cluster.settled(2).await?;
    load.finish(&cluster).await.map(drop)
}

#[tokio::test]
async fn the_number_of_voters_follows_the_setting() -> Result<()> {
    let cluster = Cluster::of(5).start().await?;
    let load = Load::start(&cluster).await?;
    cluster.settled(3).await?;
    for voters in [5, 1, 3] {
        cluster[4].api.call("PATCH", "/v1/settings", json!({ "voters": voters })).await?.of(200)?;
        cluster.settled(voters).await?;
    }
    assert_eq!(load.finish(&cluster).await?.failures, [""; 0]);
    Ok(())
}
