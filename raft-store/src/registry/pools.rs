//! Stored pools, whose limits take the place of any that a login gives.

use super::limits::{Limits, Occupancy, PoolRule};
use super::reservation::Rule;
use super::{
    OnLimit, OnPoolLimit, Outcome, PoolLimits, PoolName, Principal, RegistryState, Resource, RevocationScope,
    ScopeCounts, StoredPool, Time, Unfinished, weights,
};

/// The most pools that a cluster stores.
pub const MAX_STORED_POOLS: usize = 1_000_000;

/// A stored pool, and when it was last put.
pub(super) type PoolEntry = (StoredPool, Time);

impl RegistryState {
    pub fn stored_pool(&self, name: &PoolName) -> Option<&StoredPool> {
        self.pools.get(name).map(|(pool, _)| pool)
    }

    /// The limits that the latest login into a pool gave, if this replica applied it. Only for showing to people.
    pub fn login_limits(&self, name: &PoolName) -> PoolLimits {
        self.sessions.scopes().login_limits(name)
    }

    /// A refused login is noted too, since a full pool may admit no other.
    pub(super) fn note_login_limits(&mut self, limits: &Limits) {
        if let Some(pool) = limits.pool.as_ref().filter(|pool| self.stored_pool(&pool.name).is_none()) {
            self.sessions.note_login_limits(&pool.name, pool.limits);
        }
    }

    pub fn stored_pool_count(&self) -> usize {
        self.pools.size()
    }

    pub(super) fn put_pool(&mut self, name: PoolName, pool: StoredPool) -> Result<Outcome, Unfinished> {
        if !self.pools.contains_key(&name) {
            if self.pools.size() >= MAX_STORED_POOLS {
                return Ok(Outcome::Full);
            }
            if !self.has_room_for(weights::stored_pool(&name), 0) {
                return Ok(Outcome::OutOfBytes);
            }
        }
        self.expire_under(&Rule::Pool(name.clone()))?;
        self.open_day_of_pool(&name);
        self.insert_pool(name, (pool, self.now));
        Ok(Outcome::Done)
    }

    pub(super) fn insert_pool(&mut self, name: PoolName, entry: PoolEntry) {
        if !self.pools.contains_key(&name) {
            self.rule_bytes += weights::stored_pool(&name);
        }
        self.pools.insert_mut(name.clone(), entry);
        self.follow_timeout_of(&Rule::Pool(name));
    }

    pub(super) fn delete_pool(&mut self, name: PoolName) -> Result<Outcome, Unfinished> {
        // The usage must learn when these were freed, which only the pool can say.
        self.expire_seats_in(Some(&name))?;
        self.open_day_of_pool(&name);
        if !self.pools.remove_mut(&name) {
            return Ok(Outcome::Unknown);
        }
        self.rule_bytes = self.rule_bytes.strict_sub(weights::stored_pool(&name));
        self.follow_timeout_of(&Rule::Pool(name));
        Ok(Outcome::Done)
    }

    /// What a pool's limits are held against.
    pub fn pool_counts(&self, pool: &PoolName) -> ScopeCounts {
        let counts = self.scope_counts(&RevocationScope::Pool(pool.clone()));
        if !self.names_its_seats(pool) {
            return counts;
        }
        // A session that was revoked in bulk keeps its principal's seat, although its reservation is yet to be made.
        let with_sessions = self.sessions.scopes().recorded(pool).principals as usize;
        ScopeCounts { principals: with_sessions + self.reservations.seat_count(pool), ..counts }
    }

    /// The principal's dead sessions must have been ended before.
    pub(super) fn occupancy(&self, pool: &PoolName, principal: &Principal) -> Occupancy {
        let seat = Resource::Seat(pool.clone());
        let has_seat = if self.names_its_seats(pool) {
            self.is_held(principal, seat)
        } else {
            self.has_session_on(principal, &seat)
        };
        Occupancy { counts: self.pool_counts(pool), has_seat }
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
