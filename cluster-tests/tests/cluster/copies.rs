//! Two processes with one identity: copied and put-back data directories, and namesakes.

use anyhow::Result;
use cluster_tests::harness::{Cluster, Load, copy_dir, eventually};
use serde_json::json;

/// Makes a node with the name of another, and a copy of its data.
fn copy_of(cluster: &mut Cluster, original: usize) -> Result<usize> {
    let copy = cluster.add(&cluster[original].name.clone())?;
    copy_dir(&cluster[original].data_dir(), &cluster[copy].data_dir())?;
    Ok(copy)
}

async fn require_recorded_address(cluster: &Cluster, at: usize) -> Result<()> {
    let status = cluster[cluster.leader().await?].api.cluster().await?;
    assert_eq!(status["members"][at]["peer_address"], cluster[at].setting("advertise"));
    Ok(())
}

#[tokio::test]
async fn a_copy_of_a_running_node_stops_and_the_original_keeps_its_place() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let [leader, follower, _] = cluster.by_rank().await?;
    for (original, keeps_advertise) in [(follower, false), (leader, false), (follower, true)] {
        let copy = copy_of(&mut cluster, original)?;
        if keeps_advertise {
            let advertise = cluster[original].setting("advertise").to_owned();
            cluster[copy].set("advertise", advertise);
        }
        // The second start shows that a supervisor's retries get it no further.
        for _ in 0..2 {
            cluster[copy].spawn()?;
            assert_eq!(cluster[copy].exited().await?.code(), Some(1));
        }
        assert!(cluster[copy].log().contains("Empty this data directory only if"), "{}", cluster[copy].log());
        require_recorded_address(&cluster, original).await?;
        cluster[original].api.admit("alice", &format!("through {copy}")).await?.of(201)?;
    }
    cluster.settled(3).await
}

#[tokio::test]
async fn neither_a_copy_nor_a_namesake_displaces_a_member_that_is_restarting() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let [_, member, _] = cluster.by_rank().await?;
    cluster[member].stop().await?;
    let (copy, namesake) = (copy_of(&mut cluster, member)?, cluster.add(&cluster[member].name.clone())?);
    cluster[copy].spawn()?;
    cluster[namesake].spawn()?;
    cluster[namesake].logs("may be restarting").await?;
    cluster[copy].logs("If it is a copy").await?;
    assert!(
        cluster[copy].api.get("/readyz").await?.of(503)?["detail"]
            .as_str()
            .unwrap()
            .contains("If it is a copy")
    );
    assert_eq!(cluster[copy].api.metric(r#"refusing{reason="new_address"}"#).await?, 1.0);

    cluster[member].start().await?;
    assert_eq!(cluster[copy].exited().await?.code(), Some(1));
    cluster[namesake].logs("a running member is named").await?;
    cluster[namesake].kill().await?;
    require_recorded_address(&cluster, member).await?;
    cluster.settled(3).await
}

#[tokio::test]
async fn a_disk_from_before_the_last_start_is_found_out_and_gives_nobody_anothers_session() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let [_, follower, other] = cluster.by_rank().await?;
    let old = cluster.dir().join("old");
    cluster[follower].stop().await?;
    copy_dir(&cluster[follower].data_dir(), &old)?;
    cluster[follower].start().await?;
    cluster[follower].api.admit("alice", "a").await?.of(201)?;
    cluster[follower].stop().await?;
    cluster[other].api.post("/v1/cluster/leader", json!({ "name": cluster[other].name })).await?.of(200)?;

    cluster[follower].wipe()?;
    copy_dir(&old, &cluster[follower].data_dir())?;
    cluster[follower].spawn()?;
    assert_eq!(cluster[follower].exited().await?.code(), Some(1));
    cluster[follower].logs("has seen this node further along").await?;

    // This may be the best copy there is, so the advice must lose nothing, at a later start too.
    for _ in 0..2 {
        let log = cluster[follower].log();
        let last = log.lines().last().unwrap();
        assert!(
            ["only if", "`seatkeeper inspect`", "`seatkeeper recover`"]
                .iter()
                .all(|text| last.contains(text)),
            "{last}"
        );
        cluster[follower].spawn()?;
        assert_eq!(cluster[follower].exited().await?.code(), Some(1));
    }
    crate::cli::run(&["inspect", cluster[follower].setting("data_dir")]).await?.ok();

    cluster[follower].wipe()?;
    cluster[follower].start().await?;
    assert_eq!(cluster[follower].api.admit("bob", "b").await?.of(201)?["session"]["principal"], "bob");
    cluster.settled(3).await
}

#[tokio::test]
async fn a_disk_from_earlier_in_the_same_run_is_found_out_after_a_full_stop() -> Result<()> {
    let mut cluster = Cluster::of(3).start().await?;
    let [leader, ..] = cluster.by_rank::<3>().await?;
    cluster[leader].api.admit("alice", "a").await?.of(201)?;
    let old = cluster.dir().join("old");
    copy_dir(&cluster[leader].data_dir(), &old)?;
    let copied_at = cluster[leader].api.metric("applied_index").await? as u64;

    let load = Load::start(&cluster).await?;
    let noted = || async {
        let state = seatkeeper_raft_store::state::State::read(&cluster[leader].api.backup().await?[..])?;
        let mut notes = state.membership.nodes().map(|(id, _)| state.notes.of(*id).acknowledged);
        anyhow::ensure!(state.membership.nodes().count() == 3);
        anyhow::ensure!(notes.all(|note| note.is_some_and(|note| note.index > Some(copied_at + 1))));
        Ok(())
    };
    eventually("the cluster has noted how far its voters are", noted).await?;
    let tally = load.finish(&cluster).await?;
    cluster.kill(&[0, 1, 2]).await?;

    cluster[leader].wipe()?;
    copy_dir(&old, &cluster[leader].data_dir())?;
    cluster.nodes.iter_mut().try_for_each(|node| node.spawn())?;
    assert_eq!(cluster[leader].exited().await?.code(), Some(1));
    cluster[leader].logs("has seen this node further along").await?;
    cluster.all_ready().await?;
    tally.verify(&cluster[cluster.leader().await?].api).await
}
