//! Backups in a pipe, and progress on a terminal.

use std::process::Command;

use anyhow::Result;
use cluster_tests::harness::{Cluster, bin_dir};

use crate::cli::Ran;

async fn shell(cluster: &Cluster, program: &[&str], line: &str) -> Result<Ran> {
    let mut command = Command::new(program[0]);
    command.args(&program[1..]).arg(line).current_dir(cluster.dir());
    command
        .env("CLI", bin_dir().join("seatkeeper"))
        .env("SEATKEEPER_ENDPOINTS", cluster[0].setting("listen"));
    Ran::from(command).await
}

#[tokio::test]
async fn a_backup_on_standard_output_restores_and_a_failed_write_is_a_failure() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    cluster[0].api.admit("alice", "a").await?.of(201)?;
    let sh = async |line| shell(&cluster, &["sh", "-c"], line).await;
    let restored = sh(r#""$CLI" backup - --json | "$CLI" restore /dev/stdin --data-dir new"#).await?.ok();
    assert!(restored.contains("1 sessions kept") && !cluster.dir().join("-").exists(), "{restored}");
    sh(r#""$CLI" backup - >/dev/full"#).await?.fails(1, "cannot write the backup");
    Ok(())
}

#[tokio::test]
#[ignore = "needs util-linux's script"]
async fn a_terminal_is_shown_progress_and_no_backup() -> Result<()> {
    let mut cluster = Cluster::of(1).start().await?;
    let script = ["script", "/dev/null", "--quiet", "--return", "--command"];
    assert!(shell(&cluster, &script, r#""$CLI" backup -"#).await?.out.contains("a backup is not text"));
    assert!(shell(&cluster, &script, r#""$CLI" backup saved"#).await?.ok().contains("Receiving: 0 MiB\r"));
    cluster[0].stop().await?;
    let recover = format!(r#""$CLI" recover --from {:?} --data-dir b"#, cluster[0].data_dir());
    for line in [r#""$CLI" restore saved --data-dir a"#, &recover] {
        assert!(shell(&cluster, &script, line).await?.ok().contains(" s\r"));
    }
    Ok(())
}
