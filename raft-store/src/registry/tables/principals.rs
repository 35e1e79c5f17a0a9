//! Which sessions each principal has.
//!
//! Most principals have a few sessions, and those are linked in a circular list of slots. That costs four
//! bytes a session, and leads from a session to its siblings without a search. A principal with more gets
//! sorted indexes of its own, for just as long as it has more. Replicas thus agree on what the indexes weigh.

use std::collections::BTreeMap;

use super::hash_index::HashIndex;
use super::pages::{Slab, Slot};
use super::range_index::RangeIndex;
use super::seats::{FewSlots, SeatIndex, Seats, SortedSeats};
use crate::registry::{Principal, Session};

/// Stands in `next` for a session whose principal is in `indexed`, and so has no circular list.
const INDEXED: Slot = Slot::MAX;

#[derive(Debug, Default)]
pub struct PrincipalIndex {
    /// Holds one session of each principal, through which the others are found. `in_order` holds the same
    /// one.
    by_name: HashIndex,
    in_order: RangeIndex<Principal>,
    /// For each slot, the next slot in its principal's circular list.
    next: Vec<Slot>,
    indexed: BTreeMap<Principal, SortedSeats>,
    /// The weight of `indexed`.
    bytes: u64,
}

fn ring(next: &[Slot], start: Slot) -> FewSlots {
    std::iter::successors(Some(start), |slot| Some(next[*slot as usize]).filter(|next| *next != start))
        .collect()
}

impl PrincipalIndex {
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn of<'a>(&'a self, principal: &Principal, slab: &'a Slab<Session>) -> Option<Seats<'a>> {
        Some(self.around(self.find(principal, slab)?, slab))
    }

    /// The sessions of this one's principal.
    pub fn around<'a>(&'a self, slot: Slot, slab: &'a Slab<Session>) -> Seats<'a> {
        let index = match self.next[slot as usize] {
            INDEXED => SeatIndex::Sorted(&self.indexed[&slab[slot].principal]),
            _ => SeatIndex::Few(ring(&self.next, slot).into()),
        };
        Seats::new(index, slab)
    }

    pub fn since<'a>(
        &'a self,
        from: Option<Principal>,
        slab: &'a Slab<Session>,
    ) -> impl Iterator<Item = (&'a Principal, Seats<'a>)> + use<'a> {
        let slots = self.in_order.since(from, |slot| slab[slot].principal.clone());
        slots.map(move |(_, slot)| (&slab[slot].principal, self.around(slot, slab)))
    }

    pub fn insert(&mut self, slot: Slot, slab: &Slab<Session>) {
        let (principal, at) = (&slab[slot].principal, slot as usize);
        self.next.resize(self.next.len().max(at + 1), INDEXED);
        self.next[at] = slot;
        let Some(sibling) = self.find(principal, slab) else {
            self.by_name.insert(principal, slot);
            self.in_order.insert(principal, slot, |slot| slab[slot].principal.clone());
            return;
        };
        let is_indexed = self.next[sibling as usize] == INDEXED;
        let few = if is_indexed { FewSlots::new() } else { ring(&self.next, sibling) };
        if !is_indexed && !few.is_full() {
            // The new slot points at itself, so the swap links it in after its sibling.
            self.next.swap(at, sibling as usize);
            return;
        }
        let sorted = self.indexed.entry(principal.clone()).or_default();
        self.bytes = self.bytes.strict_sub(sorted.bytes());
        for slot in few.into_iter().chain([slot]) {
            sorted.insert(slot, &slab[slot]);
            self.next[slot as usize] = INDEXED;
        }
        self.bytes += sorted.bytes();
    }

    /// Returns the principal's sessions that are left.
    pub fn remove<'a>(&'a mut self, slot: Slot, slab: &'a Slab<Session>) -> Option<Seats<'a>> {
        let (session, next) = (&slab[slot], self.next[slot as usize]);
        let principal = &session.principal;
        let sibling = if next == INDEXED {
            self.remove_indexed(session)
        } else {
            let previous = *ring(&self.next, slot).last().expect("the list holds at least this slot");
            self.next[previous as usize] = next;
            (next != slot).then_some(next)
        };
        let Some(sibling) = sibling else {
            self.by_name.remove(principal, slot);
            self.in_order.remove(principal, slot);
            return None;
        };
        // If the principal was found through the removed session, a sibling takes that role.
        let was_entry_point = self.by_name.replace(principal, slot, sibling);
        if was_entry_point {
            self.in_order.replace(principal, slot, sibling);
        }
        Some(self.around(sibling, slab))
    }

    /// Returns one of the principal's sessions that are left.
    fn remove_indexed(&mut self, session: &Session) -> Option<Slot> {
        let sorted = self.indexed.get_mut(&session.principal).expect("the session's principal is indexed");
        self.bytes = self.bytes.strict_sub(sorted.bytes());
        sorted.remove(session);
        let Some(few) = sorted.as_few() else {
            self.bytes += sorted.bytes();
            return sorted.newest();
        };
        self.indexed.remove(&session.principal);
        for (slot, next) in few.iter().zip(few.iter().cycle().skip(1)) {
            self.next[*slot as usize] = *next;
        }
        few.last().copied()
    }

    /// The sorted indexes of the session's principal, if it has any. The session must be taken out of them
    /// before a field that they sort by changes.
    pub fn index_of(&mut self, slot: Slot, session: &Session) -> Option<&mut SortedSeats> {
        if self.next[slot as usize] != INDEXED {
            return None;
        }
        self.indexed.get_mut(&session.principal)
    }

    pub fn assert_agrees_with(&self, slab: &Slab<Session>) {
        let (mut principals, mut sessions) = (0, 0);
        for (principal, slot) in self.in_order.since(None, |slot| slab[slot].principal.clone()) {
            assert_eq!(self.find(&principal, slab), Some(slot), "the two indexes of principals differ");
            for slot in self.around(slot, slab).all() {
                assert_eq!(slab[slot].principal, principal, "a session is listed under another principal");
                sessions += 1;
            }
            principals += 1;
        }
        assert_eq!(self.by_name.len(), principals, "the two indexes of principals differ");
        assert_eq!(sessions, slab.len(), "a session is not listed under its principal");
        let bytes: u64 = self.indexed.values().map(SortedSeats::bytes).sum();
        assert_eq!(self.bytes, bytes, "the bytes of sorted indexes are miscounted");
        for (principal, sorted) in &self.indexed {
            assert!(sorted.as_few().is_none(), "a principal with few sessions is indexed");
            let mut rebuilt = SortedSeats::default();
            for slot in self.of(principal, slab).expect("an indexed principal has a session").all() {
                rebuilt.insert(slot, &slab[slot]);
            }
            assert_eq!(*sorted, rebuilt, "a principal's sorted indexes differ from its sessions");
        }
    }

    fn find(&self, principal: &Principal, slab: &Slab<Session>) -> Option<Slot> {
        self.by_name.find(principal, |slot| slab[slot].principal == *principal)
    }
}
