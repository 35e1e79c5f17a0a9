//! Reservations, found by principal, by pool or by deadline.
//!
//! A deadline is not stored, because it follows the timeout that its policy or pool has now. So each of those keeps its
//! reservations in order of age, and a changed timeout moves one entry instead of them all.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use super::work::note_read;
use crate::registry::reservation::Rule;
use crate::registry::{
    Device, PolicyName, PoolName, Principal, Reservation, Resource, Time, Timeout, weights,
};

pub type Key = (Principal, Resource);

#[derive(Debug, PartialEq, Eq)]
struct Governed {
    timeout: Timeout,
    /// It is never empty.
    by_age: BTreeSet<(Time, Key)>,
}

impl Governed {
    fn first_deadline(&self) -> Option<Time> {
        Some(self.by_age.first()?.0 + self.timeout.span()?)
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Reservations {
    /// When each began, and the policy of the session that left it.
    records: rpds::RedBlackTreeMapSync<Key, (Time, PolicyName)>,
    by_rule: BTreeMap<Rule, Governed>,
    first_deadlines: BTreeSet<(Time, Rule)>,
    seats_by_pool: BTreeSet<(PoolName, Principal)>,
    /// The device is an `Option` only so that a range can begin before every device.
    devices_by_age: BTreeSet<(Principal, PolicyName, Time, Option<Device>)>,
    device_counts: BTreeMap<Principal, usize>,
    bytes: u64,
}

fn whole(((principal, resource), (since, policy)): (&Key, &(Time, PolicyName))) -> Reservation {
    note_read();
    Reservation {
        principal: principal.clone(),
        resource: resource.clone(),
        since: *since,
        policy: policy.clone(),
    }
}

impl Reservations {
    pub fn len(&self) -> usize {
        self.records.size()
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn get(&self, key: &Key) -> Option<Reservation> {
        self.records.get_key_value(key).map(whole)
    }

    /// A principal's devices after one, in byte order, and then its seats.
    pub fn of<'a>(
        &'a self,
        principal: &'a Principal,
        after: Option<Device>,
    ) -> impl Iterator<Item = Reservation> + 'a {
        self.after(principal, Resource::Device(after.unwrap_or_else(Device::before_all)))
    }

    /// A principal's seats after a pool, in byte order.
    pub fn seats_of<'a>(
        &'a self,
        principal: &'a Principal,
        after: Option<PoolName>,
    ) -> impl Iterator<Item = Reservation> + 'a {
        self.after(principal, Resource::Seat(after.unwrap_or_else(PoolName::before_all)))
    }

    fn after<'a>(
        &'a self,
        principal: &'a Principal,
        resource: Resource,
    ) -> impl Iterator<Item = Reservation> + 'a {
        let from = (principal.clone(), resource);
        let later = self.records.range((Bound::Excluded(from), Bound::Unbounded));
        later.take_while(move |((owner, _), _)| owner == principal).map(whole)
    }

    /// A pool's seats after a principal, in byte order.
    pub fn seats_in<'a>(
        &'a self,
        pool: &'a PoolName,
        after: Option<Principal>,
    ) -> impl Iterator<Item = Reservation> + 'a {
        let from = (pool.clone(), after.unwrap_or_else(Principal::before_all));
        self.seats_by_pool
            .range((Bound::Excluded(from), Bound::Unbounded))
            .take_while(move |(other, _)| other == pool)
            .filter_map(|(pool, principal)| self.get(&(principal.clone(), Resource::Seat(pool.clone()))))
    }

    pub fn seat_count(&self, pool: &PoolName) -> usize {
        self.by_rule.get(&Rule::Pool(pool.clone())).map_or(0, |governed| governed.by_age.len())
    }

    pub fn total_seat_count(&self) -> usize {
        self.seats_by_pool.len()
    }

    pub fn device_count(&self, principal: &Principal) -> usize {
        self.device_counts.get(principal).copied().unwrap_or_default()
    }

    pub fn next_deadline(&self) -> Option<(Time, &Rule)> {
        self.first_deadlines.first().map(|(at, rule)| (*at, rule))
    }

    pub fn first_due_under(&self, rule: &Rule, now: Time) -> Option<Key> {
        let governed = self.by_rule.get(rule)?;
        governed.first_deadline().filter(|at| *at <= now)?;
        governed.by_age.first().map(|(_, key)| key.clone())
    }

    /// It looks at the principal's oldest device under each policy.
    pub fn first_due_device_of(&self, principal: &Principal, now: Time) -> Option<Key> {
        self.next_deadline().filter(|(at, _)| *at <= now)?;
        let mut from = (principal.clone(), PolicyName::before_all(), Time(0), None);
        loop {
            note_read();
            let (_, policy, since, device) =
                self.devices_by_age.range(from..).next().filter(|(owner, ..)| owner == principal)?;
            let timeout = self.by_rule[&Rule::Policy(policy.clone())].timeout;
            if timeout.span().is_some_and(|span| *since + span <= now) {
                return Some((principal.clone(), Resource::Device(device.clone()?)));
            }
            from = (principal.clone(), policy.next_possible(), Time(0), None);
        }
    }

    pub fn set_timeout(&mut self, rule: &Rule, timeout: Timeout) {
        self.change_rule(rule, |governed| governed.timeout = timeout);
    }

    /// `timeout` is that of its policy or pool. It must not be reserved already.
    pub fn insert(&mut self, reservation: Reservation, timeout: Timeout) {
        let rule = reservation.rule();
        self.bytes += weights::reservation(&reservation);
        let Reservation { principal, resource, since, policy } = reservation;
        match resource.clone() {
            Resource::Device(device) => {
                self.devices_by_age.insert((principal.clone(), policy.clone(), since, Some(device)));
                *self.device_counts.entry(principal.clone()).or_default() += 1;
            }
            Resource::Seat(pool) => drop(self.seats_by_pool.insert((pool, principal.clone()))),
        }
        let key = (principal, resource);
        assert!(!self.records.contains_key(&key), "a device or seat is reserved once");
        self.records.insert_mut(key.clone(), (since, policy));
        self.by_rule.entry(rule.clone()).or_insert_with(|| Governed { timeout, by_age: BTreeSet::new() });
        self.change_rule(&rule, |governed| {
            governed.by_age.insert((since, key));
        });
    }

    /// Says whether there was one.
    pub fn remove(&mut self, key: &Key) -> bool {
        let Some(reservation) = self.get(key) else { return false };
        self.records.remove_mut(key);
        self.bytes = self.bytes.strict_sub(weights::reservation(&reservation));
        let rule = reservation.rule();
        let Reservation { principal, resource, since, policy } = reservation;
        self.change_rule(&rule, |governed| {
            governed.by_age.remove(&(since, key.clone()));
        });
        match resource {
            Resource::Device(device) => {
                match self.device_count(&principal).strict_sub(1) {
                    0 => self.device_counts.remove(&principal),
                    left => self.device_counts.insert(principal.clone(), left),
                };
                self.devices_by_age.remove(&(principal, policy, since, Some(device)));
            }
            Resource::Seat(pool) => drop(self.seats_by_pool.remove(&(pool, principal))),
        }
        true
    }

    /// The reservations as they are now. They are copied only when the first is asked for.
    pub fn snapshot(&self) -> impl Iterator<Item = Reservation> + use<> {
        let records = self.records.clone();
        std::iter::once_with(move || Vec::from_iter(records.iter().map(whole))).flatten()
    }

    pub fn assert_indexes_agree(&self, timeout_of: impl Fn(&Rule) -> Timeout) {
        let mut rebuilt = Self::default();
        for reservation in self.snapshot() {
            let timeout = timeout_of(&reservation.rule());
            rebuilt.insert(reservation, timeout);
        }
        assert_eq!(*self, rebuilt, "the indexes of reservations differ from the records");
    }

    fn change_rule(&mut self, rule: &Rule, change: impl FnOnce(&mut Governed)) {
        let Some(governed) = self.by_rule.get_mut(rule) else { return };
        if let Some(at) = governed.first_deadline() {
            self.first_deadlines.remove(&(at, rule.clone()));
        }
        change(governed);
        self.first_deadlines.extend(governed.first_deadline().map(|at| (at, rule.clone())));
        if governed.by_age.is_empty() {
            self.by_rule.remove(rule);
        }
    }
}
