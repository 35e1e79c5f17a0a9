//! Saving a backup. The file appears only once it is whole, checked and synced.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::thread;

use seatkeeper_raft_store::format::{ItemReader, Kind};
use serde_json::json;

use super::client::{Call, Client};
use super::output::{self, line};
use super::progress::Progress;
use super::{Exit, Failure};
use crate::net::root_cause;

pub(super) async fn save(client: &Client, path: &Path) -> Result<(), Failure> {
    if path == Path::new("-") { to_standard_output(client).await } else { to_file(client, path).await }
}

fn not_whole(why: impl std::fmt::Display) -> Failure {
    Failure::other(format!("what the node sent is not a whole backup: {why}"))
}

/// Returns the number of bytes.
async fn receive(
    client: &Client,
    mut take: impl FnMut(&[u8]) -> Result<(), Failure>,
) -> Result<u64, Failure> {
    let mut response = client.send(&Call::get(&["backup"])).await?;
    let mut progress = Progress::new("Receiving");
    let cut_short =
        |why| Failure::new(Exit::Unavailable, format!("the backup was cut short: {}", root_cause(why)));
    while let Some(chunk) = response.chunk().await.map_err(cut_short)? {
        take(&chunk)?;
        progress.advance(chunk.len());
    }
    Ok(progress.bytes)
}

/// Checks the backup as it passes through, so that it needs no disk. The bytes are out before the check ends,
/// so only the exit code says whether they were whole.
async fn to_standard_output(client: &Client) -> Result<(), Failure> {
    // Unlike a listing, a backup whose reader has gone away is a failure.
    let failed = |why: io::Error| Failure::other(format!("cannot write the backup: {why}"));
    let mut out = io::stdout();
    if out.is_terminal() {
        return Err(Failure::usage("a backup is not text; send it to a file or a pipe"));
    }
    let (passing, mut checker) = io::pipe().map_err(failed)?;
    let checking = thread::spawn(|| ItemReader::new(Kind::Snapshot, passing).and_then(ItemReader::verify));
    let bytes = receive(client, |chunk| {
        // This fails only once the checker has found a fault, which is reported below.
        checker.write_all(chunk).ok();
        out.write_all(chunk).map_err(failed)
    })
    .await?;
    drop(checker);
    checking.join().map_err(|_| not_whole("it could not be checked"))?.map_err(not_whole)?;
    out.flush().map_err(failed)?;
    output::note(format!("Wrote and checked {bytes} bytes."));
    Ok(())
}

async fn to_file(client: &Client, path: &Path) -> Result<(), Failure> {
    let failed = |why: io::Error| Failure::other(format!("cannot write {}: {why}", path.display()));
    if path.symlink_metadata().is_ok() {
        return Err(Failure::other(format!(
            "{} exists, and nothing is overwritten. Choose a new name",
            path.display()
        )));
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut staged =
        tempfile::Builder::new().prefix(".seatkeeper-backup-").tempfile_in(folder).map_err(failed)?;

    let bytes = receive(client, |chunk| staged.write_all(chunk).map_err(failed)).await?;
    let verified =
        ItemReader::new(Kind::Snapshot, staged.reopen().map_err(failed)?).and_then(ItemReader::verify);
    verified.map_err(not_whole)?;
    staged.as_file().sync_all().map_err(failed)?;
    staged.persist_noclobber(path).map_err(|refused| failed(refused.error))?;
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(failed)?;
    if client.json {
        return output::json(&json!({ "file": path.to_string_lossy(), "bytes": bytes }));
    }
    line(format!("Saved and checked {} ({bytes} bytes).", path.display()))
}
