//! Finds a record by a key that the record holds, without storing that key again.

use std::hash::{BuildHasher, Hash};

use hashbrown::{DefaultHashBuilder, HashTable};

/// Each shard grows by itself, so one insertion never moves more than a few thousand entries.
const SHARDS: usize = 256;

#[derive(Debug, Clone, Copy)]
struct Entry {
    /// Kept so that growing a shard reads no record.
    hash: u32,
    record: u32,
}

#[derive(Debug)]
pub struct HashIndex {
    shards: Box<[HashTable<Entry>]>,
    hasher: DefaultHashBuilder,
}

impl Default for HashIndex {
    fn default() -> Self {
        Self { shards: vec![HashTable::new(); SHARDS].into(), hasher: DefaultHashBuilder::default() }
    }
}

impl HashIndex {
    /// Finds the number of the record that has this key. `has_key` reads a candidate record to tell.
    pub fn find(&self, key: &impl Hash, has_key: impl Fn(u32) -> bool) -> Option<u32> {
        let (shard, hash) = self.locate(key);
        let matches = |entry: &Entry| entry.hash == hash && has_key(entry.record);
        self.shards[shard].find(widen(hash), matches).map(|entry| entry.record)
    }

    pub fn insert(&mut self, key: &impl Hash, record: u32) {
        let (shard, hash) = self.locate(key);
        self.shards[shard].insert_unique(widen(hash), Entry { hash, record }, |entry| widen(entry.hash));
    }

    /// Points the key at `new` if it pointed at `old`, and says whether it did.
    pub fn replace(&mut self, key: &impl Hash, old: u32, new: u32) -> bool {
        let (shard, hash) = self.locate(key);
        let Some(entry) = self.shards[shard].find_mut(widen(hash), |entry| entry.record == old) else {
            return false;
        };
        entry.record = new;
        true
    }

    pub fn remove(&mut self, key: &impl Hash, record: u32) {
        let (shard, hash) = self.locate(key);
        let shard = &mut self.shards[shard];
        let entry = shard.find_entry(widen(hash), |entry| entry.record == record).ok();
        entry.expect("a record that is removed is in the index").remove();
        if shard.capacity() > 64 && shard.len() < shard.capacity() / 8 {
            shard.shrink_to(shard.len() * 2, |entry| widen(entry.hash));
        }
    }

    pub fn len(&self) -> usize {
        self.shards.iter().map(HashTable::len).sum()
    }

    fn locate(&self, key: &impl Hash) -> (usize, u32) {
        let hash = self.hasher.hash_one(key);
        ((hash >> 32) as usize % SHARDS, hash as u32)
    }
}

/// hashbrown takes the bucket from the low bits of a hash and its tag from the high ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
