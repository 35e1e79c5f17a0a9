//! A login, and the limits that it must meet.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use seatkeeper_raft_store::registry::*;

use super::Model;

impl Model {
    pub(super) fn admit(&mut self, login: Login) -> Outcome {
        self.expire(|s| s.principal == login.principal);
        self.expire_one(login.handle);
        match self.status(login.handle) {
            Outcome::Active(session) if session.principal != login.principal => return Outcome::IdInUse,
            Outcome::Unknown => {}
            _ => {
                self.touch(login.handle, self.now);
                for session in self.active.iter_mut().filter(|s| s.handle == login.handle) {
                    let details = Arc::make_mut(&mut session.details);
                    details.idle_timeout = login.idle_timeout.unwrap_or(details.idle_timeout);
                    details.max_lifetime = login.max_lifetime.unwrap_or(details.max_lifetime);
                }
                return self.apply(Command::Check { handle: login.handle, touch: false }, self.now);
            }
        }
        let Some(policy) = self.policies.get(&login.policy).cloned() else { return Outcome::Unknown };
        if login.associations.holder().is_some_and(|name| !self.holders.contains_key(name)) {
            return Outcome::HolderUnknown;
        }
        if login.needs_stored_pool && !self.pools.contains_key(login.associations.pool().unwrap()) {
            return Outcome::PoolUnknown;
        }
        if login.counted && login.device.is_none() && matches!(policy.max_devices, Some(Limit::AtMost(_))) {
            return Outcome::DeviceMissing;
        }
        self.lapse_devices(|held| held.principal == login.principal);
        if let Some(pool) = login.associations.pool().filter(|pool| self.names_its_seats(Some(pool))) {
            self.lapse_seats(pool);
        }
        let own: Vec<_> = self.active.iter().filter(|s| s.principal == login.principal).cloned().collect();
        let mut leaving = BTreeMap::new();
        for session in &own {
            let named = login.replace.iter().any(|handle| self.follow(*handle) == session.handle);
            let same_device = login.device.is_some() && session.details.device == login.device;
            if named || (same_device && session.details.counted == login.counted) {
                leaving.insert(session.handle, Reason::Replaced);
            }
        }

        let mut exceeded = Vec::new();
        let login = Login {
            max_sessions: self.overrides.get(&login.principal).copied().or(login.max_sessions),
            ..login
        };
        if login.counted
            && let Err(refusal) = self.meet_limits(&login, &policy, &own, &mut leaving, &mut exceeded)
        {
            return Outcome::Refused(refusal);
        }
        while leaving.is_empty() && self.active.len() as u64 >= self.settings.max_active_sessions.get() {
            if self.sweep(1) == 0 {
                return Outcome::Full;
            }
        }

        if !self.has_room_to_reserve_for(&login) {
            return Outcome::ReservationsFull;
        }
        let by = Some(login.handle);
        let ended = own.iter().filter_map(|s| self.end(s.handle, *leaving.get(&s.handle)?, by)).collect();
        self.order += 1;
        let Login {
            handle, principal, policy: name, group, device, attributes, counted, associations, ..
        } = login;
        let idle_timeout = login.idle_timeout.unwrap_or(policy.idle_timeout);
        let max_lifetime = login.max_lifetime.unwrap_or(policy.max_lifetime);
        let session = Session {
            handle,
            principal,
            seat: SeatNumber(self.order),
            created_at: self.now,
            used_at: self.now,
            use_order: self.order,
            details: Arc::new(Details {
                policy: name,
                group,
                device,
                counted,
                attributes,
                idle_timeout,
                max_lifetime,
                associations,
                on_limit: login.on_limit,
                max_places: login.max_places,
            }),
        };
        self.enter(session.clone());
        Outcome::Admitted(session, ended, exceeded)
    }

    pub(super) fn meet_limits(
        &self,
        login: &Login,
        policy: &Policy,
        own: &[Session],
        leaving: &mut BTreeMap<Handle, Reason>,
        exceeded: &mut Vec<Exceeded>,
    ) -> Result<(), Refusal> {
        let action = login.on_limit.unwrap_or(policy.on_limit);
        let devices = self.devices_of(&login.principal);
        if let (Some(Limit::AtMost(limit)), Some(device)) = (policy.max_devices, &login.device)
            && !devices.contains(device)
            && devices.len() >= limit as usize
        {
            if action != OnLimit::Allow {
                let sessions = own.iter().filter(|s| s.details.counted && s.details.device.is_some());
                return Err(Refusal {
                    limit,
                    kind: LimitKind::Devices,
                    group: None,
                    sessions: sessions.cloned().collect(),
                });
            }
            exceeded.push(Exceeded::new(LimitKind::Devices, limit));
        }
        let limits = [
            (
                LimitKind::Group,
                login.group.as_ref().and_then(|group| policy.group_limits.get(group).copied()),
            ),
            (
                LimitKind::Places,
                login.max_places.or(policy.max_places).filter(|_| !login.associations.is_roaming()),
            ),
            (LimitKind::Sessions, login.max_sessions.or(Some(policy.max_sessions))),
        ];
        for (kind, limit) in limits {
            let Some(Limit::AtMost(limit)) = limit else { continue };
            let group = login.group.clone().filter(|_| kind == LimitKind::Group);
            let place =
                |s: &Session| s.details.associations.place().filter(|_| kind == LimitKind::Places).cloned();
            let mut held = own.to_vec();
            held.retain(|s| s.details.counted && !leaving.contains_key(&s.handle));
            held.retain(|s| kind != LimitKind::Places || !s.details.associations.is_roaming());
            held.retain(|s| group.is_none() || s.details.group == group);
            held.retain(|s| place(s).is_none() || place(s).as_ref() != login.associations.place());
            // What the limit counts: places, or single sessions.
            let mut units: Vec<Vec<Session>> = Vec::new();
            for session in held.clone() {
                match units
                    .iter_mut()
                    .find(|unit| place(&session).is_some() && place(&unit[0]) == place(&session))
                {
                    Some(unit) => unit.push(session),
                    None => units.push(vec![session]),
                }
            }
            match action {
                _ if units.len() < limit as usize => continue,
                OnLimit::Allow => {
                    exceeded.push(Exceeded::new(kind, limit));
                    continue;
                }
                OnLimit::Reject => {
                    held.truncate(MAX_LISTED);
                    return Err(Refusal { limit, kind, group, sessions: held });
                }
                OnLimit::EvictLeastRecent => {
                    units.sort_by_key(|unit| unit.iter().map(|s| (s.used_at, s.use_order)).max())
                }
                _ => {}
            }
            let victims = units[..=units.len() - limit as usize].iter().flatten();
            leaving.extend(victims.map(|s| (s.handle, Reason::Evicted)));
        }

        self.meet_pool_limits(login, action, leaving, exceeded)
    }

    fn meet_pool_limits(
        &self,
        login: &Login,
        action: OnLimit,
        leaving: &BTreeMap<Handle, Reason>,
        exceeded: &mut Vec<Exceeded>,
    ) -> Result<(), Refusal> {
        let Some(pool) = login.associations.pool() else { return Ok(()) };
        let before = Vec::from_iter(self.in_pool(pool).filter(|s| s.details.counted));
        let after = before.iter().filter(|s| !leaving.contains_key(&s.handle)).map(|s| &s.principal);
        let after = Vec::from_iter(after.chain([&login.principal]));
        let before = Vec::from_iter(before.iter().map(|s| &s.principal));
        let distinct = |all: &[&Principal]| BTreeSet::from_iter(all).len();
        let mut principals = (distinct(&before), distinct(&after));
        if self.names_its_seats(Some(pool)) {
            let seats = self.seats_in(pool);
            principals = (seats.len(), seats.len() + usize::from(!seats.contains(&login.principal)));
        }
        let stored = self.pools.get(pool);
        let allows = stored.map_or(action == OnLimit::Allow, |stored| stored.on_limit == OnPoolLimit::Allow);
        let PoolLimits { max_sessions, max_principals } =
            stored.map_or(login.pool_limits, |stored| stored.limits);
        for (kind, limit, before, after) in [
            (LimitKind::PoolSessions, max_sessions, before.len(), after.len()),
            (LimitKind::PoolPrincipals, max_principals, principals.0, principals.1),
        ] {
            if let Some(Limit::AtMost(limit)) = limit
                && after > before.max(limit as usize)
            {
                if !allows {
                    return Err(Refusal { limit, kind, group: None, sessions: Vec::new() });
                }
                exceeded.push(Exceeded::new(kind, limit));
            }
        }
        Ok(())
    }
}
