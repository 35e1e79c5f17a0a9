//! The data directory: its lock, its files, and the checks that they belong together.
//!
//! ```text
//! lock        held while a process uses the directory
//! identity    written last when the directory is made, so its presence says the rest exists
//! clock       see `WallOffset`
//! snapshot    the state up to some entry
//! log/        the entries after it, and the vote
//! ```

use std::io;
use std::path::{Path, PathBuf};

use crate::error::StoreError;
use crate::files::{Reader, create_dir, is_temporary, open_existing, replace_file, sync_ancestors};
use crate::format::{self, DecodeError, Format, ItemReader, Kind, ReadError, SharedFormat};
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
    /// The format in the header of the file `identity`, once that is durable. The log is written in it. An
    /// earlier release thus refuses the directory as newer, before it can take a log record for damage.
    format: SharedFormat,
}

impl Directory {
    /// Makes the directory if need be, readable by its owner only, and locks it.
    pub fn lock(path: &Path) -> Result<Self, StoreError> {
        create_dir(path)?;
        Ok(Self { path: path.into(), lock: Lock::take(path)?, format: SharedFormat::default() })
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
        read_value(&path.join("identity"), Kind::Identity, Identity::take)
    }

    /// The node's identity. An empty directory gets a new one.
    pub async fn identity(&self) -> Result<Identity, StoreError> {
        if let Some(identity) = Self::identity_in(&self.path)? {
            self.format.raise(identity.format);
            return Ok(identity);
        }
        let disk = disk::current();
        let has_segments =
            disk.list(&self.log_path()).is_ok_and(|names| names.iter().any(|name| !is_temporary(name)));
        let used = has_segments && log::replay(&self.log_path())?.contents.marks != Marks::default();
        // Data without an identity must not get a new one: the node would hold another node's votes and entries.
        // A log that was never used is only what a crash during the first start leaves.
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

    /// Makes the log and then the identity. The identity comes last, so a directory that has one has a log.
    pub(crate) async fn create(&self, identity: &Identity, marks: &Marks) -> Result<(), StoreError> {
        create_dir(&self.log_path())?;
        sync_ancestors(&self.log_path()).await?;
        Log::create(&self.log_path(), marks, identity.format).await?;
        self.save_identity(identity).await
    }

    pub async fn save_identity(&self, identity: &Identity) -> Result<(), StoreError> {
        let item = identity.encode().map_err(io::Error::other).map_err(StoreError::io(&self.path))?;
        self.write_value("identity", Kind::Identity, identity.format, &item).await?;
        self.format.raise(identity.format);
        Ok(())
    }

    pub fn wall_offset(&self) -> Result<Option<WallOffset>, StoreError> {
        read_value(&self.path.join("clock"), Kind::Clock, |_, bytes| format::take(bytes))
    }

    pub async fn save_wall_offset(&self, offset: WallOffset) -> Result<(), StoreError> {
        self.write_value("clock", Kind::Clock, Format::V1, &format::encode(&offset)).await
    }

    async fn write_value(
        &self,
        name: &str,
        kind: Kind,
        format: Format,
        item: &[u8],
    ) -> Result<(), StoreError> {
        let _held = self.lock.hold().await?;
        replace_file(&self.path.join(name), &format::seal(kind, format, item)).await?;
        Ok(())
    }

    /// Reads and checks the log and the snapshot without changing either.
    pub(crate) fn read(path: &Path) -> Result<(Replayed, State, Option<SnapshotFile>), StoreError> {
        let log = log::replay(&path.join(LOG))?;
        let path = path.join(SNAPSHOT);
        let snapshot = open_existing(&path)?.map(|file| SnapshotFile::load(file, &path)).transpose()?;
        let (file, state) = snapshot.unzip();
        let state = state.unwrap_or_default();
        // The entries between an older snapshot and the start of the log would be lost without a trace.
        if state.applied < log.contents.marks.purged {
            return Err(StoreError::damaged(&path, "it is missing, or older than the log needs"));
        }
        Ok((log, state, file))
    }

    /// Opens the log and the state machine, once [`identity`](Self::identity) has been called.
    pub async fn open(&self, observer: SyncObserver) -> Result<(Log, Machine), StoreError> {
        let (log, state, snapshot) = Self::read(&self.path)?;
        // Half-made files are deleted only after the rest has passed its checks, so a refusal changes nothing.
        let disk = disk::current();
        for dir in [self.path.clone(), self.log_path()] {
            for name in disk.list(&dir).map_err(StoreError::io(&dir))? {
                if is_temporary(&name) {
                    let path = dir.join(name);
                    disk.remove(&path).map_err(StoreError::io(&path))?;
                }
            }
        }
        let log =
            Log::resume(&self.log_path(), log, self.format.clone(), self.lock.clone(), observer).await?;
        Ok((log, Machine::new(self.snapshot_path(), self.lock.clone(), state, snapshot)))
    }
}

/// Reads a file of one item. `take` is given the format that the header names.
fn read_value<T>(
    path: &Path,
    kind: Kind,
    take: fn(Format, &mut &[u8]) -> Result<T, DecodeError>,
) -> Result<Option<T>, StoreError> {
    let Some(file) = open_existing(path)? else { return Ok(None) };
    let read = || {
        let mut reader = ItemReader::new(kind, Reader::new(file))?;
        let format = reader.format();
        let value = reader.item_with(|bytes| take(format, bytes))?;
        let value = value.ok_or_else(|| ReadError::damaged("it is empty"))?;
        reader.verify()?;
        Ok(Some(value))
    };
    read().map_err(StoreError::reading(path))
}
