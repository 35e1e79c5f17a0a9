//! The harness's choice of a binary for each node.

use std::os::unix::fs::symlink;

use anyhow::Result;
use cluster_tests::harness::{Cluster, current_binary};

#[tokio::test]
async fn a_node_runs_the_binary_that_it_was_last_given_on_the_same_data() -> Result<()> {
    let dir = tempfile::tempdir()?;
    let other = dir.path().join("other");
    symlink(current_binary(), &other)?;
    let mut cluster = Cluster::of(1).binary(&other).start().await?;
    let id = cluster[0].api.cluster().await?["cluster_id"].take();
    assert!(id.is_string());
    cluster[0].stop().await?;

    // Only a node that runs the other binary can miss it.
    std::fs::remove_file(&other)?;
    assert!(cluster[0].spawn().is_err());

    cluster[0].set_binary(current_binary()).start().await?;
    assert_eq!(cluster[0].api.cluster().await?["cluster_id"], id);
    Ok(())
}
