//! Admitting a login. Everything is decided before any live session is touched, so a refused login ends none.

use super::limits::{AdmissionPlan, Limits, Planned};
use super::tables::Slot;
use super::{
    Backlog, Details, Ended, Event, Eviction, Goal, Handle, Limit, Login, MAX_STEP, Outcome, PoolName,
    Principal, Refusal, RegistryState, Resource, RevocationScope, SeatNumber, Session, Unfinished, weights,
};

impl RegistryState {
    pub(super) fn admit(&mut self, login: Login) -> Result<Outcome, Unfinished> {
        self.end_dead_of(&login.principal)?;
        if let Some(slot) = self.live_slot(login.handle)? {
            return self.admit_again(slot, &login);
        }
        if let Some(ending) = self.endings.get(login.handle) {
            return Ok(Outcome::EndedBefore(ending.clone()));
        }
        let Some(policy) = self.policies.get(&login.policy) else { return Ok(Outcome::Unknown) };
        if login.associations.holder().is_some_and(|holder| !self.holders.contains_key(holder)) {
            return Ok(Outcome::HolderUnknown);
        }
        if login.needs_stored_pool
            && login.associations.pool().is_none_or(|pool| self.stored_pool(pool).is_none())
        {
            return Ok(Outcome::PoolUnknown);
        }
        let limits = Limits::of(&login, policy, self);
        if login.counted && login.device.is_none() && limits.devices != Limit::Unlimited {
            return Ok(Outcome::DeviceMissing);
        }
        self.expire_devices_of(&login.principal)?;
        self.expire_seats_in(login.associations.pool())?;
        let plan = |registry: &Self, room| registry.plan_admission(&login, &limits, room);
        let planned = match self.plan_with_settled_pool(login.associations.pool(), plan)? {
            Ok(planned) => planned,
            Err(refusal) => {
                self.note_refusal(&login, &refusal);
                self.note_login_limits(&limits);
                self.count_refusal(&login);
                return Ok(Outcome::Refused(refusal));
            }
        };
        // A login that ends a session does not make the table grow, so it needs no capacity. Dead sessions are ended
        // first, or a login could be refused only because the sweep is behind.
        if planned.leaving.is_empty() && !self.end_dead_until(Self::has_room_for_a_session)? {
            return Ok(Outcome::Full);
        }
        if !self.has_room_to_reserve_for(&login) {
            return Ok(Outcome::ReservationsFull);
        }
        let notice = (!planned.exceeded.is_empty()).then(|| login.clone());
        let (principal, handle) = (login.principal.clone(), login.handle);
        let mut details = details_of(login, &limits);
        if !self.is_at_format_5() {
            (details.on_limit, details.max_places) = (None, None);
        }
        if self.settings.max_state_bytes.is_some() {
            let leaving = planned.leaving.iter().map(|(slot, _)| &self.sessions[*slot]);
            let freed = leaving.map(|session| weights::session(&session.principal, &session.details)).sum();
            let added = weights::session(&principal, &details);
            if !self.end_dead_until(|registry| registry.has_room_for(added, freed))? {
                return Ok(Outcome::OutOfBytes);
            }
        }
        if let Some(login) = notice {
            self.note_exceeded(&login, &planned.exceeded);
        }
        self.count_login(&details, !planned.exceeded.is_empty());
        Ok(self.carry_out(&principal, handle, limits, planned, |registry| {
            registry.insert_session(principal.clone(), handle, details)
        }))
    }

    /// Makes a plan that evicts at most a step's worth. A pool may be full only of sessions that a backlog has ended, so
    /// if the plan meets the pool's limits, those backlogs are finished and it is made again.
    pub(super) fn plan_with_settled_pool(
        &mut self,
        pool: Option<&PoolName>,
        plan: impl Fn(&Self, usize) -> Result<Planned, Refusal>,
    ) -> Result<Result<Planned, Refusal>, Unfinished> {
        let planned = plan(self, self.step.size);
        let meets_pool = match &planned {
            Ok(planned) => planned.exceeded.iter().any(|exceeded| exceeded.kind.is_of_pool()),
            Err(refusal) => refusal.kind.is_of_pool(),
        };
        let scope = pool.filter(|_| meets_pool).cloned().map(RevocationScope::Pool);
        let Some(scope) = scope.filter(|scope| self.backlog_in(scope).is_some()) else {
            return Ok(planned);
        };
        self.finish_backlogs_in(&scope)?;
        Ok(plan(self, self.step.size))
    }

    /// Ends the sessions that the plan says, and then has `enter` put the session in the tables.
    pub(super) fn carry_out(
        &mut self,
        principal: &Principal,
        handle: Handle,
        limits: Limits,
        planned: Planned,
        enter: impl FnOnce(&mut Self) -> Session,
    ) -> Outcome {
        let Planned { leaving, is_complete, emptying, exceeded } = planned;
        let pool_before = cfg!(debug_assertions).then(|| self.counts_of_its_pool(&limits));
        let devices_before = cfg!(debug_assertions).then(|| self.device_count(principal));
        let (id, mut ended) = (self.next_backlog_id(), Ended::default());
        for (slot, reason) in leaving {
            ended.push(self.end(slot, reason, Some(handle)));
        }
        let session = enter(self);
        self.note_login_limits(&limits);
        if let Some(pool_before) = pool_before {
            self.assert_pool_limits_hold(&limits, pool_before);
        }
        if let Some(devices_before) = devices_before {
            self.assert_device_limit_holds(&session, &limits, devices_before);
        }
        if is_complete {
            if cfg!(debug_assertions) {
                self.assert_limits_hold(&session, &limits);
            }
            self.raise_peaks(&session.details);
            return Outcome::Admitted(session, ended, exceeded);
        }
        let Limits {
            on_limit,
            group,
            places,
            sessions,
            devices: _,
            pool: _,
            idle_timeout: _,
            max_lifetime: _,
        } = limits;
        let eviction = Eviction {
            seat: session.seat,
            on_limit,
            max_sessions: sessions,
            max_places: places,
            group_limit: group,
            emptying,
            exceeded,
        };
        self.leave_backlog(session.principal, Backlog { id, goal: Goal::Evict(eviction), ended })
    }

    fn insert_session(&mut self, principal: Principal, handle: Handle, details: Details) -> Session {
        let order = self.take_order();
        let session = Session {
            handle,
            principal,
            seat: SeatNumber(order),
            created_at: self.now,
            used_at: self.now,
            use_order: order,
            details: self.sessions.share(details),
        };
        self.put_in(session.clone());
        self.push_event(Event::Admitted(session.clone()));
        session
    }

    /// Decides which sessions the login ends now, of which it evicts at most `room`.
    fn plan_admission(&self, login: &Login, limits: &Limits, room: usize) -> Result<Planned, Refusal> {
        let Limits { on_limit, group, places, sessions, devices, pool, idle_timeout: _, max_lifetime: _ } =
            limits;
        let mut plan = AdmissionPlan::new(&self.sessions, &login.principal, *on_limit, room);
        plan.replace(login, login.replace.iter().filter_map(|handle| self.follow(*handle)));
        if !login.counted {
            return Ok(plan.finish());
        }

        if let Some(device) = login.device.as_ref().filter(|_| *devices != Limit::Unlimited)
            && !self.is_held(&login.principal, Resource::Device(device.clone()))
        {
            plan.limit_devices(self.device_count(&login.principal), *devices)?;
        }
        plan.limit_principal(login.associations.place(), group.as_ref(), *places, *sessions)?;
        if let Some(pool) = pool {
            let occupancy = self.occupancy(&pool.name, &login.principal);
            // The plan looks as far ahead as any step may, so that the size of this step does not decide.
            if room < MAX_STEP && plan.must_look_further(pool, occupancy) {
                return self.plan_admission(login, limits, MAX_STEP);
            }
            plan.limit_pool(pool, occupancy)?;
        }
        Ok(plan.finish())
    }

    /// Handles a login whose id is active already, as when a client retries. It counts as a use, and applies
    /// the timeouts that it gives.
    fn admit_again(&mut self, slot: Slot, login: &Login) -> Result<Outcome, Unfinished> {
        if self.sessions[slot].principal != login.principal {
            return Ok(Outcome::IdInUse);
        }
        self.touch(slot, self.now);
        if login.idle_timeout.is_some() || login.max_lifetime.is_some() {
            // The deadline is a key of several indexes, so the session is taken out while it changes.
            let mut session = self.sessions.remove(slot);
            let mut details = Details::clone(&session.details);
            details.idle_timeout = login.idle_timeout.unwrap_or(details.idle_timeout);
            details.max_lifetime = login.max_lifetime.unwrap_or(details.max_lifetime);
            session.details = self.sessions.share(details);
            self.sessions.insert(session);
        }
        // The new lifetime runs from the admission and may be over already, in which case this check ends the
        // session.
        self.check(login.handle, false)
    }

    fn has_room_for_a_session(&self) -> bool {
        (self.sessions.len() as u64) < self.settings.max_active_sessions.get()
    }
}

fn details_of(login: Login, limits: &Limits) -> Details {
    // Every field is named, so that a new one does not compile until it is kept here or used by a rule.
    let Login {
        policy,
        group,
        device,
        attributes,
        counted,
        associations,
        on_limit,
        max_places,
        // These are in the session itself.
        handle: _,
        principal: _,
        // `plan_admission` has used this.
        replace: _,
        // These are in `limits`.
        max_sessions: _,
        pool_limits: _,
        needs_stored_pool: _,
        idle_timeout: _,
        max_lifetime: _,
    } = login;
    let (idle_timeout, max_lifetime) = (limits.idle_timeout, limits.max_lifetime);
    Details {
        policy,
        group,
        device,
        counted,
        attributes,
        idle_timeout,
        max_lifetime,
        associations,
        on_limit,
        max_places,
    }
}
