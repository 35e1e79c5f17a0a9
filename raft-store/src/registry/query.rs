//! Reading the registry. A dead session stays in the tables until a command ends it, so a reader must ask
//! [`RegistryState::dead_reason`], with its own clock, before it takes a session for active. Nor may it do that
//! while the principal [has a backlog](RegistryState::has_backlog).

use std::ops::Bound;

use itertools::Itertools;

use super::session::Class;
use super::tables::Order;
use super::{
    Cursor, Device, Ending, Event, Handle, Holder, HolderName, Limit, Policy, PolicyName, PoolName,
    Principal, RegistryState, Reservation, Resource, RevocationScope, ScopeCounts, SeatNumber, Session,
    Settings, Time,
};

/// How many dead sessions one listing of principals counts.
const MAX_COUNTED_DEAD: usize = 10_000;

/// What is known of one handle.
#[derive(Debug, Clone, Copy)]
pub enum Lookup<'a> {
    Active {
        session: &'a Session,
        /// Whether one more use would leave the order of its principal's sessions as it is.
        most_recent: bool,
    },
    Ended(&'a Ending),
    Unknown,
}

/// A session in a listing.
#[derive(Debug, Clone, Copy)]
pub enum Found<'a> {
    Active(&'a Session),
    Ended(&'a Ending),
}

/// What makes a device or a seat count.
#[derive(Debug, Clone)]
pub enum Occupant<'a> {
    /// Of several counted sessions, this is the one that was used last.
    Session(&'a Session),
    Reservation(Reservation),
}

impl RegistryState {
    /// The latest time that a command was applied at.
    pub fn now(&self) -> Time {
        self.now
    }

    pub fn lookup(&self, handle: Handle) -> Lookup<'_> {
        match self.sessions.find(handle) {
            Some(slot) => Lookup::Active {
                session: &self.sessions[slot],
                most_recent: self.sessions.is_most_recent(slot),
            },
            None => self.endings.get(handle).map_or(Lookup::Unknown, Lookup::Ended),
        }
    }

    /// The session in a seat under its newest id, or how it ended.
    pub fn in_seat(&self, principal: &Principal, seat: SeatNumber) -> Option<Found<'_>> {
        match self.sessions.seats(principal).and_then(|seats| seats.numbered(seat)) {
            Some(slot) => Some(Found::Active(&self.sessions[slot])),
            None => self.endings.last_in_seat(principal, seat).map(Found::Ended),
        }
    }

    /// A principal's sessions after a cursor, in admission order.
    pub fn sessions_of<'a>(
        &'a self,
        principal: &'a Principal,
        include_ended: bool,
        after: Cursor,
    ) -> impl Iterator<Item = (Cursor, Found<'a>)> {
        let seats = self.sessions.seats(principal).into_iter();
        let active = seats.flat_map(move |seats| seats.since(after.seat)).map(|slot| {
            let session = &self.sessions[slot];
            (Cursor { seat: session.seat, ending: u64::MAX }, Found::Active(session))
        });
        let ended = include_ended.then(|| self.endings.of(principal, after)).into_iter().flatten();
        let ended = ended.map(|(cursor, ending)| (cursor, Found::Ended(ending)));
        active.merge_by(ended, |a, b| a.0 < b.0).filter(move |(cursor, _)| *cursor > after)
    }

    /// A principal's endings before a cursor, in reverse order of admission.
    pub fn endings_of<'a>(
        &'a self,
        principal: &'a Principal,
        before: Cursor,
    ) -> impl Iterator<Item = (Cursor, &'a Ending)> {
        self.endings.before(principal, before)
    }

    /// How many sessions a principal has, counted or not. Some may be dead.
    pub fn session_count(&self, principal: &Principal) -> usize {
        self.sessions.seats(principal).map_or(0, |seats| seats.len())
    }

    /// Whether any of the principal's sessions is dead.
    pub fn has_dead(&self, principal: &Principal, now: Time) -> bool {
        self.sessions.first_past_of(principal, now).is_some() || self.unswept_of(principal).next().is_some()
    }

    /// Principals in byte order, each with the number of its sessions that are active at `now`. That
    /// is zero where all are dead. It is None where the principal has a backlog, or the listing has come to more dead
    /// sessions than it may count.
    pub fn principals<'a>(
        &'a self,
        prefix: &'a str,
        after: Option<&'a str>,
        now: Time,
    ) -> impl Iterator<Item = (&'a Principal, Option<usize>)> {
        let mut may_count = MAX_COUNTED_DEAD;
        let from = after.map_or(prefix, |after| after.max(prefix));
        self.sessions
            .principals(Principal::as_bound(from))
            .skip_while(move |(principal, _)| principal.as_str() < from || Some(principal.as_str()) == after)
            .take_while(move |(principal, _)| principal.as_str().starts_with(prefix))
            .map(move |(principal, seats)| {
                let revoked =
                    self.sessions.unswept_among(seats).filter(|slot| !self.sessions[*slot].is_past(now));
                let dead = seats.past(now).chain(revoked).take(may_count + 1).count();
                if dead > may_count || self.has_backlog(principal) {
                    return (principal, None);
                }
                may_count -= dead;
                (principal, Some(seats.len().strict_sub(dead)))
            })
    }

    /// The pools that are stored or have a session, in byte order. One whose sessions are all revoked but unswept is
    /// listed with counts of zero.
    pub fn pools<'a>(
        &'a self,
        prefix: &'a str,
        after: Option<&'a str>,
    ) -> impl Iterator<Item = (&'a PoolName, ScopeCounts)> {
        let from = PoolName::as_bound(after.map_or(prefix, |after| after.max(prefix)));
        let stored = self.pools.range(from.clone()..).map(|(name, _)| name);
        stored
            .merge(self.sessions.scopes().pools_from(from))
            .dedup()
            .skip_while(move |pool| Some(pool.as_str()) == after)
            .take_while(move |pool| pool.as_str().starts_with(prefix))
            .map(|pool| (pool, self.pool_counts(pool)))
    }

    /// A scope's sessions after a seat, in admission order. Some may be dead.
    pub fn sessions_in(
        &self,
        scope: &RevocationScope,
        after: SeatNumber,
    ) -> impl Iterator<Item = &Session> + use<'_> {
        self.sessions.scopes().members_after(scope, after).map(|slot| &self.sessions[slot])
    }

    /// A principal's devices after one, in byte order. Some may be dead or expired.
    pub fn devices_of<'a>(
        &'a self,
        principal: &'a Principal,
        after: Option<Device>,
    ) -> impl Iterator<Item = (Device, Occupant<'a>)> {
        let slots = self.sessions.seats(principal).map(|seats| seats.on_devices_after(after.clone()));
        let in_use = slots.into_iter().flatten().filter_map(|slot| {
            let session = &self.sessions[slot];
            Some((session.details.device.clone()?, Occupant::Session(session)))
        });
        let reserved =
            self.reservations.of(principal, after).map_while(|reservation| match &reservation.resource {
                Resource::Device(device) => Some((device.clone(), Occupant::Reservation(reservation))),
                Resource::Seat(_) => None,
            });
        in_use.merge_by(reserved, |a, b| a.0 < b.0)
    }

    /// The principals that have a seat in a pool after one, in byte order, each with the number of its counted sessions
    /// there. Some may be dead or expired.
    pub fn seats_in<'a>(
        &'a self,
        pool: &'a PoolName,
        after: Option<Principal>,
    ) -> impl Iterator<Item = (Principal, usize, Occupant<'a>)> {
        let class = Class::Pool(pool.clone());
        let in_use = self.sessions.scopes().principals_in(pool, after.clone()).filter_map(move |principal| {
            let seats = self.sessions.seats(principal)?;
            let latest = &self.sessions[seats.counted(&class, Order::Use).next_back()?];
            Some((principal.clone(), seats.count(&class), Occupant::Session(latest)))
        });
        let reserved = self.reservations.seats_in(pool, after);
        let reserved = reserved.map(|held| (held.principal.clone(), 0, Occupant::Reservation(held)));
        in_use.merge_by(reserved, |a, b| a.0 < b.0)
    }

    /// The named seats that a principal keeps without a session, after a pool and in byte order. Some may be expired.
    pub fn named_seats_of<'a>(
        &'a self,
        principal: &'a Principal,
        after: Option<PoolName>,
    ) -> impl Iterator<Item = (PoolName, Occupant<'a>)> {
        self.reservations.seats_of(principal, after).filter_map(|reservation| match &reservation.resource {
            Resource::Seat(pool) => Some((pool.clone(), Occupant::Reservation(reservation))),
            Resource::Device(_) => None,
        })
    }

    /// How many devices, and how many named seats, count without a session.
    pub fn reservation_counts(&self) -> (usize, usize) {
        let seats = self.reservations.total_seat_count();
        (self.reservations.len() - seats, seats)
    }

    /// The holders after a name, in byte order.
    pub fn holders(&self, after: Option<HolderName>) -> impl Iterator<Item = (&HolderName, &Holder)> {
        self.holders.range((after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded))
    }

    pub fn holder(&self, name: &HolderName) -> Option<&Holder> {
        self.holders.get(name)
    }

    pub fn scope_counts(&self, scope: &RevocationScope) -> ScopeCounts {
        self.sessions.scopes().counts(scope)
    }

    pub fn policies(&self) -> impl Iterator<Item = (&PolicyName, &Policy)> {
        self.policies.iter()
    }

    pub fn policy(&self, name: &PolicyName) -> Option<&Policy> {
        self.policies.get(name)
    }

    pub fn overrides(&self, after: Option<Principal>) -> impl Iterator<Item = (&Principal, &Limit)> {
        self.overrides.range((after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded))
    }

    pub fn override_of(&self, principal: &Principal) -> Option<Limit> {
        self.overrides.get(principal).copied()
    }

    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// The number of sessions, without those revoked with their pool or with the whole cluster. Sessions that
    /// timed out, lost their holder or were revoked by a tag are counted until their endings are recorded.
    pub fn active_count(&self) -> usize {
        self.sessions.scopes().unrevoked()
    }

    /// How many revoked sessions have yet to get their endings.
    pub fn revoked_count(&self) -> usize {
        self.sessions.len().strict_sub(self.active_count())
    }

    /// The number of pools. A revoked pool is counted until the endings of its sessions are recorded.
    pub fn pool_count(&self) -> usize {
        self.sessions.scopes().pool_count()
    }

    pub fn holder_count(&self) -> usize {
        self.holders.len()
    }

    pub fn ending_count(&self) -> usize {
        self.endings.len()
    }

    /// Every ending that is later than this is remembered. None if all are.
    pub fn forgotten_through(&self) -> Option<Time> {
        if self.is_at_format_5() {
            return self.endings.forgotten_through;
        }
        // Earlier formats do not store it, but endings are forgotten in order.
        let has_forgotten = self.endings.queue().numbers().start > 0;
        has_forgotten.then(|| self.endings.oldest().map_or(self.now, |ending| ending.at))
    }

    /// The numbers of the events that are still kept. Numbers are the same on every replica.
    pub fn event_numbers(&self) -> std::ops::Range<u64> {
        self.events.numbers()
    }

    /// The kept events from `number` on; none if that one is no longer kept.
    pub fn events_from(&self, number: u64) -> impl Iterator<Item = (u64, &Event)> {
        (number..self.events.numbers().end).map_while(|number| Some((number, self.events.get(number)?)))
    }
}
