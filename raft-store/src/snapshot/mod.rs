//! Snapshot files: building one, receiving one, and reading one to send it.
//!
//! A new snapshot is written under a temporary name, synced, and then renamed over the old one, so a crash leaves
//! one of the two whole. Raft hears of it only after that. Raft's next step is to purge the entries that the
//! snapshot covers, and from then on the snapshot is this node's only copy of them.

mod contents;

use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
pub use contents::Frozen;
pub(crate) use contents::SnapshotItem;
use futures_util::{Stream, TryStreamExt};

use crate::error::StoreError;
use crate::files::{Reader, Staged};
use crate::format::ReadError;
use crate::host::disk::File;
use crate::raft::SnapshotMeta;
use crate::state::State;

const CHUNK_BYTES: u64 = 128 << 10;

/// An open snapshot. It stays readable after a newer one has taken its name, so a transfer to a slow peer is not
/// broken off by the next snapshot.
#[derive(Debug, Clone)]
pub struct SnapshotFile {
    pub meta: SnapshotMeta,
    pub bytes: u64,
    file: Arc<dyn File>,
}

impl SnapshotFile {
    pub(crate) fn new(file: Arc<dyn File>, meta: SnapshotMeta, path: &Path) -> Result<Self, StoreError> {
        let bytes = file.length().map_err(StoreError::io(path))?;
        Ok(Self { meta, bytes, file })
    }

    pub(crate) fn load(file: Arc<dyn File>, path: &Path) -> Result<(Self, State), StoreError> {
        let state = State::read(Reader::new(file.clone())).map_err(StoreError::reading(path))?;
        Ok((Self::new(file, state.meta(), path)?, state))
    }

    /// The file's bytes, from its start. Each step blocks on the disk.
    pub fn chunks(&self) -> impl Iterator<Item = io::Result<Bytes>> + Send + use<> {
        let (mut reader, bytes) = (Reader::new(self.file.clone()), self.bytes);
        (0..bytes).step_by(CHUNK_BYTES as usize).map(move |offset| {
            let mut chunk = vec![0; CHUNK_BYTES.min(bytes - offset) as usize];
            reader.read_exact(&mut chunk)?;
            Ok(chunk.into())
        })
    }
}

/// A peer's snapshot that has been stored and checked, and is not installed yet.
#[derive(Debug)]
pub struct Received {
    pub(crate) staged: Staged,
    pub state: State,
}

#[derive(Debug, thiserror::Error)]
pub enum ReceiveError {
    /// What arrived is not a whole snapshot. The next attempt may do better.
    #[error("{0}")]
    Transfer(String),
    /// This node's own disk failed, or is full.
    #[error(transparent)]
    Disk(#[from] StoreError),
}

impl Received {
    /// Stores `chunks` beside the snapshot at `path`. It may block.
    pub(crate) async fn store(
        path: &Path,
        mut chunks: impl Stream<Item = io::Result<Bytes>> + Unpin,
    ) -> Result<Self, ReceiveError> {
        let mut staged = Staged::beside(path)?;
        while let Some(chunk) =
            chunks.try_next().await.map_err(|why| ReceiveError::Transfer(why.to_string()))?
        {
            staged.append(&chunk).await?;
        }
        staged.sync().await?;
        // The whole file is decoded before it may replace anything. Otherwise a transfer that was cut short would
        // take the place of a good snapshot, and the node could not start again.
        match State::read(staged.reader()) {
            Ok(state) => Ok(Self { staged, state }),
            Err(ReadError::Io(cause)) => Err(StoreError::Io { path: path.into(), cause }.into()),
            Err(why) => Err(ReceiveError::Transfer(why.to_string())),
        }
    }
}

/// What openraft passes between the state machine and the network.
#[derive(Debug)]
pub enum SnapshotData {
    Stored(SnapshotFile),
    Received(Box<Received>),
}
