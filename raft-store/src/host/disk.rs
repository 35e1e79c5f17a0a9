//! Files and directories.
//!
//! Nothing is durable until it is synced. A file's bytes need a sync of the file; its name, when it is
//! made, renamed or removed, needs a sync of its directory. Every call may block, so call these only in
//! work that [may block](super::threads).

use std::ffi::OsString;
use std::fmt::Debug;
use std::fs::{self, DirBuilder, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt};
use std::path::Path;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::with_simulated_host;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    /// Makes the file, readable by its owner only, and fails if it exists.
    Create,
}

/// Keeps other processes out until it is dropped.
pub type LockGuard = Box<dyn Debug + Send + Sync>;

pub trait Disk: Debug + Send + Sync {
    fn exists(&self, path: &Path) -> bool;
    /// Makes one directory, readable by its owner only. It is no failure if it exists.
    fn create_dir(&self, path: &Path) -> io::Result<()>;
    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>>;
    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn File>>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, path: &Path) -> io::Result<()>;
    fn sync_dir<'a>(&'a self, dir: &'a Path) -> BoxFuture<'a, io::Result<()>>;
    /// Locks a file, which it makes if need be. None if another holds the lock.
    fn lock(&self, path: &Path) -> io::Result<Option<LockGuard>>;
    /// Keeps [`lock`](Self::lock) out, and writes nothing. It fails if the file does not exist.
    fn lock_for_reading(&self, path: &Path) -> io::Result<Option<LockGuard>>;
}

/// An open file. It stays usable after its name is gone.
pub trait File: Debug + Send + Sync {
    fn length(&self) -> io::Result<u64>;
    fn set_length(&self, length: u64) -> io::Result<()>;
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize>;
    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    /// Makes the bytes and the length durable.
    fn sync_data(&self) -> BoxFuture<'_, io::Result<()>>;
    /// Makes the rest of the file's metadata durable too.
    fn sync_all(&self) -> BoxFuture<'_, io::Result<()>>;
}

/// The disk of the machine that this task runs on.
pub fn current() -> Arc<dyn Disk> {
    with_simulated_host(|host| host.disk.clone()).unwrap_or_else(|| Arc::new(RealDisk))
}

#[derive(Debug)]
struct RealDisk;

impl Disk for RealDisk {
    fn exists(&self, path: &Path) -> bool {
        path.exists()
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(path)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        fs::read_dir(dir)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn File>> {
        let mut options = fs::File::options();
        match access {
            Access::Read => options.read(true),
            Access::Write => options.read(true).write(true),
            Access::Create => options.read(true).write(true).create_new(true).mode(0o600),
        };
        Ok(Box::new(RealFile(options.open(path)?)))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_dir<'a>(&'a self, dir: &'a Path) -> BoxFuture<'a, io::Result<()>> {
        Box::pin(async move { fs::File::open(dir)?.sync_all() })
    }

    fn lock(&self, path: &Path) -> io::Result<Option<LockGuard>> {
        let file = fs::File::options().create(true).append(true).open(path)?;
        guard(file.try_lock(), file)
    }

    fn lock_for_reading(&self, path: &Path) -> io::Result<Option<LockGuard>> {
        let file = fs::File::open(path)?;
        guard(file.try_lock_shared(), file)
    }
}

fn guard(locked: Result<(), TryLockError>, file: fs::File) -> io::Result<Option<LockGuard>> {
    match locked {
        Ok(()) => Ok(Some(Box::new(file))),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(cause)) => Err(cause),
    }
}

#[derive(Debug)]
struct RealFile(fs::File);

impl File for RealFile {
    fn length(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    fn set_length(&self, length: u64) -> io::Result<()> {
        self.0.set_len(length)
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        self.0.read_at(buffer, offset)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.0.write_all_at(bytes, offset)
    }

    fn sync_data(&self) -> BoxFuture<'_, io::Result<()>> {
        Box::pin(async { self.0.sync_data() })
    }

    fn sync_all(&self) -> BoxFuture<'_, io::Result<()>> {
        Box::pin(async { self.0.sync_all() })
    }
}
