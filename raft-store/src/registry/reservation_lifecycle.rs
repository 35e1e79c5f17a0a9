//! Devices and named seats, which go on counting for a while after their last session.
//!
//! While a principal has a counted session on a device or in a pool, that session is what counts. When the last one
//! leaves the tables, a [`Reservation`] takes its place if the policy limits devices or the pool names its seats. The
//! next such session takes the reservation's place again. So a limit is held against the sum of the two, and nothing is
//! counted twice.

use std::time::Duration;

use super::reservation::Rule;
use super::session::Class;
use super::tables::Slot;
use super::{
    Backlog, Device, Ended, Goal, Login, Outcome, Policy, PoolName, Principal, Reason, RegistryState,
    Reservation, Resource, Session, Subject, Time, Timeout, Unfinished,
};

/// The timeout of what a policy or pool does not keep.
const NOT_KEPT: Timeout = Timeout::After(Duration::ZERO);

fn resources(
    counted: bool,
    device: Option<&Device>,
    pool: Option<&PoolName>,
) -> impl Iterator<Item = Resource> + use<> {
    let both = [device.cloned().map(Resource::Device), pool.cloned().map(Resource::Seat)];
    both.into_iter().flatten().filter(move |_| counted)
}

fn resources_of(session: &Session) -> impl Iterator<Item = Resource> + use<> {
    let details = &session.details;
    resources(details.counted, details.device.as_ref(), details.associations.pool())
}

impl RegistryState {
    /// When it stops counting. None for never.
    pub fn expiry_of(&self, reservation: &Reservation) -> Option<Time> {
        Some(reservation.since + self.timeout_under(&reservation.rule()).span()?)
    }

    pub(super) fn timeout_under(&self, rule: &Rule) -> Timeout {
        let timeout = match rule {
            Rule::Policy(name) => self.policies.get(name).and_then(Policy::keeps_devices_for),
            Rule::Pool(name) => self.stored_pool(name).and_then(|pool| pool.principal_timeout),
        };
        timeout.unwrap_or(NOT_KEPT)
    }

    pub(super) fn names_its_seats(&self, pool: &PoolName) -> bool {
        self.stored_pool(pool).is_some_and(|pool| pool.principal_timeout.is_some())
    }

    /// Whether the session's ending may begin a named seat's timeout. Such endings must be recorded in the order in
    /// which they happened, or the timeout would run from one that was not the last.
    pub(super) fn has_named_seat(&self, session: &Session) -> bool {
        session.details.associations.pool().is_some_and(|pool| self.names_its_seats(pool))
    }

    pub(super) fn has_session_on(&self, principal: &Principal, resource: &Resource) -> bool {
        self.sessions.seats(principal).is_some_and(|seats| match resource {
            Resource::Device(device) => seats.on_device(device, true).is_some(),
            Resource::Seat(pool) => seats.count(&Class::Pool(pool.clone())) > 0,
        })
    }

    pub(super) fn is_held(&self, principal: &Principal, resource: Resource) -> bool {
        self.has_session_on(principal, &resource)
            || self.reservations.get(&(principal.clone(), resource)).is_some()
    }

    /// How many of the principal's devices count.
    pub(super) fn device_count(&self, principal: &Principal) -> usize {
        let in_use = self.sessions.seats(principal).map_or(0, |seats| seats.device_count());
        in_use + self.reservations.device_count(principal)
    }

    /// Reserves what a session has just left, unless another one is still on it.
    pub(super) fn reserve_after(&mut self, session: &Session, since: Time) {
        for resource in resources_of(session) {
            let timeout = self.timeout_under(&resource.rule(&session.details.policy));
            if timeout != NOT_KEPT && !self.has_session_on(&session.principal, &resource) {
                let (principal, policy) = (session.principal.clone(), session.details.policy.clone());
                self.reservations.insert(Reservation { principal, resource, since, policy }, timeout);
            }
        }
    }

    pub(super) fn take_reservations_for(&mut self, session: &Session) {
        if self.reservations.is_empty() {
            return;
        }
        for resource in resources_of(session) {
            self.reservations.remove(&(session.principal.clone(), resource));
        }
    }

    /// An ending cannot be refused, so the table is bounded here: while it is full, no login takes a device or seat
    /// that is new and would be kept.
    pub(super) fn has_room_to_reserve_for(&self, login: &Login) -> bool {
        if (self.reservations.len() as u64) < self.settings.max_active_sessions.get() {
            return true;
        }
        resources(login.counted, login.device.as_ref(), login.associations.pool()).all(|resource| {
            self.timeout_under(&resource.rule(&login.policy)) == NOT_KEPT
                || self.is_held(&login.principal, resource)
        })
    }

    /// Whether the principal has a device whose time is up, and which is still in the table.
    pub fn has_expired_device(&self, principal: &Principal, now: Time) -> bool {
        self.reservations.first_due_device_of(principal, now).is_some()
    }

    pub(super) fn expire_devices_of(&mut self, principal: &Principal) -> Result<(), Unfinished> {
        while let Some(key) = self.reservations.first_due_device_of(principal, self.now) {
            self.take_from_step()?;
            self.expire(key);
        }
        Ok(())
    }

    /// This must come before a rule changes, or a longer timeout would bring back what had expired.
    pub(super) fn expire_under(&mut self, rule: &Rule) -> Result<(), Unfinished> {
        while let Some(key) = self.reservations.first_due_under(rule, self.now) {
            self.take_from_step()?;
            self.expire(key);
        }
        Ok(())
    }

    /// Frees the seats of a pool whose time is up, so that its limit can be judged.
    pub(super) fn expire_seats_in(&mut self, pool: Option<&PoolName>) -> Result<(), Unfinished> {
        match pool.filter(|pool| self.names_its_seats(pool)) {
            Some(pool) => self.expire_under(&Rule::Pool(pool.clone())),
            None => Ok(()),
        }
    }

    pub(super) fn expire_reservations(&mut self, most: usize) {
        for _ in 0..most {
            let next = self.reservations.next_deadline();
            let Some(key) = next.and_then(|(_, rule)| self.reservations.first_due_under(rule, self.now))
            else {
                return;
            };
            self.expire(key);
        }
    }

    fn expire(&mut self, key: (Principal, Resource)) {
        let named_pool = match &key.1 {
            Resource::Seat(pool) if self.names_its_seats(pool) => Some(pool.clone()),
            Resource::Seat(_) | Resource::Device(_) => None,
        };
        let expiry = self.reservations.get(&key).and_then(|reservation| self.expiry_of(&reservation));
        // A timeout that was shortened did not free the seat before that change.
        let put_at = named_pool.as_ref().and_then(|pool| self.pools.get(pool)).map(|(_, put_at)| *put_at);
        let at = expiry.max(put_at).unwrap_or(self.now);
        self.lower_counts(named_pool.map(Subject::Pool), at, |registry| registry.reservations.remove(&key));
    }

    /// This must follow every change of a policy or a stored pool.
    pub(super) fn follow_timeout_of(&mut self, rule: &Rule) {
        self.reservations.set_timeout(rule, self.timeout_under(rule));
    }

    pub(super) fn release_device(
        &mut self,
        principal: Principal,
        device: Device,
    ) -> Result<Outcome, Unfinished> {
        self.end_dead_of(&principal)?;
        self.expire_devices_of(&principal)?;
        let seats = self.sessions.seats(&principal);
        let mut slots = Vec::from_iter(
            [true, false].into_iter().filter_map(|counted| seats?.on_device(&device, counted)),
        );
        slots.sort_unstable_by_key(|slot: &Slot| self.sessions[*slot].seat);
        let ended = Ended::from_iter(slots.into_iter().map(|slot| self.end(slot, Reason::Revoked, None)));
        let was_reserved = self.reservations.remove(&(principal, Resource::Device(device)));
        Ok(if was_reserved || ended.count > 0 { Outcome::Ended(ended) } else { Outcome::Unknown })
    }

    pub(super) fn release_seat(
        &mut self,
        pool: PoolName,
        principal: Principal,
    ) -> Result<Outcome, Unfinished> {
        self.end_dead_of(&principal)?;
        let reservation = self.reservations.get(&(principal.clone(), Resource::Seat(pool.clone())));
        let is_reserved =
            reservation.is_some_and(|held| self.expiry_of(&held).is_none_or(|at| at > self.now));
        if !is_reserved && self.sessions_in_pool(&principal, &pool).next().is_none() {
            return Ok(Outcome::Unknown);
        }
        let backlog =
            Backlog { id: self.next_backlog_id(), goal: Goal::ReleaseSeat(pool), ended: Ended::default() };
        Ok(self.begin(principal, backlog))
    }
}
