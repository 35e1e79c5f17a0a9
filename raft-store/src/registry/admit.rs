//! Admitting a login. Everything is decided before any live session is touched, so a refused login ends none.

use super::limits::{AdmissionPlan, Limits};
use super::session::Class;
use super::tables::Slot;
use super::{Details, Ended, Event, Login, Outcome, Reason, Refusal, RegistryState, SeatNumber, Session};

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
        let limits = Limits::of(&login, policy, self.override_of(&login.principal));
        let leaving = match self.plan_admission(&login, &limits) {
            Ok(leaving) => leaving,
            Err(refusal) => {
                self.note_refusal(&login, &refusal);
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

        let pool_before = cfg!(debug_assertions).then(|| self.pool_counts(&limits));
        let mut ended = Ended::default();
        for (slot, reason) in leaving {
            ended.push(self.end(slot, reason, Some(login.handle)));
        }
        let session = self.insert_session(login, &limits);
        if let Some(pool_before) = pool_before {
            self.assert_limits_hold(&session, &limits, pool_before);
        }
        Outcome::Admitted(session, ended)
    }

    fn insert_session(&mut self, login: Login, limits: &Limits) -> Session {
        // Every field is named, so that a new one does not compile until it is kept here or used by a rule.
        let Login {
            handle,
            principal,
            policy,
            group,
            device,
            attributes,
            counted,
            associations,
            // `plan_admission` has used this.
            replace: _,
            // These are in `limits`.
            max_sessions: _,
            on_limit: _,
            pool_limits: _,
            max_places: _,
            idle_timeout: _,
            max_lifetime: _,
        } = login;
        let (idle_timeout, max_lifetime) = (limits.idle_timeout, limits.max_lifetime);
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
        session
    }

    /// Decides which sessions the login ends. Each step sees what the steps before it have ended, so the narrower
    /// limits come first: a session that leaves its group also makes room under the overall limit.
    fn plan_admission(&self, login: &Login, limits: &Limits) -> Result<Vec<(Slot, Reason)>, Refusal> {
        let Limits { on_limit, group, places, sessions, pool, idle_timeout: _, max_lifetime: _ } = limits;
        let mut plan = AdmissionPlan::new(&self.sessions, login, *on_limit);
        plan.replace(login, login.replace.iter().filter_map(|handle| self.follow(*handle)));
        if !login.counted {
            return Ok(plan.into_leaving());
        }

        if let Some((group, limit)) = group {
            plan.limit_sessions(Class::Group(group.clone()), *limit)?;
        }
        plan.limit_places(login.associations.place(), *places)?;
        plan.limit_sessions(Class::All, *sessions)?;
        if let Some((pool, limits)) = pool {
            plan.limit_pool(pool, *limits)?;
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
