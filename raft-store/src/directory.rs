//! The data directory: its lock, its files, and the checks that they belong together.
//!
//! ```text
//! lock        held while a process uses the directory
//! identity    written last when the directory is made, so its presence says the rest exists
//! clock       see `WallOffset`
//! snapshot    the state up to some entry
//! log/        the entries after it, and the vote
//! ```

use std::path::{Path, PathBuf};

use crate::error::StoreError;
use crate::files::{Reader, create_dir, is_temporary, open_existing, replace_file, sync_ancestors};
use crate::format::{self, Format, ItemReader, Kind, ReadError, Stored};
use crate::host::disk;
use crate::identity::{Affiliation, Identity, WallOffset};
use crate::lock::Lock;
use crate::log::{self, Log, Marks, Replayed, SyncObserver};
use crate::machine::Machine;
use crate::member::NodeId;
use crate::snapshot::SnapshotFile;
use crate::state::State;

const SNAPSHOT: &str = "snapshot";
const LOG: &str = "log";

/// A locked data directory. Every method but [`release`](Self::release) may block on the disk.
#[derive(Debug, Clone)]
pub struct Directory {
    path: PathBuf,
    lock: Lock,
}

impl Directory {
    /// Makes the directory if need be, readable by its owner only, and locks it.
    pub fn lock(path: &Path) -> Result<Self, StoreError> {
        create_dir(path)?;
        Ok(Self { path: path.into(), lock: Lock::take(path)? })
    }

    /// Lets another node have the directory, although handles to this one live on. Close the log first.
    pub async fn release(&self) {
        self.lock.release().await;
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn snapshot_path(&self) -> PathBuf {
        self.path.join(SNAPSHOT)
    }

    fn log_path(&self) -> PathBuf {
        self.path.join(LOG)
    }

    /// The identity in a directory, if it has one. It needs no lock, since the file is replaced whole.
    pub fn identity_in(path: &Path) -> Result<Option<Identity>, StoreError> {
        let stored = read_value(&path.join("identity"), Kind::Identity)?;
        Ok(stored.map(|(identity, format)| Identity { format, ..identity }))
    }

    /// The node's identity. An empty directory gets a new one.
    pub async fn identity(&self) -> Result<Identity, StoreError> {
        if let Some(identity) = Self::identity_in(&self.path)? {
            return Ok(identity);
        }
        let disk = disk::current();
        let has_segments =
            disk.list(&self.log_path()).is_ok_and(|names| names.iter().any(|name| !is_temporary(name)));
        let used = has_segments && log::replay(&self.log_path())?.contents.marks != Marks::default();
        if used || disk.exists(&self.snapshot_path()) {
            return Err(StoreError::damaged(&self.path.join("identity"), "it is missing"));
        }
        let identity = Identity {
            id: NodeId::random(),
            name: None,
            starts: 0,
            affiliation: Affiliation::Empty,
            format: Format::V1,
        };
        self.create(&identity, &Marks::default()).await?;
        Ok(identity)
    }

    pub(crate) async fn create(&self, identity: &Identity, marks: &Marks) -> Result<(), StoreError> {
        create_dir(&self.log_path())?;
        sync_ancestors(&self.log_path()).await?;
        Log::create(&self.log_path(), marks).await?;
        self.save_identity(identity).await
    }

    pub async fn save_identity(&self, identity: &Identity) -> Result<(), StoreError> {
        self.write_value("identity", Kind::Identity, identity.format, identity).await
    }

    pub fn wall_offset(&self) -> Result<Option<WallOffset>, StoreError> {
        Ok(read_value(&self.path.join("clock"), Kind::Clock)?.map(|(offset, _)| offset))
    }

    pub async fn save_wall_offset(&self, offset: WallOffset) -> Result<(), StoreError> {
        self.write_value("clock", Kind::Clock, Format::V1, &offset).await
    }

    async fn write_value(
        &self,
        name: &str,
        kind: Kind,
        format: Format,
        value: &impl Stored,
    ) -> Result<(), StoreError> {
        let _held = self.lock.hold().await?;
        replace_file(&self.path.join(name), &format::seal(kind, format, &format::encode(value))).await?;
        Ok(())
    }

    /// Reads and checks the log and the snapshot without changing either.
    pub(crate) fn read(path: &Path) -> Result<(Replayed, State, Option<SnapshotFile>), StoreError> {
        let log = log::replay(&path.join(LOG))?;
        let path = path.join(SNAPSHOT);
        let snapshot = open_existing(&path)?.map(|file| SnapshotFile::load(file, &path)).transpose()?;
        let (file, state) = snapshot.unzip();
        let state = state.unwrap_or_default();
        if state.applied < log.contents.marks.purged {
            return Err(StoreError::damaged(&path, "it is missing, or older than the log needs"));
        }
        Ok((log, state, file))
    }

    /// Opens the log and the state machine, once [`identity`](Self::identity) has been called.
    pub async fn open(&self, observer: SyncObserver) -> Result<(Log, Machine), StoreError> {
        let (log, state, snapshot) = Self::read(&self.path)?;
        let disk = disk::current();
        for dir in [self.path.clone(), self.log_path()] {
            for name in disk.list(&dir).map_err(StoreError::io(&dir))? {
                if is_temporary(&name) {
                    let path = dir.join(name);
                    disk.remove(&path).map_err(StoreError::io(&path))?;
                }
            }
        }
        let log = Log::resume(&self.log_path(), log, self.lock.clone(), observer).await?;
        Ok((log, Machine::new(self.snapshot_path(), self.lock.clone(), state, snapshot)))
    }
}

fn read_value<T: Stored>(path: &Path, kind: Kind) -> Result<Option<(T, Format)>, StoreError> {
    let Some(file) = open_existing(path)? else { return Ok(None) };
    let read = || {
        let mut reader = ItemReader::new(kind, Reader::new(file))?;
        let value = reader.item()?.ok_or_else(|| ReadError::damaged("it is empty"))?;
        let format = reader.format();
        reader.verify()?;
        Ok(Some((value, format)))
    };
    read().map_err(StoreError::reading(path))
}
