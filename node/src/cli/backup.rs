//! Saving a backup. The file appears only once it is whole, checked and synced.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::Path;
use std::thread;
use std::time::SystemTime;

use seatkeeper_raft_store::format::{ItemReader, Kind};
use serde_json::json;

use super::client::{Call, Client};
use super::output::{self, line};
use super::progress::Progress;
use super::{Exit, Failure};
use crate::net::root_cause;

const DATED_PREFIX: &str = "seatkeeper-";
const DATED_SUFFIX: &str = ".backup";

pub(super) async fn save(client: &Client, path: &Path, keep: Option<NonZeroUsize>) -> Result<(), Failure> {
    if path != Path::new("-") && path.is_dir() {
        return to_directory(client, path, keep).await;
    }
    if keep.is_some() {
        return Err(Failure::usage(format!(
            "--keep needs a directory that exists, and {} is none",
            path.display()
        )));
    }
    if path == Path::new("-") { to_standard_output(client).await } else { to_file(client, path).await }
}

/// Old backups are deleted only after the new one has been checked, so a failing schedule deletes nothing.
async fn to_directory(client: &Client, directory: &Path, keep: Option<NonZeroUsize>) -> Result<(), Failure> {
    // Some file systems allow no colon in a name.
    let time = humantime::format_rfc3339_millis(SystemTime::now()).to_string().replace(':', "");
    let name = format!("{DATED_PREFIX}{time}{DATED_SUFFIX}");
    to_file(client, &directory.join(&name)).await?;

    let Some(keep) = keep else { return Ok(()) };
    let failed = |why: io::Error| {
        Failure::other(format!("cannot delete old backups in {}: {why}", directory.display()))
    };
    let mut others = Vec::new();
    for entry in fs::read_dir(directory).map_err(failed)? {
        others.extend(entry.map_err(failed)?.file_name().into_string().ok());
    }
    // The new one is kept whatever its name, since the clock may have gone back.
    others.retain(|other| *other != name && is_dated(other));
    others.sort();
    for old in others.iter().rev().skip(keep.get() - 1) {
        fs::remove_file(directory.join(old)).map_err(failed)?;
        output::note(format!("Deleted {old}."));
    }
    Ok(())
}

/// Whether this command gave the name. No other file is ever deleted.
fn is_dated(name: &str) -> bool {
    let time = name.strip_prefix(DATED_PREFIX).and_then(|rest| rest.strip_suffix(DATED_SUFFIX));
    time.is_some_and(|time| time.replace(|c: char| c.is_ascii_digit(), "0") == "0000-00-00T000000.000Z")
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
