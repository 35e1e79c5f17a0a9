//! Devices and named seats: one more list.

use std::collections::BTreeSet;

use seatkeeper_raft_store::registry::*;

use super::Model;

pub fn is_on(session: &Session, resource: &Resource) -> bool {
    match resource {
        Resource::Device(device) => session.details.device.as_ref() == Some(device),
        Resource::Seat(pool) => session.details.associations.pool() == Some(pool),
    }
}

pub fn resources(device: &Option<Device>, associations: &Associations) -> Vec<Resource> {
    let seat = associations.pool().cloned().map(Resource::Seat);
    device.clone().map(Resource::Device).into_iter().chain(seat).collect()
}

impl Model {
    pub fn kept_for(&self, resource: &Resource, policy: &PolicyName) -> Option<Timeout> {
        match resource {
            Resource::Seat(pool) => self.pools.get(pool)?.principal_timeout,
            Resource::Device(_) => {
                let policy =
                    self.policies.get(policy).filter(|p| matches!(p.max_devices, Some(Limit::AtMost(_))))?;
                policy.device_timeout.or("30d".parse().ok())
            }
        }
    }

    pub fn names_its_seats(&self, pool: Option<&PoolName>) -> bool {
        pool.and_then(|pool| self.pools.get(pool)?.principal_timeout).is_some()
    }

    pub fn expiry(&self, held: &Reservation) -> Time {
        match self.kept_for(&held.resource, &held.policy) {
            None => held.since,
            Some(Timeout::After(span)) => held.since + span,
            Some(Timeout::Never) => Time(u64::MAX),
        }
    }

    /// Every device and seat that counts, by a session or without one.
    pub fn held(&self) -> BTreeSet<(Principal, Resource)> {
        let mut held =
            BTreeSet::from_iter(self.reserved.iter().map(|r| (r.principal.clone(), r.resource.clone())));
        for session in self.active.iter().filter(|s| s.details.counted) {
            let resources = resources(&session.details.device, &session.details.associations);
            held.extend(resources.into_iter().map(|resource| (session.principal.clone(), resource)));
        }
        held
    }

    pub fn devices_of(&self, principal: &Principal) -> Vec<Device> {
        let own = self.held().into_iter().filter(|(owner, _)| owner == principal);
        own.filter_map(|(_, held)| if let Resource::Device(device) = held { Some(device) } else { None })
            .collect()
    }

    pub fn seats_in(&self, pool: &PoolName) -> Vec<Principal> {
        let seats = self.held().into_iter().filter(|(_, held)| *held == Resource::Seat(pool.clone()));
        seats.map(|(principal, _)| principal).collect()
    }

    pub fn reserve_after(&mut self, session: &Session, since: Time) {
        let (principal, details) = (&session.principal, &session.details);
        for resource in resources(&details.device, &details.associations) {
            let is_kept = details.counted && self.kept_for(&resource, &details.policy).is_some();
            if is_kept && !self.held().contains(&(principal.clone(), resource.clone())) {
                let policy = details.policy.clone();
                self.reserved.push(Reservation { principal: principal.clone(), resource, since, policy });
            }
        }
    }

    pub fn has_room_to_reserve_for(&self, login: &Login) -> bool {
        let is_new = |resource: Resource| {
            self.kept_for(&resource, &login.policy).is_some()
                && !self.held().contains(&(login.principal.clone(), resource))
        };
        let adds = login.counted && resources(&login.device, &login.associations).into_iter().any(is_new);
        !adds || (self.reserved.len() as u64) < self.settings.max_active_sessions.get()
    }

    pub fn lapse_devices(&mut self, among: impl Fn(&Reservation) -> bool) {
        self.lapse(usize::MAX, |held| matches!(held.resource, Resource::Device(_)) && among(held));
    }

    pub fn lapse_seats(&mut self, pool: &PoolName) {
        self.lapse(usize::MAX, |held| held.resource == Resource::Seat(pool.clone()));
    }

    /// Drops up to `most` of the reservations that `among` selects and whose time is up, the earliest first.
    pub fn lapse(&mut self, most: usize, among: impl Fn(&Reservation) -> bool) {
        let mut due = self.reserved.clone();
        due.retain(|held| among(held) && self.expiry(held) <= self.now);
        due.sort_by_key(|held| {
            let rule = match &held.resource {
                Resource::Device(_) => Ok(held.policy.clone()),
                Resource::Seat(pool) => Err(pool.clone()),
            };
            (self.expiry(held), rule, held.principal.clone(), held.resource.clone())
        });
        due.truncate(most);
        self.reserved.retain(|held| !due.contains(held));
    }

    pub fn release(&mut self, principal: Principal, resource: Resource) -> Outcome {
        self.expire(|s| s.principal == principal);
        if let Resource::Device(_) = resource {
            self.lapse_devices(|held| held.principal == principal);
        }
        let is_meant = |held: &Reservation| held.principal == principal && held.resource == resource;
        let is_reserved = self.reserved.iter().any(|held| is_meant(held) && self.expiry(held) > self.now);
        let leaving =
            self.active.clone().into_iter().filter(|s| s.principal == principal && is_on(s, &resource));
        let ended = Ended::from_iter(leaving.filter_map(|s| self.end(s.handle, Reason::Revoked, None)));
        if ended.count == 0 && !is_reserved {
            return Outcome::Unknown;
        }
        self.reserved.retain(|held| !is_meant(held));
        Outcome::Ended(ended)
    }
}
