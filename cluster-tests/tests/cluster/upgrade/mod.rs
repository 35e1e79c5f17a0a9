//! Moving to a newer format, and running beside the real binaries of earlier releases.
//!
//! The ignored tests build those releases, so `scripts/release-check upgrades` runs them, and CI does not.

mod backups;
mod clients;
mod formats;
mod replication;
mod rolling;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cluster_tests::harness::{Cluster, Release, current_binary, eventually};
use seatkeeper_raft_store::format::Format;
use serde_json::{Value, json};

/// The version that this tree's nodes report.
const CURRENT: &str = env!("CARGO_PKG_VERSION");

fn newest_format() -> u32 {
    Format::NEWEST.number()
}

async fn restart_on(cluster: &mut Cluster, at: usize, binary: &Path) -> Result<()> {
    cluster[at].stop().await?;
    cluster[at].set_binary(binary).start().await
}

/// Moves the leadership to this node. A member that has just restarted is refused at first.
async fn make_leader(cluster: &Cluster, at: usize) -> Result<()> {
    let node = &cluster[at];
    eventually(&format!("{} leads", node.name), || async {
        node.api.post("/v1/cluster/leader", json!({ "name": node.name })).await?.of(200)
    })
    .await?;
    Ok(())
}

/// Waits until a node reports this format, and these versions in the order of the members' names.
async fn reports(cluster: &Cluster, at: usize, format: u32, versions: Value) -> Result<()> {
    eventually(&format!("format {format} and the releases {versions} are reported"), || async {
        let status = cluster[at].api.cluster().await?;
        let members = status["members"].as_array().context("no members")?;
        let seen = Value::from_iter(members.iter().map(|member| member["release"].clone()));
        ensure!(status["format"] == format && seen == versions, "{status}");
        Ok(())
    })
    .await
}

/// Waits until a new cluster of this release has moved to the release's own format.
async fn has_format_of(cluster: &Cluster, release: Release) -> Result<()> {
    // Release 1 has only one format, and reports none.
    if release == Release::ONE {
        return Ok(());
    }
    for at in cluster.started() {
        reports(cluster, at, release.format, json!(vec![release.version; cluster.nodes.len()])).await?;
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn each_release_is_built_from_its_own_source_and_leaves_this_trees_binary_alone() -> Result<()> {
    let current = std::fs::read(current_binary())?;
    for release in Release::ALL {
        let binary = release.binary()?;
        assert!(std::fs::read(current_binary())? == current, "this tree's binary was overwritten");
        assert!(std::fs::read(&binary)? != current, "this tree's binary was taken for {release}");
        let said = std::process::Command::new(binary).arg("--version").output()?.stdout;
        assert_eq!(String::from_utf8(said)?.trim(), format!("seatkeeper {}", release.version));
    }
    Ok(())
}
