//! The data directory: its lock, its files, and the checks that they belong together.
//!
//! ```text
//! lock        held while a process uses the directory
//! identity    written last when the directory is made, so its presence says the rest exists
//! clock       see `WallOffset`
//! snapshot    the state up to some entry
//! log/        the entries after it, and the vote
//! ```

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::RwLock;
use tempfile::NamedTempFile;

use crate::error::StoreError;
use crate::format::{self, ItemReader, Kind, ReadError, Stored};
use crate::identity::{Affiliation, Identity, WallOffset};
use crate::log::{self, Log, Marks, Replayed, SyncObserver};
use crate::machine::Machine;
use crate::member::NodeId;
use crate::snapshot::SnapshotFile;
use crate::state::State;

const TEMPORARY: &str = ".seatkeeper-tmp-";

/// Keeps other processes out until it is released or its last clone is dropped.
#[derive(Debug, Clone)]
pub struct Lock(Arc<RwLock<Option<File>>>);

/// A locked data directory. Every method blocks on the disk.
#[derive(Debug, Clone)]
pub struct Directory {
    path: PathBuf,
    lock: Lock,
}

impl Directory {
    /// Makes the directory if need be, readable by its owner only, and locks it.
    pub fn lock(path: &Path) -> Result<Self, StoreError> {
        create_dir(path)?;
        let lock_path = path.join("lock");
        let file =
            File::options().create(true).append(true).open(&lock_path).map_err(StoreError::io(&lock_path))?;
        match file.try_lock() {
            Ok(()) => Ok(Self { path: path.into(), lock: Lock(Arc::new(RwLock::new(Some(file)))) }),
            Err(TryLockError::WouldBlock) => Err(StoreError::InUse { path: path.into() }),
            Err(TryLockError::Error(cause)) => Err(StoreError::Io { path: lock_path, cause }),
        }
    }

    /// Lets another node have the directory, although handles to this one live on. Close the log first.
    pub fn release(&self) {
        self.lock.0.write().take();
    }

    /// Runs `write` unless the directory has been released, and holds off a release meanwhile.
    pub(crate) fn while_locked<T>(
        &self,
        write: impl FnOnce() -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        match &*self.lock.0.read() {
            Some(_) => write(),
            None => Err(StoreError::io(&self.path)(io::Error::other("the node has stopped"))),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn snapshot_path(&self) -> PathBuf {
        self.path.join("snapshot")
    }

    fn log_path(&self) -> PathBuf {
        self.path.join("log")
    }

    pub(crate) fn stored_identity(&self) -> Result<Option<Identity>, StoreError> {
        read_value(&self.path.join("identity"), Kind::Identity)
    }

    /// The node's identity. An empty directory gets a new one.
    pub fn identity(&self) -> Result<Identity, StoreError> {
        if let Some(identity) = self.stored_identity()? {
            return Ok(identity);
        }
        let has_segments = fs::read_dir(self.log_path())
            .is_ok_and(|mut files| files.any(|file| file.is_ok_and(|file| !is_temporary(&file))));
        let used = has_segments && log::replay(&self.log_path())?.contents.marks != Marks::default();
        if used || self.snapshot_path().exists() {
            return Err(StoreError::damaged(&self.path.join("identity"), "it is missing"));
        }
        let identity =
            Identity { id: NodeId::random(), name: None, starts: 0, affiliation: Affiliation::Empty };
        self.create(&identity, &Marks::default())?;
        Ok(identity)
    }

    pub(crate) fn create(&self, identity: &Identity, marks: &Marks) -> Result<(), StoreError> {
        create_dir(&self.log_path())?;
        Log::create(&self.log_path(), marks)?;
        self.save_identity(identity)
    }

    pub fn save_identity(&self, identity: &Identity) -> Result<(), StoreError> {
        self.while_locked(|| write_value(&self.path.join("identity"), Kind::Identity, identity))
    }

    pub fn wall_offset(&self) -> Result<Option<WallOffset>, StoreError> {
        read_value(&self.path.join("clock"), Kind::Clock)
    }

    pub fn save_wall_offset(&self, offset: WallOffset) -> Result<(), StoreError> {
        self.while_locked(|| write_value(&self.path.join("clock"), Kind::Clock, &offset))
    }

    /// Reads and checks the log and the snapshot without changing either.
    pub(crate) fn read(&self) -> Result<(Replayed, State, Option<SnapshotFile>), StoreError> {
        let log = log::replay(&self.log_path())?;
        let path = self.snapshot_path();
        let snapshot = open_existing(&path)?.map(|file| SnapshotFile::load(file, &path)).transpose()?;
        let (file, state) = snapshot.unzip();
        let state = state.unwrap_or_default();
        if state.applied < log.contents.marks.purged {
            return Err(StoreError::damaged(&path, "it is missing, or older than the log needs"));
        }
        Ok((log, state, file))
    }

    /// Opens the log and the state machine, once [`identity`](Self::identity) has been called.
    pub fn open(&self, observer: SyncObserver) -> Result<(Log, Machine), StoreError> {
        let (log, state, snapshot) = self.read()?;
        for dir in [&self.path, &self.log_path()] {
            for file in fs::read_dir(dir).map_err(StoreError::io(dir))?.flatten().filter(is_temporary) {
                fs::remove_file(file.path()).map_err(StoreError::io(&file.path()))?;
            }
        }
        let log = Log::resume(&self.log_path(), log, self.lock.clone(), observer)?;
        Ok((log, Machine::new(self.clone(), state, snapshot)))
    }
}

fn is_temporary(file: &fs::DirEntry) -> bool {
    file.file_name().as_encoded_bytes().starts_with(TEMPORARY.as_bytes())
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn sync_parent(path: &Path) -> io::Result<()> {
    File::open(parent(path))?.sync_all()
}

/// Each new level is synced into its parent: a directory lost to a power cut takes its files with it.
fn create_dir(path: &Path) -> Result<(), StoreError> {
    if path.is_dir() {
        return Ok(());
    }
    create_dir(parent(path))?;
    let made = DirBuilder::new().recursive(true).mode(0o700).create(path);
    made.and_then(|()| sync_parent(path)).map_err(StoreError::io(path))
}

/// A new file beside `path` with what `fill` wrote, synced.
pub(crate) fn stage_file(
    path: &Path,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> Result<NamedTempFile, StoreError> {
    let staged = tempfile::Builder::new().prefix(TEMPORARY).tempfile_in(parent(path));
    let mut staged = staged.map_err(StoreError::io(path))?;
    fill(staged.as_file_mut()).and_then(|()| staged.as_file().sync_all()).map_err(StoreError::io(path))?;
    Ok(staged)
}

/// Puts a staged file in the place of `path`, durably.
pub(crate) fn publish_file(staged: NamedTempFile, path: &Path) -> Result<File, StoreError> {
    let file = staged.persist(path).map_err(|refused| refused.error);
    file.and_then(|file| sync_parent(path).map(|()| file)).map_err(StoreError::io(path))
}

/// After a crash `path` holds all of the old bytes or all of the new.
pub(crate) fn replace_file(
    path: &Path,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> Result<File, StoreError> {
    publish_file(stage_file(path, fill)?, path)
}

fn open_existing(path: &Path) -> Result<Option<File>, StoreError> {
    match File::open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        opened => opened.map(Some).map_err(StoreError::io(path)),
    }
}

fn write_value(path: &Path, kind: Kind, value: &impl Stored) -> Result<(), StoreError> {
    replace_file(path, |file| file.write_all(&format::seal(kind, &format::encode(value)))).map(drop)
}

fn read_value<T: Stored>(path: &Path, kind: Kind) -> Result<Option<T>, StoreError> {
    let read = |file: File| {
        let mut reader = ItemReader::new(kind, file)?;
        let value = reader.item()?.ok_or_else(|| ReadError::damaged("it is empty"))?;
        reader.verify().map(|()| value)
    };
    open_existing(path)?.map(read).transpose().map_err(StoreError::reading(path))
}
