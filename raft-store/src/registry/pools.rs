//! Stored pools, whose limits take the place of any that a login gives.

use super::limits::PoolRule;
use super::{OnLimit, OnPoolLimit, Outcome, PoolLimits, PoolName, RegistryState, Time, weights};

/// The most pools that a cluster stores.
pub const MAX_STORED_POOLS: usize = 1_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StoredPool {
    pub limits: PoolLimits,
    pub on_limit: OnPoolLimit,
}

/// A stored pool, and when it was last put.
pub(super) type PoolEntry = (StoredPool, Time);

impl RegistryState {
    pub fn stored_pool(&self, name: &PoolName) -> Option<&StoredPool> {
        self.pools.get(name).map(|(pool, _)| pool)
    }

    pub fn stored_pool_count(&self) -> usize {
        self.pools.size()
    }

    pub(super) fn put_pool(&mut self, name: PoolName, pool: StoredPool) -> Outcome {
        if !self.pools.contains_key(&name) {
            if self.pools.size() >= MAX_STORED_POOLS {
                return Outcome::Full;
            }
            if !self.has_room_for(weights::stored_pool(&name), 0) {
                return Outcome::OutOfBytes;
            }
        }
        self.insert_pool(name, (pool, self.now));
        Outcome::Done
    }

    pub(super) fn insert_pool(&mut self, name: PoolName, entry: PoolEntry) {
        if !self.pools.contains_key(&name) {
            self.rule_bytes += weights::stored_pool(&name);
        }
        self.pools.insert_mut(name, entry);
    }

    pub(super) fn delete_pool(&mut self, name: PoolName) -> Outcome {
        if !self.pools.remove_mut(&name) {
            return Outcome::Unknown;
        }
        self.rule_bytes = self.rule_bytes.strict_sub(weights::stored_pool(&name));
        Outcome::Done
    }

    /// What holds for a pool, for a caller that gave these limits and has this action at its own.
    pub(super) fn pool_rule(&self, name: &PoolName, given: PoolLimits, action: OnLimit) -> PoolRule {
        let (limits, on_limit) = match (self.stored_pool(name), action) {
            (Some(stored), _) => (stored.limits, stored.on_limit),
            (None, OnLimit::Allow) => (given, OnPoolLimit::Allow),
            (None, OnLimit::Reject | OnLimit::EvictLeastRecent | OnLimit::EvictOldest) => {
                (given, OnPoolLimit::Reject)
            }
        };
        PoolRule { name: name.clone(), limits, on_limit }
    }
}
