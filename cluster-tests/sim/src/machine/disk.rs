//! A machine's drive behind the `Disk` trait: its delays, its faults, and which process may use it.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use seatkeeper_raft_store::host::disk::{Access, Disk, File, LockGuard};
use tokio::time::sleep;

use super::files::{Edit, Entry, Inode, Relink, Tree};
use crate::recorder::{self, Moment, Rare};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DiskFault {
    /// Each sync takes up to this long.
    Slow(Duration),
    /// No sync returns.
    Hung,
    /// A write stores part of its bytes, and fails.
    Full,
    /// A sync fails, and what it was to write never reaches the platter.
    Failing,
}

#[derive(Debug)]
struct State {
    tree: Tree,
    fault: Option<DiskFault>,
    /// Whether the fault has met a call.
    struck: bool,
    /// Whether the running process has been given an error.
    gave_error: bool,
    /// Rises when a process dies. Its tasks are dropped after that, and must change nothing.
    process: u64,
    locked: bool,
    rng: StdRng,
}

#[derive(Debug)]
pub struct Drive {
    state: Mutex<State>,
    max_sync: Duration,
}

impl Drive {
    pub(super) fn new(max_sync: Duration, rng: StdRng) -> Self {
        let tree = Tree::empty();
        let state =
            State { tree, fault: None, struck: false, gave_error: false, process: 0, locked: false, rng };
        Self { state: Mutex::new(state), max_sync }
    }

    pub(super) fn for_process(self: &Arc<Self>) -> Mount {
        Mount { drive: self.clone(), process: self.state.lock().process }
    }

    /// What a snapshot of the volume would hold.
    pub fn durable_copy(&self) -> Arc<Self> {
        let copy = Self::new(self.max_sync, StdRng::seed_from_u64(0));
        copy.state.lock().tree = self.state.lock().tree.durable_copy();
        Arc::new(copy)
    }

    /// Returns false, and changes nothing, if the drive has a fault already.
    pub fn begin_fault(&self, fault: DiskFault) -> bool {
        let mut state = self.state.lock();
        state.fault.is_none() && state.fault.replace(fault).is_none()
    }

    /// Says whether the fault met any call.
    pub fn end_fault(&self) -> bool {
        let mut state = self.state.lock();
        state.fault = None;
        std::mem::take(&mut state.struck)
    }

    pub fn has_unsynced_writes(&self) -> bool {
        self.state.lock().tree.has_unsynced_writes()
    }

    pub fn gave_error(&self) -> bool {
        self.state.lock().gave_error
    }

    /// Releases the drive from a process that has died. What that wrote stays in the page cache.
    pub fn end_process(&self) {
        let mut state = self.state.lock();
        (state.locked, state.gave_error) = (false, false);
        state.process += 1;
    }

    pub fn lose_power(&self) {
        let State { tree, rng, .. } = &mut *self.state.lock();
        tree.lose_power(rng);
    }

    pub fn restore(&self, image: &Self) {
        self.state.lock().tree = image.state.lock().tree.durable_copy();
    }

    pub fn wipe(&self) {
        self.state.lock().tree = Tree::empty();
    }
}

/// One process's access to the drive, which fails once that process has died.
#[derive(Debug, Clone)]
pub(super) struct Mount {
    drive: Arc<Drive>,
    process: u64,
}

impl Mount {
    fn state(&self) -> io::Result<MutexGuard<'_, State>> {
        let state = self.drive.state.lock();
        if state.process == self.process { Ok(state) } else { Err(io::Error::other("the process has died")) }
    }

    fn tree(&self) -> io::Result<MappedMutexGuard<'_, Tree>> {
        Ok(MutexGuard::map(self.state()?, |state| &mut state.tree))
    }

    /// Whether the drive has this fault, which then counts as having struck.
    fn suffers(&self, fault: DiskFault) -> io::Result<bool> {
        let mut state = self.state()?;
        let suffers = state.fault == Some(fault);
        state.struck |= suffers;
        state.gave_error |= suffers && matches!(fault, DiskFault::Full | DiskFault::Failing);
        Ok(suffers)
    }

    /// Takes as long as a sync does. Nothing becomes durable meanwhile, unless the power fails.
    async fn wait_for_platter(&self) -> io::Result<()> {
        recorder::mark(Moment::Syncing);
        let delay = {
            let state = &mut *self.state()?;
            let mut longest = self.drive.max_sync;
            if let Some(DiskFault::Slow(slow)) = state.fault {
                (longest, state.struck) = (slow, true);
            }
            state.rng.random_range(Duration::ZERO..longest)
        };
        sleep(delay).await;
        while self.suffers(DiskFault::Hung)? {
            sleep(Duration::from_millis(20)).await;
        }
        if self.suffers(DiskFault::Failing)? { Err(io::Error::other("Input/output error")) } else { Ok(()) }
    }

    fn add(&self, path: &Path, entry: Entry) -> io::Result<()> {
        let mut tree = self.tree()?;
        if !path.parent().is_some_and(|parent| tree.visible.contains_key(parent)) {
            return Err(ErrorKind::NotFound.into());
        }
        if tree.visible.contains_key(path) {
            return Err(ErrorKind::AlreadyExists.into());
        }
        tree.relink(Relink { remove: None, add: Some((path.into(), entry)) });
        Ok(())
    }

    fn entry(&self, path: &Path) -> io::Result<Entry> {
        self.tree()?.visible.get(path).cloned().ok_or_else(|| ErrorKind::NotFound.into())
    }
}

impl Disk for Mount {
    fn exists(&self, path: &Path) -> bool {
        self.entry(path).is_ok()
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        if self.exists(path) { Ok(()) } else { self.add(path, Entry::Directory) }
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<OsString>> {
        self.entry(dir)?;
        let tree = self.tree()?;
        let inside = tree.visible.keys().filter(|path| path.parent() == Some(dir));
        Ok(inside.filter_map(|path| Some(path.file_name()?.into())).collect())
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn File>> {
        if access == Access::Create {
            self.add(path, Entry::File(Inode::default()))?;
        }
        match self.entry(path)? {
            Entry::File(inode) => Ok(Box::new(OpenFile { mount: self.clone(), inode })),
            Entry::Directory => Err(ErrorKind::IsADirectory.into()),
        }
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        assert_eq!(from.parent(), to.parent(), "only renames within a directory are simulated");
        let entry = self.entry(from)?;
        self.tree()?.relink(Relink { remove: Some(from.into()), add: Some((to.into(), entry)) });
        recorder::mark(Moment::Renamed);
        if to.extension().is_some_and(|extension| extension == "wal") && !to.ends_with("0000000001.wal") {
            recorder::reach(Rare::LogSegmentFilled);
            recorder::mark(Moment::BeganSegment);
        }
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.entry(path)?;
        self.tree()?.relink(Relink { remove: Some(path.into()), add: None });
        Ok(())
    }

    fn sync_dir<'a>(&'a self, dir: &'a Path) -> BoxFuture<'a, io::Result<()>> {
        Box::pin(async move {
            self.wait_for_platter().await?;
            self.tree()?.sync(dir);
            Ok(())
        })
    }

    fn lock(&self, _: &Path) -> io::Result<Option<LockGuard>> {
        let taken = std::mem::replace(&mut self.state()?.locked, true);
        Ok(if taken { None } else { Some(Box::new(Locked(self.clone()))) })
    }

    fn lock_for_reading(&self, path: &Path) -> io::Result<Option<LockGuard>> {
        self.lock(path)
    }
}

#[derive(Debug)]
struct Locked(Mount);

impl Drop for Locked {
    fn drop(&mut self) {
        if let Ok(mut state) = self.0.state() {
            state.locked = false;
        }
    }
}

#[derive(Debug)]
struct OpenFile {
    mount: Mount,
    inode: Inode,
}

impl File for OpenFile {
    fn length(&self) -> io::Result<u64> {
        Ok(self.inode.lock().visible.len() as u64)
    }

    fn set_length(&self, length: u64) -> io::Result<()> {
        drop(self.mount.state()?);
        self.inode.lock().edit(Edit::SetLength(length as usize));
        Ok(())
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        io::Read::read(&mut self.inode.lock().visible.get(offset as usize..).unwrap_or_default(), buffer)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let full = self.mount.suffers(DiskFault::Full)?;
        let fitting = if full { self.mount.state()?.rng.random_range(0..=bytes.len()) } else { bytes.len() };
        // Space runs out at the end of a block.
        let fitting = if full {
            ((offset as usize + fitting) & !4095).saturating_sub(offset as usize)
        } else {
            fitting
        };
        if fitting > 0 {
            self.inode.lock().edit(Edit::Write { offset: offset as usize, bytes: bytes[..fitting].into() });
        }
        // Every write has a checksum near its start, so the digest need not read the rest.
        recorder::trace(&bytes[..bytes.len().min(32)]);
        if bytes.starts_with(b"SEATSNAP") {
            recorder::mark(Moment::WritingSnapshot);
        }
        if full { Err(ErrorKind::StorageFull.into()) } else { Ok(()) }
    }

    fn sync_data(&self) -> BoxFuture<'_, io::Result<()>> {
        Box::pin(async {
            let waited = self.mount.wait_for_platter().await;
            match waited {
                Ok(()) => self.inode.lock().sync(),
                Err(_) => self.inode.lock().fail_sync(),
            }
            waited
        })
    }

    fn sync_all(&self) -> BoxFuture<'_, io::Result<()>> {
        self.sync_data()
    }
}
