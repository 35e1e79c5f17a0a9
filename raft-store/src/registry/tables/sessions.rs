//! Active sessions, found by handle, by principal, by scope or by deadline.

use std::ops::Index;
use std::sync::Arc;

use itertools::{Either, Itertools};

use super::census::Census;
use super::deadlines::Deadlines;
use super::hash_index::HashIndex;
use super::pages::{Slab, Slot};
use super::principals::PrincipalIndex;
use super::scopes::Scopes;
use super::seats::{Seats, deadline_key};
use crate::registry::{
    Details, Handle, PoolLimits, PoolName, Principal, RevocationScope, SeatNumber, Session, Time, weights,
};

/// How many different details are kept at hand for sharing.
const SHARED_KINDS: usize = 8;
/// How many sessions share one copy. More would save almost nothing, and checks on different cores would
/// contend on its reference count.
const SHARERS: usize = 64;

#[derive(Debug, Default)]
pub struct Sessions {
    slab: Slab<Session>,
    by_handle: HashIndex,
    by_principal: PrincipalIndex,
    by_deadline: Deadlines,
    scopes: Scopes,
    census: Census,
    /// No principal before this one has a session that was revoked with everyone. Each sweep resumes here
    /// instead of at the first principal, and finds the same sessions either way.
    cleared_before: Option<Principal>,
    /// For each slot, whether its session is counted and the principal has a counted session that was used
    /// later. A check needs to know that, and would otherwise have to read the siblings.
    has_newer_sibling: Vec<bool>,
    shared: Vec<Arc<Details>>,
    /// The weight of the sessions themselves.
    bytes: u64,
}

impl Index<Slot> for Sessions {
    type Output = Session;

    fn index(&self, slot: Slot) -> &Session {
        &self.slab[slot]
    }
}

impl Sessions {
    pub fn len(&self) -> usize {
        self.slab.len()
    }

    /// The weight of the sessions and their indexes.
    pub fn bytes(&self) -> u64 {
        self.bytes + self.by_principal.bytes() + self.scopes.len() as u64 * weights::SCOPE
    }

    pub fn find(&self, handle: Handle) -> Option<Slot> {
        self.by_handle.find(&handle, |slot| self.slab[slot].handle == handle)
    }

    pub fn seats(&self, principal: &Principal) -> Option<Seats<'_>> {
        self.by_principal.of(principal, &self.slab)
    }

    pub fn principals(&self, from: Option<Principal>) -> impl Iterator<Item = (&Principal, Seats<'_>)> {
        self.by_principal.since(from, &self.slab)
    }

    pub fn is_most_recent(&self, slot: Slot) -> bool {
        !self.has_newer_sibling[slot as usize]
    }

    pub fn next_deadline(&self) -> Option<(Time, Slot)> {
        self.by_deadline.first()
    }

    pub fn first_past_of(&self, principal: &Principal, now: Time) -> Option<Slot> {
        self.next_deadline().filter(|(at, _)| *at <= now)?;
        self.seats(principal)?.past(now).next()
    }

    pub fn census(&self) -> &Census {
        &self.census
    }

    pub fn note_login_limits(&mut self, pool: &PoolName, limits: PoolLimits) {
        self.scopes.note_login_limits(pool, limits);
    }

    pub fn scopes(&self) -> &Scopes {
        &self.scopes
    }

    /// See [`Scopes::revoke_scope`]. `None` stands for the whole cluster.
    pub fn revoke_scope(&mut self, scope: Option<RevocationScope>, through: SeatNumber) -> usize {
        match scope {
            Some(scope) => self.scopes.revoke_scope(scope, through),
            None => {
                self.cleared_before = None;
                self.scopes.revoke_everyone(through, self.slab.len())
            }
        }
    }

    /// See [`Scopes::restore_revoked`]. `None` stands for the whole cluster.
    pub fn restore_revoked(&mut self, scope: Option<RevocationScope>, through: SeatNumber) {
        match scope {
            Some(scope) => self.scopes.restore_revoked(scope, through),
            None => drop(self.scopes.revoke_everyone(through, 0)),
        }
    }

    /// A principal's revoked sessions, in admission order.
    pub fn unswept_among<'a>(&'a self, seats: Seats<'a>) -> impl Iterator<Item = Slot> {
        // Either list may be long, so go through the shorter: the principal's sessions or the revoked scopes.
        if seats.len() <= self.scopes.revoked().len() {
            return Either::Left(
                seats.all().filter(|slot| self.scopes.revocation_reason(&self.slab[*slot]).is_some()),
            );
        }
        let is_earlier = |a: &Slot, b: &Slot| self.slab[*a].seat < self.slab[*b].seat;
        let with_scopes =
            self.scopes.revoked().iter().map(move |(scope, through)| seats.in_scope(scope, *through));
        Either::Right(
            self.unswept_with_everyone(seats).merge_by(with_scopes.kmerge_by(is_earlier), is_earlier).dedup(),
        )
    }

    /// The next revoked session of a holder, or else of a pool or a tag.
    pub fn next_unswept_member(&self) -> Option<Slot> {
        self.scopes.unswept_members().next()
    }

    /// The next sessions that were revoked with everyone. No index holds all sessions in admission order, and
    /// slots differ between replicas, so they come in the order of their principals.
    pub fn next_unswept_with_everyone(&mut self, most: usize) -> Vec<Slot> {
        let most = most.min(self.scopes.unswept_with_everyone().1);
        if most == 0 {
            return Vec::new();
        }
        let principals = self.principals(self.cleared_before.clone());
        let slots: Vec<Slot> =
            principals.flat_map(|(_, seats)| self.unswept_with_everyone(seats)).take(most).collect();
        self.cleared_before = slots.first().map(|slot| self.slab[*slot].principal.clone());
        slots
    }

    fn unswept_with_everyone(&self, seats: Seats<'_>) -> impl Iterator<Item = Slot> {
        let (through, _) = self.scopes.unswept_with_everyone();
        seats.all().take_while(move |slot| self.slab[*slot].seat <= through)
    }

    pub fn snapshot(&self) -> impl Iterator<Item = Session> + use<> {
        self.slab.snapshot()
    }

    /// Whether no other session has one of this session's keys.
    pub fn has_free_keys_for(&self, session: &Session) -> bool {
        self.seats(&session.principal).is_none_or(|seats| seats.has_free_keys_for(session))
    }

    /// Returns a shared copy of the details if there is one. Most sessions without a device, a place, tags or
    /// attributes have equal details, so this saves an allocation for each.
    pub fn share(&mut self, details: Details) -> Arc<Details> {
        if details.device.is_some()
            || details.associations.place().is_some()
            || !details.associations.tags().is_empty()
            || !details.attributes.is_empty()
        {
            return Arc::new(details);
        }
        self.shared.retain(|kind| Arc::strong_count(kind) <= SHARERS);
        if let Some(kind) = self.shared.iter().find(|kind| ***kind == details) {
            return kind.clone();
        }
        let kind = Arc::new(details);
        self.shared.truncate(SHARED_KINDS - 1);
        self.shared.insert(0, kind.clone());
        kind
    }

    pub fn insert(&mut self, session: Session) {
        debug_assert!(self.find(session.handle).is_none(), "two sessions have one handle");
        debug_assert!(self.has_free_keys_for(&session), "two sessions hold one seat or device");
        self.bytes += weights::session(&session.principal, &session.details);
        let slot = self.slab.insert(session);
        let session = &self.slab[slot];
        self.by_handle.insert(&session.handle, slot);
        self.by_deadline.set(slot, deadline_key(session));
        if self.has_newer_sibling.len() <= slot as usize {
            self.has_newer_sibling.resize(slot as usize + 1, false);
        }
        let siblings = self.by_principal.of(&session.principal, &self.slab);
        self.scopes.insert(slot, session, siblings);
        self.census.insert(session, siblings);
        let newest_before = siblings.and_then(Seats::most_recent);
        self.by_principal.insert(slot, &self.slab);
        self.rank(slot, newest_before);
    }

    pub fn remove(&mut self, slot: Slot) -> Session {
        let session = &self.slab[slot];
        self.by_handle.remove(&session.handle, slot);
        self.by_deadline.set(slot, None);
        let left = self.by_principal.remove(slot, &self.slab);
        self.scopes.remove(session, left);
        self.census.remove(session, left);
        if let Some(newest_left) =
            left.filter(|_| !self.has_newer_sibling[slot as usize]).and_then(Seats::most_recent)
        {
            self.has_newer_sibling[newest_left as usize] = false;
        }
        let session = self.slab.remove(slot);
        self.bytes = self.bytes.strict_sub(weights::session(&session.principal, &session.details));
        // These tables never shrink by themselves, so their memory is given back when they are empty.
        if self.slab.len() == 0 {
            (self.slab, self.by_principal, self.by_deadline, self.has_newer_sibling) = Default::default();
        }
        session
    }

    /// Records a use. `at` must not be before the session's last use, because the session is taken to move up
    /// in the order.
    pub fn record_use(&mut self, slot: Slot, at: Time, order: u64) {
        assert!((at, order) > self.slab[slot].recency(), "a use is older than the one before it");
        let siblings =
            self.has_newer_sibling[slot as usize].then(|| self.by_principal.around(slot, &self.slab));
        let newest_before = siblings.and_then(Seats::most_recent);
        let session = &mut self.slab[slot];
        let mut indexes = self.by_principal.index_of(slot, session);
        if let Some(sorted) = &mut indexes {
            sorted.remove(session);
        }
        (session.used_at, session.use_order) = (at, order);
        self.by_deadline.set(slot, deadline_key(session));
        if let Some(sorted) = indexes {
            sorted.insert(slot, session);
        }
        self.rank(slot, newest_before);
    }

    pub fn assert_indexes_agree(&self) {
        self.by_principal.assert_agrees_with(&self.slab);
        self.scopes.assert_agrees_with(&self.slab);
        self.census.assert_agrees_with(&self.slab);
        let bytes: u64 = self.slab.iter().map(|(_, s)| weights::session(&s.principal, &s.details)).sum();
        assert_eq!(self.bytes, bytes, "the bytes of sessions are miscounted");
        assert_eq!(self.by_handle.len(), self.len(), "the index by handle holds an ended session");
        for (slot, session) in self.slab.iter() {
            assert_eq!(self.find(session.handle), Some(slot), "a session is not found by its handle");
            assert_eq!(self.by_deadline.get(slot), deadline_key(session), "an indexed deadline is wrong");
            let newest = self.by_principal.around(slot, &self.slab).most_recent();
            let is_most_recent = !session.details.counted || newest == Some(slot);
            assert_eq!(
                self.is_most_recent(slot),
                is_most_recent,
                "the most recent session is marked wrongly"
            );
        }
        let first = self.slab.iter().filter_map(|(slot, session)| Some((deadline_key(session)?, slot))).min();
        assert_eq!(
            self.next_deadline(),
            first.map(|((at, _), slot)| (at, slot)),
            "the next deadline is wrong"
        );
    }

    /// Updates `has_newer_sibling` for a session that was just inserted or used, and for the one that was its
    /// principal's most recent before.
    fn rank(&mut self, slot: Slot, newest_before: Option<Slot>) {
        self.has_newer_sibling[slot as usize] = false;
        let Some(newest_before) = newest_before else { return };
        if !self.slab[slot].details.counted {
            return;
        }
        // The seat breaks a tie as it does in `Seats::most_recent`, or the two could name different sessions.
        let key = |slot: Slot| (self.slab[slot].recency(), self.slab[slot].seat);
        let older = if key(newest_before) < key(slot) { newest_before } else { slot };
        self.has_newer_sibling[older as usize] = true;
    }
}
