//! Changing an active session. As for a login, everything is decided before anything is touched.

use super::limits::{AdmissionPlan, Limits, Planned};
use super::tables::Slot;
use super::{
    Associations, Details, Ended, Event, Limit, Login, MAX_STEP, Outcome, PoolLimits, Refusal, RegistryState,
    Session, Unfinished, Update, weights,
};

impl Update {
    fn applied_to(self, old: &Details) -> Details {
        let Self { holder, pool, place, roaming, tags, attributes, handle: _, pool_limits: _ } = self;
        let mut names = old.associations.clone().into_names();
        names.holder = holder.or(names.holder);
        names.pool = pool.or(names.pool);
        names.roaming = roaming.unwrap_or(names.roaming);
        names.place = place.or(names.place).filter(|_| !names.roaming);
        names.tags = tags.unwrap_or(names.tags);
        let attributes = attributes.unwrap_or_else(|| old.attributes.clone());
        Details { associations: Associations::from_names(names), attributes, ..old.clone() }
    }
}

/// The login that would have made the session as it is going to be.
fn login_for(session: &Session, details: &Details, pool_limits: PoolLimits) -> Login {
    Login {
        policy: details.policy.clone(),
        group: details.group.clone(),
        device: details.device.clone(),
        counted: details.counted,
        associations: details.associations.clone(),
        on_limit: details.on_limit,
        max_places: details.max_places,
        pool_limits,
        ..Login::new(session.principal.clone(), session.handle)
    }
}

impl RegistryState {
    pub(super) fn update(&mut self, update: Update) -> Result<Outcome, Unfinished> {
        let Some(slot) = self.live_slot(update.handle)? else { return Ok(self.not_active(update.handle)) };
        let session = self.sessions[slot].clone();
        self.end_dead_of(&session.principal)?;
        if update.holder.as_ref().is_some_and(|holder| !self.holders.contains_key(holder)) {
            return Ok(Outcome::HolderUnknown);
        }
        let pool_limits = update.pool_limits;
        if update
            .pool
            .as_ref()
            .is_some_and(|pool| pool_limits == PoolLimits::default() && self.stored_pool(pool).is_none())
        {
            return Ok(Outcome::PoolUnknown);
        }
        let details = update.applied_to(&session.details);
        if details == *session.details {
            return Ok(Outcome::Admitted(session, Ended::default(), Vec::new()));
        }

        // A bulk revocation ends its scope's sessions up to a seat, and would take this one for one of them.
        self.end_dead_until(|registry| {
            let revoked = registry.sessions.scopes().revoked();
            details
                .associations
                .scopes()
                .all(|scope| revoked.get(&scope).is_none_or(|through| *through < session.seat))
        })?;

        let login = login_for(&session, &details, pool_limits);
        let Some(limits) = self.limits_of_update(&login, &session.details.associations) else {
            return Ok(Outcome::PolicyGone);
        };
        let new_pool = limits.pool.as_ref().map(|pool| &pool.name);
        self.expire_seats_in(new_pool)?;
        let plan = |registry: &Self, room| registry.plan_update(slot, &login, &limits, room);
        let planned = match self.plan_with_settled_pool(new_pool, plan)? {
            Ok(planned) => planned,
            Err(refusal) => {
                self.note_refusal(&login, &refusal);
                return Ok(Outcome::Refused(refusal));
            }
        };
        let weight = |details| weights::session(&session.principal, details);
        let (added, freed) = (weight(&details), weight(&session.details));
        if added > freed && !self.end_dead_until(|registry| registry.has_room_for(added, freed))? {
            return Ok(Outcome::OutOfBytes);
        }
        if !self.has_room_to_move(&session, &login) {
            return Ok(Outcome::ReservationsFull);
        }
        self.note_exceeded(&login, &planned.exceeded);
        Ok(self.carry_out(&session.principal, session.handle, limits, planned, |registry| {
            registry.replace_details(slot, details)
        }))
    }

    /// Only the limits on what changes are met, so a session that is over a lowered limit can still be given a holder.
    /// None if those are needed and its policy has been deleted.
    fn limits_of_update(&self, login: &Login, old: &Associations) -> Option<Limits> {
        let new = &login.associations;
        let changes_place =
            login.counted && (old.place(), old.is_roaming()) != (new.place(), new.is_roaming());
        let changes_pool = login.counted && old.pool() != new.pool();
        let limits = match self.policies.get(&login.policy) {
            Some(policy) => Limits::of(login, policy, self),
            None if changes_place || changes_pool => return None,
            None => Limits::of(login, &Default::default(), self),
        };
        Some(Limits {
            places: if changes_place { limits.places } else { Limit::Unlimited },
            pool: limits.pool.filter(|_| changes_pool),
            group: None,
            sessions: Limit::Unlimited,
            devices: Limit::Unlimited,
            ..limits
        })
    }

    fn plan_update(
        &self,
        own: Slot,
        login: &Login,
        limits: &Limits,
        room: usize,
    ) -> Result<Planned, Refusal> {
        let mut plan = AdmissionPlan::beside(&self.sessions, own, limits.on_limit, room);
        plan.limit_principal(login.associations.place(), None, limits.places, Limit::Unlimited)?;
        if let Some(pool) = &limits.pool {
            let occupancy = self.occupancy(&pool.name, &login.principal);
            // The plan looks as far ahead as any step may, so that the size of this step does not decide.
            if room < MAX_STEP && plan.must_look_further(pool, occupancy) {
                return self.plan_update(own, login, limits, MAX_STEP);
            }
            plan.limit_pool(pool, occupancy)?;
        }
        Ok(plan.finish())
    }

    /// A session that leaves a named seat behind adds a reservation, so moves are bounded as logins are.
    fn has_room_to_move(&self, session: &Session, login: &Login) -> bool {
        session.details.associations.pool() == login.associations.pool()
            || self.has_room_to_reserve_for(login)
    }

    fn replace_details(&mut self, slot: Slot, details: Details) -> Session {
        self.open_days_of(&details);
        let details = self.sessions.share(details);
        let session = Session { details, ..self.take_out(slot, self.now) };
        self.put_in(session.clone());
        self.push_event(Event::Updated(session.clone(), self.now));
        session
    }
}
