//! Backups that one release takes and another restores.

use std::path::Path;

use anyhow::Result;
use cluster_tests::harness::{Cluster, Load, Node, Release, Tally, current_binary, seatkeeper_from};
use serde_json::json;

use super::{CURRENT, has_format_of, newest_format, reports, restart_on};
use crate::cli::Ran;

async fn back_up(binary: &Path, node: &Node, file: &Path) -> Result<()> {
    let mut command = seatkeeper_from(binary);
    command.arg("backup").arg(file).args(["--endpoints", node.setting("listen")]);
    Ran::from(command).await?.ok();
    Ok(())
}

async fn restore(binary: &Path, file: &Path, data_dir: &Path) -> Result<Ran> {
    let mut command = seatkeeper_from(binary);
    command.arg("restore").arg(file).arg("--data-dir").arg(data_dir);
    Ran::from(command).await
}

/// Starts a new cluster of this binary from the backup, which must hold every login of the tally.
async fn restored(binary: &Path, file: &Path, tally: &Tally) -> Result<Cluster> {
    let mut cluster = Cluster::of(1).binary(binary).lay_out()?;
    restore(binary, file, &cluster[0].data_dir()).await?.ok();
    cluster.start_all().await?;
    tally.verify(&cluster[0].api).await?;
    Ok(cluster)
}

async fn backups_cross(release: Release) -> Result<()> {
    let (old, current) = (release.binary()?, current_binary());
    let mut cluster = Cluster::of(3).binary(&old).start().await?;
    has_format_of(&cluster, release).await?;
    let tally = Load::start(&cluster).await?.finish(&cluster).await?;
    let [before, during, after] = ["before", "during", "after"].map(|name| cluster.dir().join(name));

    back_up(&old, &cluster[0], &before).await?;
    let upgraded = restored(&current, &before, &tally).await?;
    reports(&upgraded, 0, newest_format(), json!([CURRENT])).await?;

    restart_on(&mut cluster, 0, &current).await?;
    back_up(&current, &cluster[0], &during).await?;
    restored(&old, &during, &tally).await?;

    back_up(&current, &upgraded[0], &after).await?;
    let data_dir = cluster.dir().join("refused");
    let cause =
        format!("has format {}, and this release reads up to format {}", newest_format(), release.format);
    restore(&old, &after, &data_dir).await?.fails(1, &cause);
    assert!(!data_dir.exists());
    Ok(())
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn a_backup_of_release_1_restores_and_it_restores_ours_until_the_move() -> Result<()> {
    backups_cross(Release::ONE).await
}

#[tokio::test]
#[ignore = "needs git and the repository's history"]
async fn a_backup_of_release_2_restores_and_it_restores_ours_until_the_move() -> Result<()> {
    backups_cross(Release::TWO).await
}
