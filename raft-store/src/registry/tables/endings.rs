//! Remembered endings, oldest first, found by handle or by principal.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};

use super::Queue;
use super::handle_index::HandleIndex;
use crate::registry::{Cursor, Ending, Handle, MAX_ENDINGS, Principal, SeatNumber};

#[derive(Debug, Default)]
pub struct Endings {
    queue: Queue<Ending>,
    /// Holds the low 32 bits of an ending's number, which tell apart the few that are kept.
    by_handle: HandleIndex,
    /// Keyed by a hash of the principal, for size. Readers compare the principal itself.
    by_principal: BTreeSet<(u64, Cursor)>,
    hasher: RandomState,
}

impl Endings {
    pub fn starting_at(number: u64) -> Self {
        Self { queue: Queue::starting_at(number), ..Self::default() }
    }

    pub fn queue(&self) -> &Queue<Ending> {
        &self.queue
    }

    pub fn len(&self) -> usize {
        self.queue.len()
    }

    pub fn oldest(&self) -> Option<&Ending> {
        self.queue.front()
    }

    pub fn get(&self, handle: Handle) -> Option<&Ending> {
        let first = self.queue.numbers().start;
        let at = |low: u32| self.queue.get(first + u64::from(low.wrapping_sub(first as u32)));
        at(self.by_handle.find(handle, |low| at(low).map(|ending| ending.handle))?)
    }

    /// A principal's endings from a cursor on.
    pub fn of<'a>(
        &'a self,
        principal: &'a Principal,
        from: Cursor,
    ) -> impl Iterator<Item = (Cursor, &'a Ending)> {
        let hash = self.hasher.hash_one(principal);
        let keys = self.by_principal.range((hash, from)..).take_while(move |key| key.0 == hash);
        keys.filter_map(|(_, cursor)| Some((*cursor, self.owned(principal, *cursor)?)))
    }

    pub fn last_in_seat(&self, principal: &Principal, seat: SeatNumber) -> Option<&Ending> {
        let key = |ending| (self.hasher.hash_one(principal), Cursor { seat, ending });
        self.owned(principal, self.by_principal.range(key(0)..key(u64::MAX)).next_back()?.1)
    }

    pub fn push(&mut self, ending: Ending) {
        if self.len() == MAX_ENDINGS {
            self.forget_oldest();
        }
        let number = self.queue.numbers().end;
        self.by_handle.insert(ending.handle, number as u32);
        self.by_principal.extend(self.key(&ending, number));
        self.queue.push(ending);
    }

    pub fn forget_oldest(&mut self) {
        let number = self.queue.numbers().start;
        let Some(ending) = self.queue.front() else { return };
        self.by_handle.remove(ending.handle, number as u32);
        if let Some(key) = self.key(ending, number) {
            self.by_principal.remove(&key);
        }
        self.queue.pop();
    }

    fn key(&self, ending: &Ending, number: u64) -> Option<(u64, Cursor)> {
        let (principal, seat) = ending.owner.as_ref()?;
        Some((self.hasher.hash_one(principal), Cursor { seat: *seat, ending: number }))
    }

    fn owned(&self, principal: &Principal, cursor: Cursor) -> Option<&Ending> {
        let ending = self.queue.get(cursor.ending)?;
        ending.owner.as_ref().is_some_and(|(owner, _)| owner == principal).then_some(ending)
    }
}
