//! The lock on a data directory.
//!
//! A stopped node's handles can outlive it, and so can a write that its disk was slow to finish. Every
//! change to the directory therefore holds the lock, and fails once it has been released: by then the
//! directory may belong to another process.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio::sync::{RwLock, RwLockReadGuard};

use crate::error::StoreError;
use crate::host::disk::{self, LockGuard};

/// Keeps other processes out until it is released or its last clone is dropped.
#[derive(Debug, Clone)]
pub(crate) struct Lock {
    directory: PathBuf,
    guard: Arc<RwLock<Option<LockGuard>>>,
}

/// Holds off a release.
pub(crate) type Held<'a> = RwLockReadGuard<'a, Option<LockGuard>>;

/// Keeps nodes out of a directory that is only read. A copy may lack the lock file, and then no node is in it.
pub(crate) fn keep_nodes_out(directory: &Path) -> Result<Option<LockGuard>, StoreError> {
    let path = directory.join("lock");
    match disk::current().lock_for_reading(&path) {
        Ok(Some(guard)) => Ok(Some(guard)),
        Ok(None) => Err(StoreError::InUse { path: directory.into() }),
        Err(why) if why.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(StoreError::Io { path, cause }),
    }
}

impl Lock {
    pub fn take(directory: &Path) -> Result<Self, StoreError> {
        let path = directory.join("lock");
        match disk::current().lock(&path).map_err(StoreError::io(&path))? {
            Some(guard) => {
                Ok(Self { directory: directory.into(), guard: Arc::new(RwLock::new(Some(guard))) })
            }
            None => Err(StoreError::InUse { path: directory.into() }),
        }
    }

    pub async fn hold(&self) -> Result<Held<'_>, StoreError> {
        let held = self.guard.read().await;
        match *held {
            Some(_) => Ok(held),
            None => Err(StoreError::io(&self.directory)(io::Error::other("the node has stopped"))),
        }
    }

    pub async fn release(&self) {
        self.guard.write().await.take();
    }
}
