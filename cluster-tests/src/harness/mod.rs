//! Starting, breaking and calling real nodes.

mod api;
mod cluster;
mod load;
mod network;
mod node;
mod ports;
mod process;
mod programs;
mod releases;
mod spring;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::time::Instant;

pub use self::api::{Answer, Api, EventStream, http_client};
pub use self::cluster::{Cluster, Plan};
pub use self::load::{Load, Tally};
pub use self::network::{Link, Network};
pub use self::node::{DiskFault, Node};
pub use self::ports::Ports;
pub use self::process::Process;
pub use self::programs::{Program, bin_dir, current_binary, repository, seatkeeper, seatkeeper_from};
pub use self::releases::Release;
pub use self::spring::{Sample, SpringApp, SpringApps};

/// Only a failure waits this long, so it is generous enough for a busy machine.
pub const PATIENCE: Duration = Duration::from_secs(40);

/// Polls until `look` succeeds. If it never does, the error is its last.
pub async fn eventually<T, F: Future<Output = Result<T>>>(
    what: &str,
    mut look: impl FnMut() -> F,
) -> Result<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        match look().await {
            Err(_) if Instant::now() < deadline => tokio::time::sleep(Duration::from_millis(20)).await,
            result => return result.with_context(|| format!("gave up waiting until {what}")),
        }
    }
}

/// Polls until a condition holds.
pub async fn until(what: &str, holds: impl Fn() -> bool) -> Result<()> {
    eventually(what, || std::future::ready(holds().then_some(()).context("it never did"))).await
}

/// Copies a directory, as a snapshot of its volume would. A file that vanishes meanwhile is left out.
pub fn copy_dir(from: &Path, to: &Path) -> Result<()> {
    for file in files_below(from) {
        let copy = to.join(file.strip_prefix(from)?);
        std::fs::create_dir_all(copy.parent().context("the copy has no parent")?)?;
        match std::fs::copy(&file, copy) {
            Err(why) if why.kind() != std::io::ErrorKind::NotFound => return Err(why.into()),
            _ => {}
        }
    }
    Ok(())
}

/// Lists the files in a directory and in all below it.
///
/// # Panics
///
/// If there is none, since whatever the caller claims about each file would then hold without a look at any.
#[track_caller]
pub fn files_below(dir: &Path) -> Vec<PathBuf> {
    let files = walk(dir);
    assert!(!files.is_empty(), "there is no file below {}", dir.display());
    files
}

/// A running node may delete a file or a directory at any moment, so one that cannot be read is left out.
fn walk(dir: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(dir).into_iter().flatten().flatten().map(|entry| entry.path());
    entries.flat_map(|path| if path.is_dir() { walk(&path) } else { vec![path] }).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    #[should_panic(expected = "there is no file below")]
    fn listing_a_missing_directory_fails() {
        super::files_below(&tempfile::tempdir().unwrap().path().join("missing"));
    }
}
