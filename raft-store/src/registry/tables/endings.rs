//! Remembered endings, oldest first, found by handle or by principal.

use std::hash::BuildHasher;

use hashbrown::DefaultHashBuilder;

use super::Queue;
use super::hash_index::HashIndex;
use super::range_index::RangeIndex;
use crate::registry::{Cursor, Ending, Handle, MAX_ENDINGS, Principal, SeatNumber, Time, weights};

/// The key of the index by principal. It holds a hash of the principal, which compares faster than the name.
/// The order of principals does not matter, since no listing of endings spans two.
type Key = (u64, Cursor);

/// The indexes hold only the low 32 bits of an ending's number. That is unambiguous, because far fewer than
/// 2^32 endings are kept.
#[derive(Debug, Default)]
pub struct Endings {
    queue: Queue<Ending>,
    by_handle: HashIndex,
    /// Holds only the endings that have an owner.
    by_principal: RangeIndex<Key>,
    hasher: DefaultHashBuilder,
    bytes: u64,
    /// No ending that is later than this has been forgotten. None if none has.
    pub forgotten_through: Option<Time>,
}

/// Finds an ending and its whole number from the low bits. The subtraction wraps on purpose, for when the
/// kept numbers cross a multiple of 2^32.
fn numbered(queue: &Queue<Ending>, low: u32) -> (u64, &Ending) {
    let first = queue.numbers().start;
    let number = first + u64::from(low.wrapping_sub(first as u32));
    (number, queue.get(number).expect("an ending leaves the indexes before the queue"))
}

fn key(hasher: &DefaultHashBuilder, (number, ending): (u64, &Ending)) -> Option<Key> {
    let (principal, seat) = ending.owner.as_ref()?;
    Some((hasher.hash_one(principal), Cursor { seat: *seat, ending: number }))
}

fn key_at(hasher: &DefaultHashBuilder, queue: &Queue<Ending>) -> impl Fn(u32) -> Key {
    |low| key(hasher, numbered(queue, low)).expect("only endings with an owner are indexed by principal")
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

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn oldest(&self) -> Option<&Ending> {
        self.queue.front()
    }

    pub fn get(&self, handle: Handle) -> Option<&Ending> {
        let at = |low| numbered(&self.queue, low).1;
        self.by_handle.find(&handle, |low| at(low).handle == handle).map(at)
    }

    /// A principal's endings from a cursor on.
    pub fn of<'a>(
        &'a self,
        principal: &'a Principal,
        from: Cursor,
    ) -> impl Iterator<Item = (Cursor, &'a Ending)> {
        let from = (self.hasher.hash_one(principal), from);
        self.owned_by(principal, self.by_principal.since(Some(from), key_at(&self.hasher, &self.queue)))
    }

    /// A principal's endings before a cursor, in descending order.
    pub fn before<'a>(
        &'a self,
        principal: &'a Principal,
        bound: Cursor,
    ) -> impl Iterator<Item = (Cursor, &'a Ending)> {
        let bound = (self.hasher.hash_one(principal), bound);
        self.owned_by(principal, self.by_principal.before(bound, key_at(&self.hasher, &self.queue)))
    }

    /// Follows entries of the index while they have the principal's hash, which another principal may share.
    fn owned_by<'a>(
        &'a self,
        principal: &'a Principal,
        entries: impl Iterator<Item = (Key, u32)>,
    ) -> impl Iterator<Item = (Cursor, &'a Ending)> {
        let hash = self.hasher.hash_one(principal);
        entries
            .take_while(move |((other, _), _)| *other == hash)
            .map(|((_, cursor), low)| (cursor, numbered(&self.queue, low).1))
            .filter(move |(_, ending)| ending.owner.as_ref().is_some_and(|(owner, _)| owner == principal))
    }

    pub fn last_in_seat(&self, principal: &Principal, seat: SeatNumber) -> Option<&Ending> {
        let upto = (self.hasher.hash_one(principal), Cursor { seat, ending: u64::MAX });
        let (_, low) = self.by_principal.last_upto(&upto, key_at(&self.hasher, &self.queue))?;
        let ending = numbered(&self.queue, low).1;
        ending.owner.as_ref().is_some_and(|owner| (&owner.0, owner.1) == (principal, seat)).then_some(ending)
    }

    pub fn push(&mut self, ending: Ending) {
        if self.len() == MAX_ENDINGS {
            self.forget_oldest();
        }
        let number = self.queue.numbers().end;
        let key = key(&self.hasher, (number, &ending));
        self.by_handle.insert(&ending.handle, number as u32);
        self.bytes += weights::ending(&ending);
        self.queue.push(ending);
        if let Some(key) = key {
            self.by_principal.insert(&key, number as u32, key_at(&self.hasher, &self.queue));
        }
    }

    pub fn forget_oldest(&mut self) {
        let number = self.queue.numbers().start;
        let Some(ending) = self.queue.front() else { return };
        self.by_handle.remove(&ending.handle, number as u32);
        if let Some(key) = key(&self.hasher, (number, ending)) {
            self.by_principal.remove(&key, number as u32);
        }
        self.bytes = self.bytes.strict_sub(weights::ending(ending));
        self.forgotten_through = self.forgotten_through.max(Some(ending.at));
        self.queue.pop();
    }

    /// Takes the owner from up to `most` of a principal's endings, and says whether more are left.
    pub fn disown(&mut self, principal: &Principal, most: usize) -> bool {
        let own = self.of(principal, Cursor::START).map(|(cursor, ending)| (cursor, ending.clone()));
        let own = Vec::from_iter(own.take(most.saturating_add(1)));
        let has_more = own.len() > most;
        for (cursor, ending) in own.into_iter().take(most) {
            self.by_principal.remove(&(self.hasher.hash_one(principal), cursor), cursor.ending as u32);
            self.bytes = self.bytes.strict_sub(weights::ending(&ending));
            let anonymous = Ending { owner: None, ..ending };
            self.bytes += weights::ending(&anonymous);
            self.queue.replace(cursor.ending, anonymous);
        }
        has_more
    }

    pub fn assert_indexes_agree(&self) {
        let mut keys = Vec::new();
        for (number, ending) in self.queue.numbers().map(|number| numbered(&self.queue, number as u32)) {
            assert_eq!(self.get(ending.handle), Some(ending), "an ending is not found by its handle");
            keys.extend(key(&self.hasher, (number, ending)));
        }
        assert_eq!(self.by_handle.len(), self.len(), "the index by handle holds a forgotten ending");
        let bytes: u64 = self.queue.snapshot().map(|ending| weights::ending(&ending)).sum();
        assert_eq!(self.bytes, bytes, "the bytes of endings are miscounted");
        keys.sort_unstable();
        let indexed = self.by_principal.since(None, key_at(&self.hasher, &self.queue));
        assert!(indexed.map(|(key, _)| key).eq(keys), "the index by principal differs from the endings");
    }
}
