//! Active sessions, found by handle, by principal or by deadline.

use std::ops::Index;
use std::sync::Arc;

use super::deadlines::Deadlines;
use super::hash_index::HashIndex;
use super::owners::Owners;
use super::pages::{Slab, Slot};
use super::seats::{Seats, deadline_key};
use crate::registry::{Details, Handle, Principal, Session, Time};

/// How many different details are kept at hand for sharing.
const SHARED_KINDS: usize = 8;
/// How many sessions share one copy. More would save nothing, and readers would contend on its count.
const SHARERS: usize = 64;

#[derive(Debug, Default)]
pub struct Sessions {
    slab: Slab<Session>,
    by_handle: HashIndex,
    by_principal: Owners,
    by_deadline: Deadlines,
    /// By slot: whether the principal has a counted session that was used later. Saves a check the
    /// look at its siblings.
    outranked: Vec<bool>,
    shared: Vec<Arc<Details>>,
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
        !self.outranked[slot as usize]
    }

    pub fn next_deadline(&self) -> Option<(Time, Slot)> {
        self.by_deadline.first()
    }

    pub fn first_past_of(&self, principal: &Principal, now: Time) -> Option<Slot> {
        self.next_deadline().filter(|(at, _)| *at <= now)?;
        self.seats(principal)?.past(now).next()
    }

    pub fn frozen(&self) -> impl Iterator<Item = Session> + use<> {
        self.slab.frozen()
    }

    /// Whether no other session has one of this session's keys.
    pub fn has_room_for(&self, session: &Session) -> bool {
        self.seats(&session.principal).is_none_or(|seats| seats.has_room_for(session))
    }

    /// Most sessions without a device or attributes have the same details, and need no copy of their own.
    pub fn share(&mut self, details: Details) -> Arc<Details> {
        if details.device.is_some() || !details.attributes.is_empty() {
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
        let slot = self.slab.insert(session);
        let session = &self.slab[slot];
        self.by_handle.insert(&session.handle, slot);
        self.by_deadline.set(slot, deadline_key(session));
        if self.outranked.len() <= slot as usize {
            self.outranked.resize(slot as usize + 1, false);
        }
        let rival = self.seats(&session.principal).and_then(Seats::most_recent);
        self.by_principal.insert(slot, &self.slab);
        self.rank(slot, rival);
    }

    pub fn remove(&mut self, slot: Slot) -> Session {
        let session = &self.slab[slot];
        self.by_handle.remove(&session.handle, slot);
        self.by_deadline.set(slot, None);
        let left = self.by_principal.remove(slot, &self.slab);
        if let Some(heir) = left.filter(|_| !self.outranked[slot as usize]).and_then(Seats::most_recent) {
            self.outranked[heir as usize] = false;
        }
        let session = self.slab.remove(slot);
        if self.slab.len() == 0 {
            (self.slab, self.by_principal, self.by_deadline, self.outranked) = Default::default();
        }
        session
    }

    /// `at` must not be before its last use.
    pub fn record_use(&mut self, slot: Slot, at: Time, order: u64) {
        let siblings = self.outranked[slot as usize].then(|| self.by_principal.around(slot, &self.slab));
        let rival = siblings.and_then(Seats::most_recent);
        let session = &mut self.slab[slot];
        let mut indexes = self.by_principal.index_of(slot, session);
        indexes.iter_mut().for_each(|many| many.remove(session));
        (session.used_at, session.use_order) = (at, order);
        self.by_deadline.set(slot, deadline_key(session));
        indexes.into_iter().for_each(|many| many.insert(slot, session));
        self.rank(slot, rival);
    }

    /// Marks the less recent of a session and the one that was its principal's most recent.
    fn rank(&mut self, slot: Slot, rival: Option<Slot>) {
        self.outranked[slot as usize] = false;
        if let Some(rival) = rival.filter(|_| self.slab[slot].details.counted) {
            let loser = if self.slab[rival].recency() < self.slab[slot].recency() { rival } else { slot };
            self.outranked[loser as usize] = true;
        }
    }
}
