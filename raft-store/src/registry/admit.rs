//! Admitting a login. Everything is decided before any live session is touched, so a refused login ends none.

use super::limits::AdmissionPlan;
use super::session::Class;
use super::tables::Slot;
use super::{
    Details, Ended, Event, Limit, Login, Outcome, Policy, Reason, Refusal, RegistryState, SeatNumber, Session,
};

impl RegistryState {
    pub(super) fn admit(&mut self, login: Login) -> Outcome {
        self.end_dead_of(&login.principal);
        if let Some(slot) = self.live_slot(login.handle) {
            return self.admit_again(slot, &login);
        }
        if let Some(ending) = self.endings.get(login.handle) {
            return Outcome::EndedBefore(ending.clone());
        }
        let Some(policy) = self.policies.get(&login.policy) else { return Outcome::Unknown };
        if login.associations.holder().is_some_and(|holder| !self.holders.contains_key(holder)) {
            return Outcome::HolderUnknown;
        }
        let idle_timeout = login.idle_timeout.unwrap_or(policy.idle_timeout);
        let max_lifetime = login.max_lifetime.unwrap_or(policy.max_lifetime);
        let leaving = match self.plan_admission(&login, policy) {
            Ok(leaving) => leaving,
            Err(refusal) => {
                self.note_refusal(login, &refusal);
                return Outcome::Refused(refusal);
            }
        };
        // A login that ends a session does not make the table grow, so it needs no capacity.
        if leaving.is_empty() {
            let fits = self.free_capacity();
            if !fits {
                return Outcome::Full;
            }
        }

        let Login { handle, principal, policy, group, device, attributes, counted, associations, .. } = login;
        let mut ended = Ended::default();
        for (slot, reason) in leaving {
            ended.push(self.end(slot, reason, Some(handle)));
        }
        let details =
            Details { policy, group, device, counted, attributes, idle_timeout, max_lifetime, associations };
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
        self.sessions.insert(session.clone());
        self.push_event(Event::Admitted(session.clone()));
        Outcome::Admitted(session, ended)
    }

    /// The sessions that the login ends. Each step sees what the steps before it have ended.
    fn plan_admission(&self, login: &Login, policy: &Policy) -> Result<Vec<(Slot, Reason)>, Refusal> {
        let mut plan = AdmissionPlan::new(&self.sessions, login, login.on_limit.unwrap_or(policy.on_limit));
        plan.replace(login, login.replace.iter().filter_map(|handle| self.follow(*handle)));
        if !login.counted {
            return Ok(plan.into_leaving());
        }

        if let Some(group) = &login.group
            && let Some(limit) = policy.group_limits.get(group)
        {
            plan.limit_sessions(Class::Group(group.clone()), *limit)?;
        }
        let max_places = login.max_places.or(policy.max_places).unwrap_or(Limit::Unlimited);
        plan.limit_places(login.associations.place(), max_places)?;
        let max_sessions = self.overrides.get(&login.principal).copied().or(login.max_sessions);
        plan.limit_sessions(Class::All, max_sessions.unwrap_or(policy.max_sessions))?;
        if let Some(pool) = login.associations.pool() {
            plan.limit_pool(pool, login.pool_limits)?;
        }
        Ok(plan.into_leaving())
    }

    /// Handles a login whose id is active already, as when a client retries. It counts as a use, and applies
    /// the timeouts that it gives.
    fn admit_again(&mut self, slot: Slot, login: &Login) -> Outcome {
        if self.sessions[slot].principal != login.principal {
            return Outcome::IdInUse;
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

    /// Ends as many dead sessions as it takes to fit one more session, and says whether that was enough.
    /// Otherwise a login could be refused only because the sweep is behind.
    fn free_capacity(&mut self) -> bool {
        let capacity = usize::try_from(self.settings.max_active_sessions.get()).unwrap_or(usize::MAX);
        if self.sessions.len() < capacity {
            return true;
        }
        self.end_dead(self.sessions.len() + 1 - capacity);
        self.sessions.len() < capacity
    }
}
