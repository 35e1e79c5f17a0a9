//! One principal's sessions. Up to four are simply scanned. More get sorted indexes, so that a login does not
//! slow down when its principal has 100,000 sessions.

use std::collections::BTreeMap;
use std::ops::Bound;

use arrayvec::ArrayVec;
use itertools::Either;

use super::pages::{Slab, Slot};
use super::work::read_slot;
use crate::registry::session::Class;
use crate::registry::{Device, PolicyName, RevocationScope, SeatNumber, Session, Time, weights};

const FEW: usize = 4;
pub type FewSlots = ArrayVec<Slot, FEW>;

/// [`FewSlots`], in a form that can be copied.
#[derive(Debug, Clone, Copy)]
pub struct InlineSlots([Option<Slot>; FEW]);

impl From<FewSlots> for InlineSlots {
    fn from(few: FewSlots) -> Self {
        Self(std::array::from_fn(|at| few.get(at).copied()))
    }
}

impl InlineSlots {
    fn slots(self) -> impl Iterator<Item = Slot> {
        self.0.into_iter().flatten()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Admission,
    Use,
}

impl Order {
    /// The session with the least key is the first to be evicted.
    pub fn key(self, session: &Session) -> (Option<(Time, u64)>, SeatNumber) {
        match self {
            Self::Admission => (None, session.seat),
            Self::Use => (Some(session.recency()), session.seat),
        }
    }

    /// Of a place's sessions in this order, the one by which the place is ranked.
    pub fn ranking_session(self, mut at_place: impl DoubleEndedIterator<Item = Slot>) -> Option<Slot> {
        match self {
            Self::Admission => at_place.next(),
            Self::Use => at_place.next_back(),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub enum SeatIndex<'a> {
    Few(InlineSlots),
    Sorted(&'a SortedSeats),
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct SortedSeats {
    all: BTreeMap<SeatNumber, Slot>,
    by_deadline: BTreeMap<(Time, SeatNumber), Slot>,
    /// The flag says whether the session is counted, and those that are come last.
    by_device: BTreeMap<(bool, Device), Slot>,
    /// The counted sessions that name a device.
    on_devices: BTreeMap<SeatNumber, Slot>,
    /// How many counted sessions each policy has admitted.
    by_policy: BTreeMap<PolicyName, usize>,
    by_scope: BTreeMap<(RevocationScope, SeatNumber), Slot>,
    by_class: BTreeMap<Class, Ranking>,
    /// One session for each place: its first in the order of admission, and its last in the order of use.
    places: Ranking,
}

#[derive(Debug, Default, PartialEq, Eq)]
struct Ranking {
    by_admission: BTreeMap<SeatNumber, Slot>,
    by_use: BTreeMap<((Time, u64), SeatNumber), Slot>,
}

impl Ranking {
    fn insert(&mut self, slot: Slot, session: &Session) {
        self.by_admission.insert(session.seat, slot);
        self.by_use.insert((session.recency(), session.seat), slot);
    }

    fn remove(&mut self, session: &Session) {
        self.by_admission.remove(&session.seat);
        self.by_use.remove(&(session.recency(), session.seat));
    }

    /// Lists the place that has these sessions.
    fn insert_place(&mut self, place: &Self) {
        self.by_admission.extend(place.by_admission.first_key_value());
        self.by_use.extend(place.by_use.last_key_value());
    }

    fn remove_place(&mut self, place: &Self) {
        if let Some((seat, _)) = place.by_admission.first_key_value() {
            self.by_admission.remove(seat);
        }
        if let Some((recency, _)) = place.by_use.last_key_value() {
            self.by_use.remove(recency);
        }
    }

    fn slots(&self, order: Order) -> impl DoubleEndedIterator<Item = Slot> + use<'_> {
        match order {
            Order::Admission => Either::Left(self.by_admission.values().map(read_slot)),
            Order::Use => Either::Right(self.by_use.values().map(read_slot)),
        }
    }
}

impl SortedSeats {
    pub fn bytes(&self) -> u64 {
        if self.all.is_empty() { 0 } else { weights::sorted_indexes(self.all.len(), self.by_class.len()) }
    }

    /// The sessions, if they are so few that they need no indexes.
    pub fn as_few(&self) -> Option<FewSlots> {
        (self.all.len() <= FEW).then(|| self.all.values().copied().collect())
    }

    pub fn newest(&self) -> Option<Slot> {
        self.all.values().next_back().copied()
    }

    pub fn insert(&mut self, slot: Slot, session: &Session) {
        let displaced = self.all.insert(session.seat, slot);
        assert!(displaced.is_none(), "two sessions hold one seat");
        self.by_deadline.extend(deadline_key(session).map(|key| (key, slot)));
        self.by_device.extend(device_key(session).map(|key| (key, slot)));
        self.on_devices.extend(is_on_a_device(session).then_some((session.seat, slot)));
        self.by_scope
            .extend(session.details.associations.scopes().map(|scope| ((scope, session.seat), slot)));
        if session.details.counted {
            *self.by_policy.entry(session.details.policy.clone()).or_default() += 1;
        }
        self.change_rankings(session, |ranking| ranking.insert(slot, session));
    }

    pub fn remove(&mut self, session: &Session) {
        self.all.remove(&session.seat).expect("a session that is removed is in its principal's index");
        if let Some(key) = deadline_key(session) {
            self.by_deadline.remove(&key);
        }
        if let Some(key) = device_key(session) {
            self.by_device.remove(&key);
            self.on_devices.remove(&session.seat);
        }
        for scope in session.details.associations.scopes() {
            self.by_scope.remove(&(scope, session.seat));
        }
        if let Some(count) =
            self.by_policy.get_mut(&session.details.policy).filter(|_| session.details.counted)
        {
            *count -= 1;
            if *count == 0 {
                self.by_policy.remove(&session.details.policy);
            }
        }
        self.change_rankings(session, |ranking| ranking.remove(session));
    }

    /// Makes one change to each ranking that the session belongs in.
    fn change_rankings(&mut self, session: &Session, change: impl Fn(&mut Ranking)) {
        if session.is_a_place_of_its_own() {
            change(&mut self.places);
        }
        for class in session.classes() {
            let ranking = self.by_class.entry(class.clone()).or_default();
            match class {
                Class::All | Class::Group(_) | Class::Pool(_) => change(ranking),
                Class::Place(_) => {
                    self.places.remove_place(ranking);
                    change(ranking);
                    self.places.insert_place(ranking);
                }
            }
            if ranking.by_admission.is_empty() {
                self.by_class.remove(&class);
            }
        }
    }
}

pub fn deadline_key(session: &Session) -> Option<(Time, SeatNumber)> {
    session.deadline().map(|(at, _)| (at, session.seat))
}

fn device_key(session: &Session) -> Option<(bool, Device)> {
    Some((session.details.counted, session.details.device.clone()?))
}

fn is_on_a_device(session: &Session) -> bool {
    session.details.counted && session.details.device.is_some()
}

/// A principal's index together with the sessions that it points at.
#[derive(Debug, Clone, Copy)]
pub struct Seats<'a> {
    index: SeatIndex<'a>,
    slab: &'a Slab<Session>,
}

impl<'a> Seats<'a> {
    pub fn new(index: SeatIndex<'a>, slab: &'a Slab<Session>) -> Self {
        Self { index, slab }
    }

    pub fn len(self) -> usize {
        match self.index {
            SeatIndex::Few(few) => few.slots().count(),
            SeatIndex::Sorted(sorted) => sorted.all.len(),
        }
    }

    /// Every session, in admission order.
    pub fn all(self) -> impl Iterator<Item = Slot> {
        self.since(SeatNumber(0))
    }

    /// The sessions from this seat on, in admission order.
    pub fn since(self, seat: SeatNumber) -> impl Iterator<Item = Slot> {
        match self.index {
            SeatIndex::Few(few) => Either::Left(self.scan(few, |s| s.seat >= seat, |s| s.seat)),
            SeatIndex::Sorted(sorted) => {
                Either::Right(sorted.all.range(seat..).map(|(_, slot)| read_slot(slot)))
            }
        }
    }

    pub fn numbered(self, seat: SeatNumber) -> Option<Slot> {
        self.since(seat).next().filter(|slot| self.slab[*slot].seat == seat)
    }

    pub fn on_device(self, device: &Device, counted: bool) -> Option<Slot> {
        let key = (counted, device.clone());
        match self.index {
            SeatIndex::Few(few) => few.slots().find(|s| device_key(&self.slab[*s]).as_ref() == Some(&key)),
            SeatIndex::Sorted(sorted) => sorted.by_device.get(&key).copied(),
        }
    }

    /// How many counted sessions name a device. No two of them name the same.
    pub fn device_count(self) -> usize {
        match self.index {
            SeatIndex::Few(_) => self.on_devices().count(),
            SeatIndex::Sorted(sorted) => sorted.on_devices.len(),
        }
    }

    /// Those sessions, in admission order.
    pub fn on_devices(self) -> impl Iterator<Item = Slot> {
        match self.index {
            SeatIndex::Few(few) => Either::Left(self.scan(few, is_on_a_device, |s| s.seat)),
            SeatIndex::Sorted(sorted) => Either::Right(sorted.on_devices.values().map(read_slot)),
        }
    }

    /// Those sessions after a device, in the byte order of their devices.
    pub fn on_devices_after(self, after: Option<Device>) -> impl Iterator<Item = Slot> {
        let from = (true, after.unwrap_or_else(Device::before_all));
        match self.index {
            SeatIndex::Few(few) => {
                Either::Left(self.scan(few, |s| device_key(s).is_some_and(|key| key > from), device_key))
            }
            SeatIndex::Sorted(sorted) => {
                let later = sorted.by_device.range((Bound::Excluded(from), Bound::Unbounded));
                Either::Right(later.map(|(_, slot)| read_slot(slot)))
            }
        }
    }

    /// Whether a counted session has this policy.
    pub fn has_policy(self, policy: &PolicyName) -> bool {
        match self.index {
            SeatIndex::Few(few) => few
                .slots()
                .map(|slot| &self.slab[slot].details)
                .any(|details| details.counted && details.policy == *policy),
            SeatIndex::Sorted(sorted) => sorted.by_policy.contains_key(policy),
        }
    }

    pub fn count(self, class: &Class) -> usize {
        match self.index {
            SeatIndex::Few(few) => few.slots().filter(|slot| self.slab[*slot].is_counted_in(class)).count(),
            SeatIndex::Sorted(sorted) => {
                sorted.by_class.get(class).map_or(0, |ranking| ranking.by_admission.len())
            }
        }
    }

    pub fn counted(self, class: &Class, order: Order) -> impl DoubleEndedIterator<Item = Slot> + use<'a> {
        match self.index {
            SeatIndex::Few(few) => Either::Left(self.scan(few, |s| s.is_counted_in(class), |s| order.key(s))),
            SeatIndex::Sorted(sorted) => Either::Right(
                sorted.by_class.get(class).into_iter().flat_map(move |ranking| ranking.slots(order)),
            ),
        }
    }

    pub fn most_recent(self) -> Option<Slot> {
        self.counted(&Class::All, Order::Use).next_back()
    }

    /// Whether a session that was admitted after `seat` is counted in the class.
    pub fn has_after(self, class: &Class, seat: SeatNumber) -> bool {
        self.counted(class, Order::Admission).next_back().is_some_and(|newest| self.slab[newest].seat > seat)
    }

    /// How many places the counted sessions are at. One that names no place is a place of its own, unless it roams.
    pub fn place_count(self) -> usize {
        match self.index {
            SeatIndex::Few(_) => self.places(Order::Admission).count(),
            SeatIndex::Sorted(sorted) => sorted.places.by_admission.len(),
        }
    }

    /// For each place, the session that ranks it: the first to be admitted there, or the last to be used.
    pub fn places(self, order: Order) -> impl Iterator<Item = Slot> + use<'a> {
        match self.index {
            SeatIndex::Few(few) => {
                let ranks_its_place = |s: &Session| {
                    let Some(place) = s.details.associations.place() else {
                        return s.is_a_place_of_its_own();
                    };
                    let at_place = self.counted(&Class::Place(place.clone()), order);
                    order.ranking_session(at_place).is_some_and(|slot| self.slab[slot].seat == s.seat)
                };
                Either::Left(self.scan(few, ranks_its_place, |s| order.key(s)))
            }
            SeatIndex::Sorted(sorted) => Either::Right(sorted.places.slots(order)),
        }
    }

    /// The sessions of a scope up to a seat, in admission order.
    pub fn in_scope(
        self,
        scope: &RevocationScope,
        through: SeatNumber,
    ) -> impl Iterator<Item = Slot> + use<'a> {
        match self.index {
            SeatIndex::Few(few) => {
                let keep = |s: &Session| {
                    s.seat <= through && s.details.associations.scopes().any(|own| own == *scope)
                };
                Either::Left(self.scan(few, keep, |s| s.seat))
            }
            SeatIndex::Sorted(sorted) => {
                let keys = (scope.clone(), SeatNumber(0))..=(scope.clone(), through);
                Either::Right(sorted.by_scope.range(keys).map(|(_, slot)| read_slot(slot)))
            }
        }
    }

    /// The sessions past their time, earliest deadline first.
    pub fn past(self, now: Time) -> impl Iterator<Item = Slot> {
        match self.index {
            SeatIndex::Few(few) => Either::Left(self.scan(few, |s| s.is_past(now), deadline_key)),
            SeatIndex::Sorted(sorted) => Either::Right(
                sorted.by_deadline.range(..=(now, SeatNumber(u64::MAX))).map(|(_, slot)| read_slot(slot)),
            ),
        }
    }

    /// Whether none of these sessions has that session's seat or device, which the indexes take to be unique.
    pub fn has_free_keys_for(self, session: &Session) -> bool {
        self.numbered(session.seat).is_none()
            && device_key(session).is_none_or(|(counted, device)| self.on_device(&device, counted).is_none())
    }

    fn scan<K: Ord>(
        self,
        few: InlineSlots,
        keep: impl Fn(&Session) -> bool,
        rank: impl Fn(&Session) -> K,
    ) -> arrayvec::IntoIter<Slot, FEW> {
        let mut slots: FewSlots = few.slots().filter(|slot| keep(&self.slab[*slot])).collect();
        slots.sort_unstable_by_key(|slot| rank(&self.slab[*slot]));
        slots.into_iter()
    }
}
