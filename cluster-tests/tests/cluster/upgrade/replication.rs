//! Raft between two releases: votes, the repair of a log, and snapshots, each in both directions.
//!
//! Releases may be built on different versions of openraft, so the same bytes could mean different things to
//! them. In each test n1 runs one release and both other nodes run the other, so that everything which n1
//! sends or receives crosses between the two.

use std::time::Duration;

use anyhow::{Result, bail};
use cluster_tests::harness::{Cluster, Load, Node, Plan, Release, current_binary, files_below, until};
use serde_json::json;

use super::{CURRENT, has_format_of, make_leader, reports, restart_on};

// These are the nodes' roles in an election.
const WINNER: usize = 0;
const DEPOSED: usize = 1;
const LAGGING: usize = 2;

/// The release that n1 runs.
#[derive(Debug, Clone, Copy)]
enum Leader {
    Old,
    New,
}

async fn mixed(plan: Plan, release: Release, leader: Leader) -> Result<Cluster> {
    println!("beside {release}, and the leader is {leader:?}");
    let mut cluster = plan.binary(release.binary()?).start().await?;
    has_format_of(&cluster, release).await?;
    let (upgraded, versions) = match leader {
        Leader::New => (vec![0], json!([CURRENT, release.version, release.version])),
        Leader::Old => (vec![1, 2], json!([release.version, CURRENT, CURRENT])),
    };
    for at in &upgraded {
        restart_on(&mut cluster, *at, &current_binary()).await?;
    }
    reports(&cluster, upgraded[0], release.format, versions).await?;
    Ok(cluster)
}

fn raft_log_has(node: &Node, text: &str) -> Result<bool> {
    for segment in files_below(&node.data_dir().join("log")) {
        if std::fs::read(segment)?.windows(text.len()).any(|bytes| bytes == text.as_bytes()) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Leaves one node's log behind the winner's, and ends the leader's log with an entry that reached nobody.
/// Returns the name that was admitted last, and the name in that entry. Each is a principal and a session id.
async fn make_logs_differ(cluster: &Cluster) -> Result<(String, String)> {
    // A node has one proposal in flight. If the partition catches one of the leader's own, our login waits
    // behind it and is never appended, so it may take several attempts.
    for attempt in 0..10 {
        cluster.network.heal();
        make_leader(cluster, DEPOSED).await?;
        let api = &cluster[DEPOSED].api;
        let (committed, stranded) = (format!("committed-{attempt}"), format!("stranded-{attempt}"));

        cluster.network.separate(&[LAGGING], &[WINNER, DEPOSED]);
        for filler in 0..10 {
            api.admit("filler", &format!("{attempt}-{filler}")).await?.of(201)?;
        }
        api.admit(&committed, &committed).await?.of(201)?;
        assert!(!raft_log_has(&cluster[LAGGING], &committed)?);

        cluster.network.separate(&[DEPOSED], &[WINNER]);
        let answer = api.within(Duration::from_secs(2)).admit(&stranded, &stranded).await;
        assert!(!answer.is_ok_and(|answer| answer.status == 201));
        if raft_log_has(&cluster[DEPOSED], &stranded)? {
            return Ok((committed, stranded));
        }
    }
    bail!("the leader's log never diverged")
}

async fn wins_an_election_and_repairs_logs(release: Release, leader: Leader) -> Result<()> {
    let mut cluster = mixed(Cluster::of(3).proxied(), release, leader).await?;
    let (committed, stranded) = make_logs_differ(&cluster).await?;
    cluster[DEPOSED].kill().await?;
    // The proxies hold what was sent into the partition, and would deliver it once that heals.
    cluster.network.cut();
    cluster.network.heal();

    // Nobody hands over, and the lagging node cannot win. The winner needs that node's vote, and must repair
    // its log before anything more can be committed.
    assert_eq!(cluster.leader().await?, WINNER);
    assert!(!raft_log_has(&cluster[WINNER], &stranded)?, "the entry got through the partition");
    cluster.all_ready().await?;
    for user in 0..10 {
        cluster[LAGGING].api.admit(&format!("later-{user}"), &format!("later-{user}")).await?.of(201)?;
    }
    cluster[DEPOSED].start().await?;

    for node in &cluster.nodes {
        for (id, state) in [(&*committed, "active"), (&*stranded, "unknown"), ("later-9", "active")] {
            assert_eq!(node.api.state(id).await?, state, "{id} on {}", node.name);
        }
        assert!(raft_log_has(node, "later-0")?, "{} was not repaired through its log", node.name);
    }
    cluster.require_identical_replicas().await
}

async fn sends_a_snapshot(release: Release, leader: Leader) -> Result<()> {
    // The node that stays up beside n1 does not campaign, so that only n1 can have sent the snapshot.
    let mut cluster = mixed(Cluster::of(3).set("snapshot_every", 10), release, leader).await?;
    let (sender, bystander, receiver) = (0, 1, 2);
    make_leader(&cluster, sender).await?;
    cluster[bystander].stop().await?;
    cluster[bystander].set("election_timeout", "60s").start().await?;

    cluster[receiver].kill().await?;
    let installed = |cluster: &Cluster| cluster[receiver].log().matches("installed a snapshot").count();
    let before = installed(&cluster);
    let load = Load::start(&cluster).await?;
    for _ in 0..6 {
        load.progresses().await?;
    }
    cluster[receiver].start().await?;
    until("a snapshot is installed", || installed(&cluster) > before).await?;
    let tally = load.finish(&cluster).await?;
    cluster.require_identical_replicas().await?;

    cluster[receiver].kill().await?;
    cluster[receiver].start().await?;
    tally.verify(&cluster[receiver].api).await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn a_new_node_wins_the_votes_of_old_ones_and_repairs_their_logs() -> Result<()> {
    for release in Release::ALL {
        wins_an_election_and_repairs_logs(release, Leader::New).await?;
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn an_old_node_wins_the_votes_of_new_ones_and_repairs_their_logs() -> Result<()> {
    for release in Release::ALL {
        wins_an_election_and_repairs_logs(release, Leader::Old).await?;
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn an_old_node_installs_the_snapshot_of_a_new_leader() -> Result<()> {
    for release in Release::ALL {
        sends_a_snapshot(release, Leader::New).await?;
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn a_new_node_installs_the_snapshot_of_an_old_leader() -> Result<()> {
    for release in Release::ALL {
        sends_a_snapshot(release, Leader::Old).await?;
    }
    Ok(())
}
