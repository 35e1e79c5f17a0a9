//! A login: decide everything first, then change the state, so that a refusal changes nothing.

use std::collections::BTreeMap;

use super::tables::{Order, Seats, Slot};
use super::{
    Details, Ended, Event, Group, Limit, Login, MAX_LISTED, OnLimit, Outcome, Policy, Reason, Refusal,
    RegistryState, SeatNumber, Session,
};

/// The sessions that a login will end, in admission order.
type Doomed = BTreeMap<SeatNumber, (Slot, Reason)>;

impl RegistryState {
    pub(super) fn admit(&mut self, login: Login) -> Outcome {
        self.expire_principal(&login.principal);
        if let Some(slot) = self.live_slot(login.handle) {
            if self.sessions[slot].principal != login.principal {
                return Outcome::IdInUse;
            }
            self.touch(slot, self.now);
            return Outcome::Active(self.sessions[slot].clone());
        }
        if let Some(ending) = self.endings.get(login.handle) {
            return Outcome::EndedBefore(ending.clone());
        }
        let Some(policy) = self.policies.get(&login.policy) else { return Outcome::Unknown };
        let (idle_timeout, max_lifetime) = (policy.idle_timeout, policy.max_lifetime);
        let doomed = match self.make_room(&login, policy) {
            Ok(doomed) => doomed,
            Err(refusal) => return Outcome::Refused(refusal),
        };
        if doomed.is_empty() && !self.has_capacity() {
            return Outcome::Full;
        }

        let Login { handle, principal, policy, group, device, attributes, counted, .. } = login;
        let ended: Ended =
            doomed.into_values().map(|(slot, why)| self.end(slot, why, Some(handle))).collect();
        let details = Details { policy, group, device, counted, attributes, idle_timeout, max_lifetime };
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
        self.announce(Event::Admitted(session.clone()));
        Outcome::Admitted(session, ended)
    }

    /// Sessions past their time hold no capacity, whether or not a sweep has reached them.
    fn has_capacity(&mut self) -> bool {
        while self.sessions.len() as u64 >= self.settings.max_active_sessions.get() {
            if !self.expire_next() {
                return false;
            }
        }
        true
    }

    fn make_room(&self, login: &Login, policy: &Policy) -> Result<Doomed, Refusal> {
        let mut doomed = Doomed::new();
        let Some(seats) = self.sessions.seats(&login.principal) else { return Ok(doomed) };

        let named = login.replace.iter().filter_map(|handle| self.follow(*handle));
        let named = named.filter(|slot| self.sessions[*slot].principal == login.principal);
        let same_device = login.device.as_ref().and_then(|device| seats.on_device(device, login.counted));
        doomed.extend(
            named.chain(same_device).map(|slot| (self.sessions[slot].seat, (slot, Reason::Replaced))),
        );
        if !login.counted {
            return Ok(doomed);
        }

        let action = login.on_limit.unwrap_or(policy.on_limit);
        if let Some((group, limit)) = login.group.as_ref().and_then(|g| policy.group_limits.get_key_value(g))
        {
            self.meet_limit(seats, Some(group), *limit, action, &mut doomed)?;
        }
        let limit = self.overrides.get(&login.principal).copied().or(login.max_sessions);
        self.meet_limit(seats, None, limit.unwrap_or(policy.max_sessions), action, &mut doomed)?;
        Ok(doomed)
    }

    /// Leaves room for one more among the counted sessions of `group`, or of all groups.
    fn meet_limit(
        &self,
        seats: Seats<'_>,
        group: Option<&Group>,
        limit: Limit,
        action: OnLimit,
        doomed: &mut Doomed,
    ) -> Result<(), Refusal> {
        let Some(limit) = limit.count() else { return Ok(()) };
        let leaving = doomed.values().filter(|(slot, _)| self.sessions[*slot].is_counted_in(group)).count();
        let excess = (seats.count(group) - leaving + 1).saturating_sub(limit as usize);
        if excess == 0 {
            return Ok(());
        }
        let order = if action == OnLimit::EvictLeastRecent { Order::Use } else { Order::Admission };
        let staying =
            seats.counted(group, order).filter(|slot| !doomed.contains_key(&self.sessions[*slot].seat));
        if action == OnLimit::Reject {
            let sessions = staying.take(MAX_LISTED).map(|slot| self.sessions[slot].clone()).collect();
            return Err(Refusal { limit, group: group.cloned(), sessions });
        }
        let victims: Vec<Slot> = staying.take(excess).collect();
        doomed.extend(victims.into_iter().map(|slot| (self.sessions[slot].seat, (slot, Reason::Evicted))));
        Ok(())
    }
}
