//! Which sessions each principal has.
//!
//! Most have a few, and those are linked in a ring of slots: it costs four bytes a session, and leads from
//! a session to its siblings without a search. A principal with more gets indexes of its own.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::pages::{Slab, Slot};
use super::seats::{Few, Many, SeatIndex, Seats};
use crate::registry::{Principal, Session};

/// In place of a slot: the principal is in `indexed`.
const INDEXED: Slot = Slot::MAX;

#[derive(Debug, Default)]
pub struct Owners {
    /// One slot of each principal's ring.
    rings: BTreeMap<Principal, Slot>,
    /// By slot: the next in its ring.
    next: Vec<Slot>,
    indexed: BTreeMap<Principal, Many>,
}

fn ring(next: &[Slot], start: Slot) -> Few {
    std::iter::successors(Some(start), |slot| Some(next[*slot as usize]).filter(|next| *next != start))
        .collect()
}

impl Owners {
    pub fn of<'a>(&'a self, principal: &Principal, slab: &'a Slab<Session>) -> Option<Seats<'a>> {
        Some(self.view(principal, *self.rings.get(principal)?, slab))
    }

    /// The sessions of this one's principal.
    pub fn around<'a>(&'a self, slot: Slot, slab: &'a Slab<Session>) -> Seats<'a> {
        self.view(&slab[slot].principal, self.next[slot as usize], slab)
    }

    pub fn since<'a>(
        &'a self,
        from: Bound<&str>,
        slab: &'a Slab<Session>,
    ) -> impl Iterator<Item = (&'a Principal, Seats<'a>)> + use<'a> {
        let rings = self.rings.range::<str, _>((from, Bound::Unbounded));
        rings.map(move |(principal, start)| (principal, self.view(principal, *start, slab)))
    }

    pub fn insert(&mut self, slot: Slot, slab: &Slab<Session>) {
        let (session, at) = (&slab[slot], slot as usize);
        self.next.resize(self.next.len().max(at + 1), INDEXED);
        self.next[at] = slot;
        let start = self.rings.entry(session.principal.clone()).or_insert(slot);
        let few = if *start == INDEXED { Few::new() } else { ring(&self.next, *start) };
        if *start != INDEXED && !few.is_full() {
            return self.next.swap(at, *start as usize);
        }
        *start = INDEXED;
        let many = self.indexed.entry(session.principal.clone()).or_default();
        for slot in few.into_iter().chain([slot]) {
            many.insert(slot, &slab[slot]);
            self.next[slot as usize] = INDEXED;
        }
    }

    /// Returns the principal's sessions that are left.
    pub fn remove<'a>(&'a mut self, slot: Slot, slab: &'a Slab<Session>) -> Option<Seats<'a>> {
        let (session, next) = (&slab[slot], self.next[slot as usize]);
        let is_last = match self.index_of(slot, session) {
            Some(many) => {
                many.remove(session);
                many.is_empty()
            }
            None => next == slot,
        };
        if is_last {
            self.rings.remove(&session.principal);
            self.indexed.remove(&session.principal);
            return None;
        }
        if next != INDEXED {
            let previous = *ring(&self.next, slot).last()?;
            self.next[previous as usize] = next;
            *self.rings.get_mut(&session.principal)? = next;
        }
        Some(self.view(&session.principal, next, slab))
    }

    /// The indexes that the session is in, which must be told when its keys change.
    pub fn index_of(&mut self, slot: Slot, session: &Session) -> Option<&mut Many> {
        (self.next[slot as usize] == INDEXED).then(|| self.indexed.get_mut(&session.principal))?
    }

    fn view<'a>(&'a self, principal: &Principal, start: Slot, slab: &'a Slab<Session>) -> Seats<'a> {
        let index = match start {
            INDEXED => SeatIndex::Many(&self.indexed[principal]),
            start => SeatIndex::Few(ring(&self.next, start).into()),
        };
        Seats::new(index, slab)
    }
}
