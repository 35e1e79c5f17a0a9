//! Saving a backup. The file appears only once it is whole, checked and synced.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use seatkeeper_raft_store::format::{ItemReader, Kind};
use serde_json::json;

use super::client::{Call, Client};
use super::output::{self, Progress, line};
use super::{Exit, Failure};
use crate::net::root_cause;

pub(super) async fn save(client: &Client, path: &Path) -> Result<(), Failure> {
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

    let mut response = client.send(&Call::get(&["backup"])).await?;
    let mut progress = Progress::new("Receiving");
    let cut_short =
        |why| Failure::new(Exit::Unavailable, format!("the backup was cut short: {}", root_cause(why)));
    while let Some(chunk) = response.chunk().await.map_err(cut_short)? {
        staged.write_all(&chunk).map_err(failed)?;
        progress.advance(chunk.len());
    }
    let bytes = progress.bytes;
    drop(progress);

    let verified =
        ItemReader::new(Kind::Snapshot, staged.reopen().map_err(failed)?).and_then(ItemReader::verify);
    verified.map_err(|why| Failure::other(format!("what the node sent is not a whole backup: {why}")))?;
    staged.as_file().sync_all().map_err(failed)?;
    staged.persist_noclobber(path).map_err(|refused| failed(refused.error))?;
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(failed)?;
    if client.json {
        return output::json(&json!({ "file": path.to_string_lossy(), "bytes": bytes }));
    }
    line(format!("Saved and checked {} ({bytes} bytes).", path.display()))
}
