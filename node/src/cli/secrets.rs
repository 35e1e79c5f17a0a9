//! Making secrets, in places that have no shell, such as the container image.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Failure;
use super::output::{line, visible};

/// A file that exists is kept, so that this can run before every start.
pub(super) fn generate(files: &[PathBuf]) -> Result<(), Failure> {
    for path in files {
        let name = visible(&path.display().to_string());
        match write_new(path) {
            Ok(true) => line(format!("Made {name}."))?,
            Ok(false) => line(format!("Kept {name}, which exists."))?,
            Err(why) => return Err(Failure::other(format!("cannot write {name}: {why}"))),
        }
    }
    Ok(())
}

/// The file appears only once it is whole, and only its owner can read it.
fn write_new(path: &Path) -> io::Result<bool> {
    if path.symlink_metadata().is_ok() {
        return Ok(false);
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut staged = tempfile::Builder::new().prefix(".seatkeeper-secret-").tempfile_in(folder)?;
    writeln!(staged, "{}", hex::encode(rand::random::<[u8; 32]>()))?;
    staged.as_file().sync_all()?;
    match staged.persist_noclobber(path) {
        Ok(_) => File::open(folder)?.sync_all().map(|()| true),
        Err(refused) if refused.error.kind() == io::ErrorKind::AlreadyExists => Ok(false),
        Err(refused) => Err(refused.error),
    }
}
