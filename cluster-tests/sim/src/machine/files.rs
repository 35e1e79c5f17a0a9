//! A file system in memory that promises no more than POSIX does.
//!
//! Each file, and the tree of names, exists twice: as processes see it, and as it is on the platter.
//! Between the two lies a list of changes. A sync carries them over. A power cut carries over any of
//! them, or parts of them, and loses the rest.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rand::RngExt;
use rand::rngs::StdRng;

use crate::recorder::{self, Rare};

/// A disk writes a sector whole or not at all.
const SECTOR: usize = 512;

#[derive(Debug, Clone)]
pub(super) enum Edit {
    Write { offset: usize, bytes: Vec<u8> },
    SetLength(usize),
}

impl Edit {
    fn apply(&self, file: &mut Vec<u8>) {
        match self {
            Self::Write { offset, bytes } => put(file, *offset, bytes),
            Self::SetLength(length) => file.resize(*length, 0),
        }
    }

    fn apply_in_power_cut(&self, file: &mut Vec<u8>, rng: &mut StdRng) {
        match (self, rng.random_range(0..3)) {
            (_, 0) => self.apply(file),
            (Self::Write { offset, bytes }, 1) => {
                recorder::reach(Rare::WriteTorn);
                let mut start = 0;
                while start < bytes.len() {
                    let end = ((offset + start + 1).next_multiple_of(SECTOR) - offset).min(bytes.len());
                    if rng.random_bool(0.5) {
                        put(file, offset + start, &bytes[start..end]);
                    }
                    start = end;
                }
            }
            _ => recorder::reach(Rare::UnsyncedWriteLost),
        }
    }
}

fn put(file: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    file.resize(file.len().max(offset + bytes.len()), 0);
    file[offset..offset + bytes.len()].copy_from_slice(bytes);
}

/// The bytes are shared until they are written to. The checks look at a copy of the whole disk after every vote and
/// crash, and would otherwise copy megabytes each time.
#[derive(Debug, Default)]
pub(super) struct Contents {
    pub visible: Arc<Vec<u8>>,
    durable: Arc<Vec<u8>>,
    unsynced: Vec<Edit>,
}

impl Contents {
    fn of(bytes: &Arc<Vec<u8>>) -> Inode {
        Arc::new(Mutex::new(Self { visible: bytes.clone(), durable: bytes.clone(), unsynced: Vec::new() }))
    }

    pub fn edit(&mut self, edit: Edit) {
        edit.apply(Arc::make_mut(&mut self.visible));
        self.unsynced.push(edit);
    }

    pub fn sync(&mut self) {
        for edit in self.unsynced.drain(..) {
            edit.apply(Arc::make_mut(&mut self.durable));
        }
    }

    /// After a failed sync, Linux keeps the pages and takes them for written.
    pub fn fail_sync(&mut self) {
        self.unsynced.retain(|edit| matches!(edit, Edit::SetLength(_)));
    }

    fn lose_power(&mut self, rng: &mut StdRng) {
        for edit in self.unsynced.drain(..) {
            edit.apply_in_power_cut(Arc::make_mut(&mut self.durable), rng);
        }
        self.visible = self.durable.clone();
    }
}

pub(super) type Inode = Arc<Mutex<Contents>>;

#[derive(Debug, Clone)]
pub(super) enum Entry {
    Directory,
    File(Inode),
}

/// One change of names within one directory. A rename has both parts, and is never torn.
#[derive(Debug, Clone)]
pub(super) struct Relink {
    pub remove: Option<PathBuf>,
    pub add: Option<(PathBuf, Entry)>,
}

type Names = BTreeMap<PathBuf, Entry>;

impl Relink {
    fn directory(&self) -> Option<&Path> {
        self.remove.as_ref().or(self.add.as_ref().map(|(path, _)| path))?.parent()
    }

    fn apply(&self, names: &mut Names) {
        if let Some(path) = &self.remove {
            names.remove(path);
        }
        names.extend(self.add.clone());
    }
}

#[derive(Debug)]
pub(super) struct Tree {
    pub visible: Names,
    durable: Names,
    unsynced: Vec<Relink>,
}

impl Tree {
    pub fn empty() -> Self {
        Self::of(Names::from([("/".into(), Entry::Directory)]))
    }

    fn of(names: Names) -> Self {
        Self { visible: names.clone(), durable: names, unsynced: Vec::new() }
    }

    pub fn relink(&mut self, change: Relink) {
        change.apply(&mut self.visible);
        self.unsynced.push(change);
    }

    pub fn has_unsynced_writes(&self) -> bool {
        self.visible
            .values()
            .any(|entry| matches!(entry, Entry::File(inode) if !inode.lock().unsynced.is_empty()))
    }

    pub fn sync(&mut self, directory: &Path) {
        for change in self.unsynced.extract_if(.., |change| change.directory() == Some(directory)) {
            change.apply(&mut self.durable);
        }
    }

    pub fn lose_power(&mut self, rng: &mut StdRng) {
        for change in self.unsynced.drain(..) {
            match rng.random_bool(0.5) {
                true => change.apply(&mut self.durable),
                false => recorder::reach(Rare::DirectoryChangeLost),
            }
        }
        *self = Self::of(reachable(&self.durable));
        for entry in self.durable.values() {
            if let Entry::File(inode) = entry {
                inode.lock().lose_power(rng);
            }
        }
    }

    /// Returns an independent tree that holds only what has been synced.
    pub fn durable_copy(&self) -> Self {
        let mut names = reachable(&self.durable);
        for entry in names.values_mut() {
            if let Entry::File(inode) = entry {
                let copy = Contents::of(&inode.lock().durable);
                *inode = copy;
            }
        }
        Self::of(names)
    }
}

/// Drops the names whose directory is missing, since a directory that is lost takes its contents with it.
fn reachable(names: &Names) -> Names {
    let mut kept = names.clone();
    kept.retain(|path, _| path.ancestors().all(|level| names.contains_key(level)));
    kept
}
