//! Making files and directories so that a power cut leaves all of one or none. Every call may block.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::StoreError;
use crate::host::disk::{self, Access, Disk, File};
use crate::host::random;

const TEMPORARY: &str = ".seatkeeper-tmp-";
/// A large file is synced each time this much has been written, so that a sync of the log never queues
/// behind more.
const SYNC_BYTES: u64 = 1 << 20;

/// Whether a file is one that a crash left half-made.
pub(crate) fn is_temporary(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(TEMPORARY.as_bytes())
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a directory and those above it. They are not durable until [`sync_ancestors`].
pub(crate) fn create_dir(path: &Path) -> Result<(), StoreError> {
    let disk = disk::current();
    let missing = path.ancestors().take_while(|level| !level.as_os_str().is_empty() && !disk.exists(level));
    for level in Vec::from_iter(missing).into_iter().rev() {
        disk.create_dir(level).map_err(StoreError::io(level))?;
    }
    Ok(())
}

/// Syncs each level of `path` into its parent: a directory lost to a power cut takes its files with it.
///
/// That a level exists does not show that it is durable. A process that was killed may have made it.
pub(crate) async fn sync_ancestors(path: &Path) -> Result<(), StoreError> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};

    let disk = disk::current();
    for level in path.ancestors().filter(|level| level.file_name().is_some()) {
        match disk.sync_dir(parent(level)).await {
            Ok(()) => {}
            // Such as the home of all users, or a container's image. No node made a directory there.
            Err(why)
                if matches!(
                    why.kind(),
                    PermissionDenied | ReadOnlyFilesystem | InvalidInput | Unsupported
                ) => {}
            Err(cause) => return Err(StoreError::Io { path: level.into(), cause }),
        }
    }
    Ok(())
}

/// A file that is being written beside the one that it will replace. Dropped, it is deleted.
#[derive(Debug)]
pub(crate) struct Staged {
    disk: Arc<dyn Disk>,
    file: Arc<dyn File>,
    /// None once it has taken the target's name.
    temporary: Option<PathBuf>,
    target: PathBuf,
    length: u64,
    synced: u64,
}

impl Staged {
    pub fn beside(target: &Path) -> Result<Self, StoreError> {
        let disk = disk::current();
        let temporary = parent(target).join(format!("{TEMPORARY}{:016x}", random::next_u64()));
        let file = disk.open(&temporary, Access::Create).map_err(StoreError::io(target))?.into();
        Ok(Self { disk, file, temporary: Some(temporary), target: target.into(), length: 0, synced: 0 })
    }

    pub async fn append(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.file.write_all_at(bytes, self.length).map_err(StoreError::io(&self.target))?;
        self.length += bytes.len() as u64;
        if self.length - self.synced >= SYNC_BYTES {
            self.sync().await?;
        }
        Ok(())
    }

    pub async fn sync(&mut self) -> Result<(), StoreError> {
        if self.synced < self.length {
            self.file.sync_all().await.map_err(StoreError::io(&self.target))?;
            self.synced = self.length;
        }
        Ok(())
    }

    pub fn reader(&self) -> Reader {
        Reader::new(self.file.clone())
    }

    /// Puts the file in its target's place, durably.
    ///
    /// The order matters. Were the rename to reach the disk before the bytes, a power cut would leave
    /// the name on a file with holes. And until the directory is synced, one can bring the old file back.
    pub async fn publish(mut self) -> Result<Arc<dyn File>, StoreError> {
        self.sync().await?;
        if let Some(temporary) = &self.temporary {
            self.disk.rename(temporary, &self.target).map_err(StoreError::io(&self.target))?;
            self.temporary = None;
        }
        self.disk.sync_dir(parent(&self.target)).await.map_err(StoreError::io(&self.target))?;
        Ok(self.file.clone())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        if let Some(temporary) = &self.temporary {
            // If this fails, the next start deletes it.
            self.disk.remove(temporary).ok();
        }
    }
}

/// After a crash `path` holds all of the old bytes or all of the new.
pub(crate) async fn replace_file(path: &Path, bytes: &[u8]) -> Result<Arc<dyn File>, StoreError> {
    let mut staged = Staged::beside(path)?;
    staged.append(bytes).await?;
    staged.publish().await
}

pub(crate) fn open_existing(path: &Path) -> Result<Option<Arc<dyn File>>, StoreError> {
    match disk::current().open(path, Access::Read) {
        Ok(file) => Ok(Some(file.into())),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(StoreError::Io { path: path.into(), cause }),
    }
}

pub(crate) fn read_whole(path: &Path) -> io::Result<Vec<u8>> {
    let file = disk::current().open(path, Access::Read)?;
    let mut bytes = vec![0; usize::try_from(file.length()?).map_err(io::Error::other)?];
    Reader::new(file.into()).read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Reads a file from its start, whatever other readers do.
#[derive(Debug)]
pub(crate) struct Reader {
    file: Arc<dyn File>,
    offset: u64,
}

impl Reader {
    pub fn new(file: Arc<dyn File>) -> Self {
        Self { file, offset: 0 }
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}
