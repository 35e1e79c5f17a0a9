//! Disks that tear, rot, fill up and hang. The store's own tests flip every byte; these show what a node does.

use anyhow::Result;
use cluster_tests::harness::{Cluster, Load, files_below};

#[tokio::test]
async fn a_torn_tail_is_repaired_and_a_flipped_byte_is_refused_by_name() -> Result<()> {
    let mut cluster = Cluster::of(3).set("snapshot_every", 20).start().await?;
    let load = Load::start(&cluster).await?;
    load.progresses().await?;
    let snapshot = cluster[2].data_dir().join("snapshot");
    cluster_tests::harness::until("there is a snapshot", || snapshot.exists()).await?;
    cluster[2].stop().await?;
    let segment = files_below(&cluster[2].data_dir().join("log")).into_iter().max().unwrap();

    for file in [&segment, &snapshot, &cluster[2].data_dir().join("identity")] {
        let whole = std::fs::read(file)?;
        let mut damaged = whole.clone();
        damaged[34] ^= 0x10;
        std::fs::write(file, &damaged)?;
        cluster[2].spawn()?;
        assert_eq!(cluster[2].exited().await?.code(), Some(1));
        let refusal = cluster[2].log().lines().last().unwrap().to_owned();
        assert!(
            refusal.contains(&format!("{} is damaged", file.display()))
                && refusal.contains("start the node empty"),
            "{refusal}"
        );
        assert_eq!(std::fs::read(file)?, damaged, "a refusal changes nothing");
        std::fs::write(file, whole)?;
    }

    // This imitates a write that was cut short within its header. A segment grows by zeros, so zeros follow it.
    let mut torn = std::fs::read(&segment)?;
    let end = torn.iter().rposition(|byte| *byte != 0).unwrap() + 1;
    torn.truncate(end);
    torn.extend([0x55; 7].into_iter().chain([0; 100]));
    std::fs::write(&segment, torn)?;
    cluster[2].start().await?;
    load.finish(&cluster).await?;
    cluster.require_identical_replicas().await
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_stops_its_node_and_the_others_carry_on() -> Result<()> {
    use cluster_tests::harness::DiskFault;

    let mut cluster = Cluster::of(3).shimmed().start().await?;
    let load = Load::start(&cluster).await?;
    let leader = cluster.leader().await?;
    cluster[leader].disk_fault(Some(DiskFault::Full))?;
    assert_eq!(cluster[leader].exited().await?.code(), Some(1));
    assert!(cluster[leader].log().contains("No space left on device"));
    load.progresses().await?;

    cluster[leader].spawn()?;
    assert_eq!(cluster[leader].exited().await?.code(), Some(1), "it does not start without room");
    cluster[leader].disk_fault(None)?;
    cluster[leader].start().await?;
    load.finish(&cluster).await?;
    cluster.require_identical_replicas().await
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_hung_disk_acknowledges_nothing_and_the_others_carry_on() -> Result<()> {
    use cluster_tests::harness::DiskFault;

    let mut cluster = Cluster::of(3).shimmed().start().await?;
    let load = Load::start(&cluster).await?;
    let [hung, a, b] = cluster.by_rank().await?;
    cluster[hung].disk_fault(Some(DiskFault::Hang))?;
    cluster[hung].logs("a write to the log has taken over").await?;
    load.progresses().await?;
    assert_eq!(cluster[hung].api.get("/livez").await?.status, 200);

    cluster[a].kill().await?;
    cluster[b].api.admit("alice", "needs the hung disk").await?.of(503)?;
    cluster[hung].disk_fault(None)?;
    cluster.all_ready().await?;
    load.finish(&cluster).await.map(drop)
}
