//! The sessions of each pool, holder and tag, and which sessions are *revoked*.
//!
//! A bulk revocation only notes a seat number. The sessions of the scope, or of the whole cluster, that were
//! admitted up to that number are revoked from then on. They are *unswept* while they are still in the
//! tables, but they leave the counts at once, so that a revoked pool has room for new logins.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use super::pages::{Slab, Slot};
use super::seats::Seats;
use super::work::read_slot;
use crate::registry::session::Class;
use crate::registry::{
    Headcount, PoolLimits, PoolName, Principal, Reason, RevocationScope, ScopeCounts, SeatNumber, Session,
};

#[derive(Debug, Default)]
struct Members {
    by_seat: BTreeMap<SeatNumber, Slot>,
    counts: ScopeCounts,
    /// The value of `everyone_through` when `counts` last changed. If everyone has been revoked since,
    /// `counts` is out of date and reads as zero. So revoking everyone need not visit each scope.
    counted_after: SeatNumber,
    /// The counted members of a pool, revoked or not.
    recorded: Headcount,
    /// The limits that the latest login into a pool gave, for showing how full it is. No snapshot holds them, so they
    /// differ between replicas, and no rule may read them.
    login_limits: PoolLimits,
}

impl Members {
    fn counts(&self, everyone_through: SeatNumber) -> ScopeCounts {
        if self.counted_after == everyone_through { self.counts } else { ScopeCounts::default() }
    }
}

#[derive(Debug, Default)]
pub struct Scopes {
    by_scope: BTreeMap<RevocationScope, Members>,
    /// The last revoked seat of each scope that still has an unswept member.
    through: BTreeMap<RevocationScope, SeatNumber>,
    /// The last seat that was revoked with the whole cluster.
    everyone_through: SeatNumber,
    /// How many sessions up to `everyone_through` are left.
    left_of_everyone: usize,
    /// How many sessions have not been revoked, with their pool or with everyone.
    unrevoked: usize,
    /// How many of the scopes are pools.
    pools: usize,
    /// Each principal that has a counted session in a pool, revoked or not.
    pool_principals: BTreeSet<(PoolName, Principal)>,
}

impl Scopes {
    /// How many pools, holders and tags have a session.
    pub fn len(&self) -> usize {
        self.by_scope.len()
    }

    pub fn any_unswept(&self) -> bool {
        self.left_of_everyone > 0 || !self.through.is_empty()
    }

    /// Why the session is revoked, if it is. Of several revocations, the first counts.
    pub fn revocation_reason(&self, session: &Session) -> Option<Reason> {
        if !self.any_unswept() {
            return None;
        }
        let revocations = session.details.associations.scopes().filter_map(|scope| {
            let reason = match scope {
                RevocationScope::Holder(_) => Reason::HolderGone,
                RevocationScope::Pool(_) | RevocationScope::Tag(_) => Reason::Revoked,
            };
            Some((*self.through.get(&scope)?, reason))
        });
        let revocations = revocations.chain([(self.everyone_through, Reason::Revoked)]);
        let first =
            revocations.filter(|(through, _)| session.seat <= *through).min_by_key(|(through, _)| *through);
        first.map(|(_, reason)| reason)
    }

    /// The scopes that have unswept members, each with its last revoked seat.
    pub fn revoked(&self) -> &BTreeMap<RevocationScope, SeatNumber> {
        &self.through
    }

    /// The last seat that was revoked with everyone, and how many such sessions are left.
    pub fn unswept_with_everyone(&self) -> (SeatNumber, usize) {
        (self.everyone_through, self.left_of_everyone)
    }

    /// The sessions that were revoked with a scope. One that was revoked with several scopes comes once for each.
    pub fn unswept_members(&self) -> impl Iterator<Item = Slot> {
        self.through
            .iter()
            .flat_map(|(scope, through)| self.members(scope, (Bound::Unbounded, Bound::Included(*through))))
    }

    pub fn each_revoked_scope_has_a_member(&self) -> bool {
        self.through.iter().all(|(scope, through)| {
            self.members(scope, (Bound::Unbounded, Bound::Included(*through))).next().is_some()
        })
    }

    /// The scope's members after a seat, in admission order, without those revoked with the scope or with
    /// everyone.
    pub fn members_after(
        &self,
        scope: &RevocationScope,
        seat: SeatNumber,
    ) -> impl Iterator<Item = Slot> + use<'_> {
        self.members(scope, (Bound::Excluded(seat.max(self.cutoff(scope))), Bound::Unbounded))
    }

    pub fn counts(&self, scope: &RevocationScope) -> ScopeCounts {
        self.by_scope.get(scope).map(|members| members.counts(self.everyone_through)).unwrap_or_default()
    }

    pub fn login_limits(&self, pool: &PoolName) -> PoolLimits {
        let members = self.by_scope.get(&RevocationScope::Pool(pool.clone()));
        members.map(|members| members.login_limits).unwrap_or_default()
    }

    pub fn note_login_limits(&mut self, pool: &PoolName, limits: PoolLimits) {
        if let Some(members) = self.by_scope.get_mut(&RevocationScope::Pool(pool.clone())) {
            members.login_limits = limits;
        }
    }

    /// The pools from a name on, in byte order.
    pub fn pools_from(&self, from: PoolName) -> impl Iterator<Item = &PoolName> {
        self.by_scope.range(RevocationScope::Pool(from)..).map_while(|(scope, _)| match scope {
            RevocationScope::Pool(name) => Some(name),
            RevocationScope::Holder(_) | RevocationScope::Tag(_) => None,
        })
    }

    /// The pool's counted sessions. Unlike `counts`, it includes the unswept.
    pub fn recorded(&self, pool: &PoolName) -> Headcount {
        self.by_scope
            .get(&RevocationScope::Pool(pool.clone()))
            .map(|members| members.recorded)
            .unwrap_or_default()
    }

    /// The principals of those after one, in byte order.
    pub fn principals_in<'a>(
        &'a self,
        pool: &'a PoolName,
        after: Option<Principal>,
    ) -> impl Iterator<Item = &'a Principal> {
        let from = (pool.clone(), after.unwrap_or_else(Principal::before_all));
        let later = self.pool_principals.range((Bound::Excluded(from), Bound::Unbounded));
        later.take_while(move |(other, _)| other == pool).map(|(_, principal)| principal)
    }

    pub fn pool_count(&self) -> usize {
        self.pools
    }

    pub fn unrevoked(&self) -> usize {
        self.unrevoked
    }

    /// Revokes every member, and returns how many of them the scope still counted. `through` must be after
    /// every member's seat.
    pub fn revoke_scope(&mut self, scope: RevocationScope, through: SeatNumber) -> usize {
        let newly = self.counts(&scope).active;
        let Some(members) = self.by_scope.get_mut(&scope) else { return 0 };
        members.counts = ScopeCounts::default();
        if matches!(scope, RevocationScope::Pool(_)) {
            self.unrevoked = self.unrevoked.strict_sub(newly);
        }
        self.through.insert(scope, through);
        newly
    }

    /// Returns how many of the `sessions` that there are had not been revoked before.
    pub fn revoke_everyone(&mut self, through: SeatNumber, sessions: usize) -> usize {
        (self.everyone_through, self.left_of_everyone) = (through, sessions);
        std::mem::take(&mut self.unrevoked)
    }

    /// Notes a revocation from a snapshot. No session may have been inserted yet, or it would stay in the
    /// counts.
    pub fn restore_revoked(&mut self, scope: RevocationScope, through: SeatNumber) {
        self.through.insert(scope, through);
    }

    /// `siblings` are the principal's other sessions.
    pub fn insert(&mut self, slot: Slot, session: &Session, siblings: Option<Seats<'_>>) {
        for scope in session.details.associations.scopes() {
            let is_pool = matches!(scope, RevocationScope::Pool(_));
            let members = self.by_scope.entry(scope).or_default();
            self.pools += usize::from(is_pool && members.by_seat.is_empty());
            members.by_seat.insert(session.seat, slot);
        }
        if let Some((pool, is_alone)) = counted_pool(session, siblings) {
            self.pool_members(pool).recorded.add(is_alone);
            self.pool_principals.extend(is_alone.then(|| (pool.clone(), session.principal.clone())));
        }
        self.count(session, siblings, |count| *count += 1);
    }

    pub fn remove(&mut self, session: &Session, siblings: Option<Seats<'_>>) {
        self.count(session, siblings, |count| *count = count.strict_sub(1));
        if let Some((pool, is_alone)) = counted_pool(session, siblings) {
            self.pool_members(pool).recorded.subtract(is_alone);
            if is_alone {
                self.pool_principals.remove(&(pool.clone(), session.principal.clone()));
            }
        }
        for scope in session.details.associations.scopes() {
            let members = self.by_scope.get_mut(&scope).expect("a session's scope has a list of members");
            members.by_seat.remove(&session.seat).expect("a session is among its scope's members");
            let oldest = members.by_seat.keys().next();
            if oldest.is_none_or(|oldest| Some(oldest) > self.through.get(&scope)) {
                self.through.remove(&scope);
            }
            if oldest.is_none() {
                self.by_scope.remove(&scope);
                self.pools -= usize::from(matches!(scope, RevocationScope::Pool(_)));
            }
        }
    }

    /// Counts everything again from the sessions, and panics if the result differs.
    pub fn assert_agrees_with(&self, slab: &Slab<Session>) {
        let mut members = BTreeMap::<RevocationScope, BTreeMap<SeatNumber, Slot>>::new();
        let (mut left_of_everyone, mut unrevoked) = (0, 0);
        for (slot, session) in slab.iter() {
            for scope in session.details.associations.scopes() {
                members.entry(scope).or_default().insert(session.seat, slot);
            }
            let pool = session.details.associations.pool().cloned().map(RevocationScope::Pool);
            if session.seat <= self.everyone_through {
                left_of_everyone += 1;
            } else if pool.is_none_or(|pool| session.seat > self.cutoff(&pool)) {
                unrevoked += 1;
            }
        }
        assert_eq!(self.left_of_everyone, left_of_everyone, "the count of unswept sessions is wrong");
        assert_eq!(self.unrevoked, unrevoked, "the count of active sessions is wrong");
        assert!(self.each_revoked_scope_has_a_member(), "a scope is revoked without a member");
        let listed = self.by_scope.iter().map(|(scope, members)| (scope, &members.by_seat));
        let pools = members.keys().filter(|scope| matches!(scope, RevocationScope::Pool(_))).count();
        assert_eq!(self.pools, pools, "the count of pools is wrong");
        assert!(listed.eq(&members), "the scopes' members differ from the sessions");

        let counted =
            Vec::from_iter(slab.iter().map(|(_, session)| session).filter(|session| session.details.counted));
        let in_pools = counted
            .iter()
            .filter_map(|s| Some((s.details.associations.pool()?.clone(), s.principal.clone())));
        assert_eq!(self.pool_principals, in_pools.collect(), "the principals of pools are wrong");
        for pool in self.pools_from(PoolName::before_all()) {
            let own =
                counted.iter().copied().filter(|session| session.details.associations.pool() == Some(pool));
            assert_eq!(self.recorded(pool), Headcount::of(own), "a pool's members are miscounted");
        }
        for scope in members.keys() {
            let active = Vec::from_iter(self.members_after(scope, SeatNumber(0)).map(|slot| &slab[slot]));
            let counted = active.iter().filter(|session| session.details.counted);
            let principals = match scope {
                RevocationScope::Pool(_) => BTreeSet::from_iter(counted.clone().map(|s| &s.principal)).len(),
                RevocationScope::Holder(_) | RevocationScope::Tag(_) => 0,
            };
            let expected = ScopeCounts { active: active.len(), counted: counted.count(), principals };
            assert_eq!(self.counts(scope), expected, "a scope's counts are wrong");
        }
    }

    fn pool_members(&mut self, pool: &PoolName) -> &mut Members {
        self.by_scope
            .get_mut(&RevocationScope::Pool(pool.clone()))
            .expect("a session's pool has a list of members")
    }

    /// Changes every count that the session is in.
    fn count(&mut self, session: &Session, siblings: Option<Seats<'_>>, change: fn(&mut usize)) {
        if session.seat <= self.everyone_through {
            change(&mut self.left_of_everyone);
            return;
        }
        let mut is_revoked = false;
        for scope in session.details.associations.scopes() {
            let cutoff = self.cutoff(&scope);
            if session.seat <= cutoff {
                is_revoked |= matches!(scope, RevocationScope::Pool(_));
                continue;
            }
            let members = self.by_scope.get_mut(&scope).expect("a session's scope has a list of members");
            (members.counts, members.counted_after) =
                (members.counts(self.everyone_through), self.everyone_through);
            change(&mut members.counts.active);
            if session.details.counted {
                change(&mut members.counts.counted);
                if let RevocationScope::Pool(pool) = scope
                    && !siblings.is_some_and(|siblings| siblings.has_after(&Class::Pool(pool), cutoff))
                {
                    change(&mut members.counts.principals);
                }
            }
        }
        if !is_revoked {
            change(&mut self.unrevoked);
        }
    }

    /// The last seat that was revoked with this scope or with everyone.
    fn cutoff(&self, scope: &RevocationScope) -> SeatNumber {
        self.through.get(scope).copied().unwrap_or_default().max(self.everyone_through)
    }

    fn members(
        &self,
        scope: &RevocationScope,
        seats: (Bound<SeatNumber>, Bound<SeatNumber>),
    ) -> impl Iterator<Item = Slot> + use<'_> {
        self.by_scope
            .get(scope)
            .into_iter()
            .flat_map(move |members| members.by_seat.range(seats))
            .map(|(_, slot)| read_slot(slot))
    }
}

/// The pool that a session is counted in, and whether none of its `siblings` is.
fn counted_pool<'a>(session: &'a Session, siblings: Option<Seats<'_>>) -> Option<(&'a PoolName, bool)> {
    let pool = session.details.associations.pool().filter(|_| session.details.counted)?;
    Some((pool, siblings.is_none_or(|siblings| siblings.count(&Class::Pool(pool.clone())) == 0)))
}
