//! Finds a record by its handle without storing the handle again.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::registry::Handle;

/// Each shard grows by itself, so one insertion never moves more than a few thousand entries.
const SHARDS: usize = 256;

#[derive(Debug, Clone, Copy)]
struct Entry {
    /// Kept so that growing a shard reads no record.
    hash: u32,
    place: u32,
}

#[derive(Debug)]
pub struct HandleIndex {
    shards: Box<[HashTable<Entry>]>,
    hasher: DefaultHashBuilder,
}

impl Default for HandleIndex {
    fn default() -> Self {
        Self { shards: vec![HashTable::new(); SHARDS].into(), hasher: DefaultHashBuilder::default() }
    }
}

impl HandleIndex {
    /// The place whose record, as `handle_at` reads it, has this handle.
    pub fn find(&self, handle: Handle, handle_at: impl Fn(u32) -> Option<Handle>) -> Option<u32> {
        let (shard, hash) = self.locate(handle);
        let matches = |entry: &Entry| entry.hash == hash && handle_at(entry.place) == Some(handle);
        self.shards[shard].find(widen(hash), matches).map(|entry| entry.place)
    }

    pub fn insert(&mut self, handle: Handle, place: u32) {
        let (shard, hash) = self.locate(handle);
        self.shards[shard].insert_unique(widen(hash), Entry { hash, place }, |entry| widen(entry.hash));
    }

    pub fn remove(&mut self, handle: Handle, place: u32) {
        let (shard, hash) = self.locate(handle);
        let shard = &mut self.shards[shard];
        if let Ok(entry) = shard.find_entry(widen(hash), |entry| entry.place == place) {
            entry.remove();
        }
        if shard.capacity() > 64 && shard.len() < shard.capacity() / 8 {
            shard.shrink_to(shard.len() * 2, |entry| widen(entry.hash));
        }
    }

    fn locate(&self, handle: Handle) -> (usize, u32) {
        let hash = self.hasher.hash_one(handle);
        ((hash >> 32) as usize % SHARDS, hash as u32)
    }
}

/// hashbrown takes the bucket from the low bits of a hash and its tag from the high ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
