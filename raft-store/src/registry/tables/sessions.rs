//! Active sessions, found by handle, by principal or by deadline.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::{Bound, Index};
use std::sync::Arc;

use super::handle_index::HandleIndex;
use super::pages::{Slab, Slot};
use super::seats::{SeatIndex, Seats, deadline_key};
use crate::registry::{Details, Handle, Principal, SeatNumber, Session, Time};

/// How many different details are kept at hand for sharing.
const SHARED_KINDS: usize = 8;
/// How many sessions share one copy. More would save nothing, and readers would contend on its count.
const SHARERS: usize = 64;

#[derive(Debug, Default)]
pub struct Sessions {
    slab: Slab<Session>,
    by_handle: HandleIndex,
    by_principal: BTreeMap<Principal, SeatIndex>,
    by_deadline: BTreeMap<(Time, SeatNumber), Slot>,
    /// By slot: whether the principal has a counted session that was used later. Saves a check the
    /// walk through `by_principal`.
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
        self.by_handle.find(handle, |slot| Some(self.slab[slot].handle))
    }

    pub fn seats(&self, principal: &Principal) -> Option<Seats<'_>> {
        Some(self.by_principal.get(principal)?.view(&self.slab))
    }

    pub fn principals(&self, from: Bound<&str>) -> impl Iterator<Item = (&Principal, Seats<'_>)> {
        let principals = self.by_principal.range::<str, _>((from, Bound::Unbounded));
        principals.map(|(principal, index)| (principal, index.view(&self.slab)))
    }

    pub fn is_most_recent(&self, slot: Slot) -> bool {
        !self.outranked[slot as usize]
    }

    pub fn next_deadline(&self) -> Option<(Time, Slot)> {
        self.by_deadline.first_key_value().map(|((at, _), slot)| (*at, *slot))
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
        deadline_key(session).is_none_or(|key| !self.by_deadline.contains_key(&key))
            && self.seats(&session.principal).is_none_or(|seats| seats.has_room_for(session))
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
        self.by_handle.insert(session.handle, slot);
        self.by_deadline.extend(deadline_key(session).map(|key| (key, slot)));
        if self.outranked.len() <= slot as usize {
            self.outranked.resize(slot as usize + 1, false);
        }
        let index = self.by_principal.entry(session.principal.clone()).or_default();
        link(index, slot, &self.slab, &mut self.outranked);
    }

    pub fn remove(&mut self, slot: Slot) -> Session {
        let session = &self.slab[slot];
        self.by_handle.remove(session.handle, slot);
        if let Some(key) = deadline_key(session) {
            self.by_deadline.remove(&key);
        }
        if let Entry::Occupied(mut index) = self.by_principal.entry(session.principal.clone()) {
            unlink(index.get_mut(), slot, &self.slab, &mut self.outranked);
            if index.get().view(&self.slab).len() == 0 {
                index.remove();
            }
        }
        let session = self.slab.remove(slot);
        if self.slab.len() == 0 {
            (self.slab, self.outranked) = Default::default();
        }
        session
    }

    pub fn record_use(&mut self, slot: Slot, at: Time, order: u64) {
        let Some(index) = self.by_principal.get_mut(&self.slab[slot].principal) else { return };
        unlink(index, slot, &self.slab, &mut self.outranked);
        let session = &mut self.slab[slot];
        if let Some(key) = deadline_key(session) {
            self.by_deadline.remove(&key);
        }
        (session.used_at, session.use_order) = (at, order);
        self.by_deadline.extend(deadline_key(session).map(|key| (key, slot)));
        link(index, slot, &self.slab, &mut self.outranked);
    }
}

fn link(index: &mut SeatIndex, slot: Slot, slab: &Slab<Session>, outranked: &mut [bool]) {
    outranked[slot as usize] = false;
    if let Some(rival) = index.view(slab).most_recent().filter(|_| slab[slot].details.counted) {
        let loser = if slab[rival].recency() < slab[slot].recency() { rival } else { slot };
        outranked[loser as usize] = true;
    }
    index.insert(slot, slab);
}

fn unlink(index: &mut SeatIndex, slot: Slot, slab: &Slab<Session>, outranked: &mut [bool]) {
    index.remove(slot, slab);
    if !outranked[slot as usize]
        && let Some(heir) = index.view(slab).most_recent()
    {
        outranked[heir as usize] = false;
    }
}
