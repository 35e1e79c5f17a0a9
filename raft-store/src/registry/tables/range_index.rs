//! Lists records in the order of a key that they hold, without storing that key again.
//!
//! Writes are common and listings are rare. So the numbers of records lie unsorted in small buckets, each for
//! a range of keys, and a bucket is sorted only when it is read or split. A write searches only the buckets'
//! bounds, which stay in the processor's cache.

use std::collections::BTreeMap;
use std::ops::Bound;

const BUCKET: usize = 128;

/// No two records may have the same key, and a record's key must not change.
#[derive(Debug)]
pub struct RangeIndex<K> {
    /// The bucket for the keys below every bound.
    lowest: Vec<u32>,
    /// The other buckets, by the least key that each may hold.
    buckets: BTreeMap<K, Vec<u32>>,
}

impl<K> Default for RangeIndex<K> {
    fn default() -> Self {
        Self { lowest: Vec::new(), buckets: BTreeMap::new() }
    }
}

fn sorted<K: Ord>(bucket: &[u32], key_at: impl Fn(u32) -> K) -> Vec<(K, u32)> {
    let mut keyed = Vec::from_iter(bucket.iter().map(|record| (key_at(*record), *record)));
    keyed.sort_unstable();
    keyed
}

impl<K: Ord + Clone> RangeIndex<K> {
    /// `key_at` reads a record's key, and must know the new one.
    pub fn insert(&mut self, key: &K, record: u32, key_at: impl Fn(u32) -> K) {
        let bucket = self.bucket_mut(key).1;
        bucket.push(record);
        if bucket.len() < BUCKET {
            return;
        }
        let mut keyed = Vec::from_iter(bucket.drain(..).map(|record| (key_at(record), record)));
        let (lower, (bound, middle), upper) = keyed.select_nth_unstable(BUCKET / 2);
        bucket.extend(lower.iter().map(|(_, record)| *record));
        let upper = upper.iter().map(|(_, record)| *record).chain([*middle]).collect();
        self.buckets.insert(bound.clone(), upper);
    }

    pub fn replace(&mut self, key: &K, old: u32, new: u32) {
        let held = self.bucket_mut(key).1.iter_mut().find(|record| **record == old);
        *held.expect("a record that is replaced is in its key's bucket") = new;
    }

    pub fn remove(&mut self, key: &K, record: u32) {
        let (bound, bucket) = self.bucket_mut(key);
        let at = bucket.iter().position(|held| *held == record);
        bucket.swap_remove(at.expect("a record that is removed is in its key's bucket"));
        if bucket.len() < bucket.capacity() / 4 {
            bucket.shrink_to(bucket.len() * 2);
        }
        // An empty bucket is dropped, and the bucket below then covers its range of keys.
        if let Some(bound) = bound.filter(|_| bucket.is_empty()).cloned() {
            self.buckets.remove(&bound);
        }
    }

    /// The records from a key on, in order. None is before every key.
    pub fn since<'a, F: Fn(u32) -> K + 'a>(
        &'a self,
        from: Option<K>,
        key_at: F,
    ) -> impl Iterator<Item = (K, u32)> + use<'a, K, F> {
        let first = from.as_ref().and_then(|from| self.buckets.range(..=from).next_back());
        let later =
            self.buckets.range((from.as_ref().map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded));
        let buckets = [first.map_or(&self.lowest, |(_, bucket)| bucket)]
            .into_iter()
            .chain(later.map(|(_, bucket)| bucket));
        buckets
            .flat_map(move |bucket| sorted(bucket, &key_at))
            .skip_while(move |(key, _)| Some(key) < from.as_ref())
    }

    /// The records before a key, in descending order.
    pub fn before<'a, F: Fn(u32) -> K + 'a>(
        &'a self,
        bound: K,
        key_at: F,
    ) -> impl Iterator<Item = (K, u32)> + use<'a, K, F> {
        let buckets = self.buckets.range(..&bound).rev().map(|(_, bucket)| bucket).chain([&self.lowest]);
        buckets
            .flat_map(move |bucket| sorted(bucket, &key_at).into_iter().rev())
            .skip_while(move |(key, _)| *key >= bound)
    }

    /// The record with the greatest key that is not above `upto`.
    pub fn last_upto(&self, upto: &K, key_at: impl Fn(u32) -> K) -> Option<(K, u32)> {
        let mut buckets = self.buckets.range(..=upto).rev().map(|(_, bucket)| bucket).chain([&self.lowest]);
        buckets.find_map(|bucket| {
            bucket.iter().map(|record| (key_at(*record), *record)).filter(|(key, _)| key <= upto).max()
        })
    }

    fn bucket_mut(&mut self, key: &K) -> (Option<&K>, &mut Vec<u32>) {
        match self.buckets.range_mut(..=key).next_back() {
            Some((bound, bucket)) => (Some(bound), bucket),
            None => (None, &mut self.lowest),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn it_lists_what_a_sorted_set_does(
            added in prop::collection::hash_set(0..3_000_u32, 0..1_500),
            (gone_from, gone_count) in (0..3_000_u32, 0..1_500_u32),
            from in 0..3_000_u32,
        ) {
            let (mut index, mut model) = (RangeIndex::default(), BTreeSet::new());
            let key_at = |record: u32| record - 10_000;
            for key in &added {
                index.insert(key, key + 10_000, key_at);
                model.insert(*key);
            }
            for key in added.iter().filter(|key| (gone_from..gone_from + gone_count).contains(key)) {
                index.remove(key, key + 10_000);
                model.remove(key);
            }
            prop_assert!(index.since(None, key_at).map(|(key, _)| key).eq(model.iter().copied()));
            prop_assert!(index.since(Some(from), key_at).map(|(key, _)| key).eq(model.range(from..).copied()));
            prop_assert!(index.before(from, key_at).map(|(key, _)| key).eq(model.range(..from).rev().copied()));
            prop_assert_eq!(index.last_upto(&from, key_at).map(|(key, _)| key), model.range(..=from).next_back().copied());
        }
    }
}
