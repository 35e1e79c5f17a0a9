//! What must hold of the registry after every command.
//!
//! The checks here cost more than the commands do, so only builds with debug assertions run them: the tests,
//! the fuzzers and the simulator. No input can make one fail. A command keeps them all, and
//! [`Restorer`](super::Restorer) refuses a snapshot that would break one.

use super::limits::Limits;
use super::session::Class;
use super::{
    Limit, MAX_ENDINGS, MAX_EVENTS, MAX_HOLDERS, MAX_OVERRIDES, MAX_POLICIES, OnLimit, OnPoolLimit,
    PolicyName, PoolLimits, RegistryState, Reservation, ScopeCounts, Session, weights,
};

/// A full check reads every record. Waiting for this many commands for each record keeps its average cost
/// constant.
const COMMANDS_PER_RECORD: usize = 2;
/// A larger registry is not checked by itself. One check would stall a debug build for so long that calls time out.
const MAX_CHECKED_RECORDS: usize = 1_000;

impl RegistryState {
    /// Panics unless every table is within its bound, and every index and count agrees with the tables.
    pub fn assert_invariants(&self) {
        assert!(self.policies.contains_key(&PolicyName::default()), "the default policy is missing");
        assert!(self.policies.len() <= MAX_POLICIES, "there are too many policies");
        assert!(self.overrides.size() <= MAX_OVERRIDES, "there are too many overrides");
        assert!(self.holders.len() <= MAX_HOLDERS, "there are too many holders");
        assert!(self.endings.len() <= MAX_ENDINGS, "there are too many endings");
        assert!(self.events.len() <= MAX_EVENTS, "there are too many events");
        self.sessions.assert_indexes_agree();
        self.endings.assert_indexes_agree();
        self.reservations.assert_indexes_agree(|rule| self.timeout_under(rule));
        for Reservation { principal, resource, .. } in self.reservations.snapshot() {
            assert!(!self.has_session_on(&principal, &resource), "a device or seat is counted twice");
        }
        if let Some(usage) = &self.usage {
            usage.assert_indexes_agree();
        }
        self.assert_bytes_agree();
        for (principal, backlog) in &self.backlogs {
            assert!(self.is_sound(principal, backlog), "a backlog has lost its sessions");
        }
        for session in self.sessions.snapshot() {
            assert!(session.seat.0.max(session.use_order) <= self.next_order, "a session is too new");
            assert!(self.endings.get(session.handle).is_none(), "a session is both active and ended");
            assert!(self.has_holder_or_is_revoked(&session), "a live session has no holder");
        }
    }

    /// Otherwise nothing would ever end a session whose holder is gone.
    pub(super) fn has_holder_or_is_revoked(&self, session: &Session) -> bool {
        session.details.associations.holder().is_none_or(|name| self.holders.contains_key(name))
            || self.sessions.scopes().revocation_reason(session).is_some()
    }

    pub(super) fn assert_invariants_now_and_then(&mut self) {
        if self.commands_until_check > 0 {
            self.commands_until_check -= 1;
            return;
        }
        let records = self.sessions.len()
            + self.endings.len()
            + self.reservations.len()
            + (self.usage_bytes() / weights::USAGE_DAY) as usize;
        if records <= MAX_CHECKED_RECORDS {
            self.assert_invariants();
            self.commands_until_check = COMMANDS_PER_RECORD * records;
        }
    }

    /// The counts of a login's pool, or zeros if it has none.
    pub(super) fn counts_of_its_pool(&self, limits: &Limits) -> ScopeCounts {
        limits.pool.as_ref().map(|pool| self.pool_counts(&pool.name)).unwrap_or_default()
    }

    /// Panics unless the limits of the login that was just admitted as `session` hold.
    pub(super) fn assert_limits_hold(&self, session: &Session, limits: &Limits) {
        let Limits {
            on_limit,
            group,
            places,
            sessions,
            devices: _,
            pool: _,
            idle_timeout: _,
            max_lifetime: _,
        } = limits;
        if !session.details.counted || *on_limit == OnLimit::Allow {
            return;
        }
        let seats = self.sessions.seats(&session.principal).expect("the principal has the new session");
        assert!(allows(*sessions, seats.count(&Class::All)), "a principal is over its limit");
        if let Some((group, limit)) = group {
            assert!(allows(*limit, seats.count(&Class::Group(group.clone()))), "a group is over its limit");
        }
        assert!(allows(*places, seats.place_count()), "a principal is at too many places");
    }

    /// Panics if the login that was just admitted as `session` has added a device past the limit.
    pub(super) fn assert_device_limit_holds(&self, session: &Session, limits: &Limits, before: usize) {
        let after = self.device_count(&session.principal);
        let is_within = limits.on_limit == OnLimit::Allow || allows(limits.devices, after);
        assert!(is_within || after <= before, "a principal has too many devices");
    }

    /// Panics if the login that was just admitted has made its pool grow past a limit.
    pub(super) fn assert_pool_limits_hold(&self, limits: &Limits, pool_before: ScopeCounts) {
        if let Some(pool) = limits.pool.as_ref().filter(|pool| pool.on_limit == OnPoolLimit::Reject) {
            let PoolLimits { max_sessions, max_principals } = &pool.limits;
            let after = self.counts_of_its_pool(limits);
            for (limit, before, after) in [
                (max_sessions, pool_before.counted, after.counted),
                (max_principals, pool_before.principals, after.principals),
            ] {
                // A pool may be over a limit that has been lowered, but then it must not grow.
                let is_within = limit.is_none_or(|limit| allows(limit, after));
                assert!(is_within || after <= before, "a pool has grown past its limit");
            }
        }
    }
}

fn allows(limit: Limit, count: usize) -> bool {
    limit.count().is_none_or(|most| count <= most as usize)
}
