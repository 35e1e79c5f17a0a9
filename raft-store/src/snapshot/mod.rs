//! Snapshot files: building one, receiving one, and reading one to send it.
//!
//! A snapshot is durable before it is reported, because the log that it covers is purged next.

mod contents;

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

pub use contents::Frozen;
pub(crate) use contents::SnapshotItem;
use tempfile::NamedTempFile;

use crate::directory::{Directory, stage_file};
use crate::error::StoreError;
use crate::raft::SnapshotMeta;
use crate::state::State;

/// A file is synced each time this much has been written, so that a log sync never queues behind more.
const SYNC_BYTES: usize = 1 << 20;

/// An open snapshot. It stays readable after a newer one has taken its name.
#[derive(Debug, Clone)]
pub struct SnapshotFile {
    pub meta: SnapshotMeta,
    pub bytes: u64,
    file: Arc<File>,
}

impl SnapshotFile {
    pub(crate) fn new(file: File, meta: SnapshotMeta, path: &Path) -> Result<Self, StoreError> {
        let bytes = file.metadata().map_err(StoreError::io(path))?.len();
        Ok(Self { meta, bytes, file: Arc::new(file) })
    }

    pub(crate) fn load(file: File, path: &Path) -> Result<(Self, State), StoreError> {
        let state = State::read(&file).map_err(StoreError::reading(path))?;
        Ok((Self::new(file, state.meta(), path)?, state))
    }

    /// Reads from the start, whatever other readers do. It blocks on the disk.
    pub fn reader(&self) -> impl Read + use<> {
        ReaderAt { file: self.file.clone(), offset: 0 }
    }
}

struct ReaderAt {
    file: Arc<File>,
    offset: u64,
}

impl Read for ReaderAt {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read_at(buffer, self.offset)?;
        self.offset += count as u64;
        Ok(count)
    }
}

/// A peer's snapshot that has been stored and checked, and is not installed yet.
#[derive(Debug)]
pub struct Received {
    pub(crate) staged: NamedTempFile,
    pub state: State,
}

impl Received {
    /// Blocks until `input` ends.
    pub fn store(directory: &Directory, mut input: impl Read) -> Result<Self, StoreError> {
        let path = directory.snapshot_path();
        let copy = |file: &mut File| io::copy(&mut input, &mut Gentle::new(file, None)).map(drop);
        let staged = stage_file(&path, copy)?;
        let file = staged.reopen().map_err(StoreError::io(&path))?;
        let state =
            State::read(file).map_err(|error| StoreError::Io { path, cause: io::Error::other(error) })?;
        Ok(Self { staged, state })
    }
}

/// What openraft passes between the state machine and the network.
#[derive(Debug)]
pub enum SnapshotData {
    Stored(SnapshotFile),
    Received(Box<Received>),
}

/// Writes a large file in the background without getting in the way of calls.
pub(crate) struct Gentle<'a> {
    file: &'a File,
    unsynced: usize,
    /// Where given, the writer rests between blocks, and gives up once this is set.
    stop: Option<&'a AtomicBool>,
    working_since: Instant,
}

impl<'a> Gentle<'a> {
    /// It rests this many times as long as it works.
    const REST: u32 = 4;
    const LONGEST_REST: Duration = Duration::from_millis(20);

    pub fn new(file: &'a File, stop: Option<&'a AtomicBool>) -> Self {
        Self { file, unsynced: 0, stop, working_since: Instant::now() }
    }
}

impl Write for Gentle<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.file.write(bytes)?;
        self.unsynced += count;
        if let Some(stop) = self.stop {
            if stop.load(Ordering::Relaxed) {
                return Err(io::Error::other("the node is stopping"));
            }
            std::thread::sleep((self.working_since.elapsed() * Self::REST).min(Self::LONGEST_REST));
        }
        if self.unsynced >= SYNC_BYTES {
            self.file.sync_data()?;
            self.unsynced = 0;
        }
        self.working_since = Instant::now();
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
