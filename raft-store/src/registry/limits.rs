//! The limits that a login meets: which sessions must end for it, or which limit refuses it. Nothing here
//! changes the state.

use std::collections::BTreeMap;

use super::session::Class;
use super::tables::{Order, Seats, Sessions, Slot};
use super::{
    Group, Limit, LimitKind, Login, MAX_LISTED, OnLimit, Place, Policy, PoolLimits, PoolName, Reason,
    Refusal, RevocationScope, SeatNumber, Timeout,
};

/// What holds for one login, once the principal's override, the login's own fields and its policy are combined.
pub(super) struct Limits {
    pub on_limit: OnLimit,
    pub group: Option<(Group, Limit)>,
    pub places: Limit,
    pub sessions: Limit,
    pub pool: Option<(PoolName, PoolLimits)>,
    pub idle_timeout: Timeout,
    pub max_lifetime: Timeout,
}

impl Limits {
    pub fn of(login: &Login, policy: &Policy, principal_override: Option<Limit>) -> Self {
        // Every field is named, so that a new one cannot be stored in a policy and then ignored.
        let Policy { max_sessions, on_limit, idle_timeout, max_lifetime, group_limits, max_places } = policy;
        Self {
            on_limit: login.on_limit.unwrap_or(*on_limit),
            group: login.group.as_ref().and_then(|group| Some((group.clone(), *group_limits.get(group)?))),
            places: login.max_places.or(*max_places).unwrap_or(Limit::Unlimited),
            sessions: principal_override.or(login.max_sessions).unwrap_or(*max_sessions),
            pool: login.associations.pool().map(|pool| (pool.clone(), login.pool_limits)),
            idle_timeout: login.idle_timeout.unwrap_or(*idle_timeout),
            max_lifetime: login.max_lifetime.unwrap_or(*max_lifetime),
        }
    }
}

/// The sessions that one login will end, as far as its limits have been applied. The principal's dead
/// sessions must have been ended before, or they would count against the limits.
pub(super) struct AdmissionPlan<'a> {
    sessions: &'a Sessions,
    seats: Option<Seats<'a>>,
    action: OnLimit,
    leaving: BTreeMap<SeatNumber, (Slot, Reason)>,
}

/// The two sessions by which a place is ranked for eviction, of those that stay there.
#[derive(Clone, Copy)]
struct PlaceSummary {
    first_admitted: Slot,
    last_used: Slot,
}

impl<'a> AdmissionPlan<'a> {
    pub fn new(sessions: &'a Sessions, login: &Login, action: OnLimit) -> Self {
        Self { sessions, seats: sessions.seats(&login.principal), action, leaving: BTreeMap::new() }
    }

    /// The sessions to end, in admission order.
    pub fn into_leaving(self) -> Vec<(Slot, Reason)> {
        self.leaving.into_values().collect()
    }

    /// Plans to replace the `named` sessions that are this principal's, and its session on the login's
    /// device.
    pub fn replace(&mut self, login: &Login, named: impl Iterator<Item = Slot>) {
        let sessions = self.sessions;
        let own = named.filter(|slot| sessions[*slot].principal == login.principal);
        let same_device =
            login.device.as_ref().and_then(|device| self.seats?.on_device(device, login.counted));
        self.end(own.chain(same_device), Reason::Replaced);
    }

    /// Leaves room for one more session in the class.
    pub fn limit_sessions(&mut self, class: Class, limit: Limit) -> Result<(), Refusal> {
        let Some(limit) = limit.count() else { return Ok(()) };
        let staying = self.count(&class).strict_sub(self.count_leaving(&class));
        let excess = (staying + 1).saturating_sub(limit as usize);
        if excess == 0 {
            return Ok(());
        }
        let order = match self.action {
            OnLimit::EvictLeastRecent => Order::Use,
            OnLimit::EvictOldest => Order::Admission,
            OnLimit::Reject => {
                let refusal =
                    self.refusal(LimitKind::Sessions, limit, self.staying(&class, Order::Admission));
                return Err(match class {
                    Class::Group(group) => Refusal { kind: LimitKind::Group, group: Some(group), ..refusal },
                    Class::All | Class::Pool(_) | Class::Place(_) => refusal,
                });
            }
        };
        let victims: Vec<Slot> = self.staying(&class, order).take(excess).collect();
        self.end(victims, Reason::Evicted);
        Ok(())
    }

    /// Leaves room for the login's own place, by evicting whole other places.
    pub fn limit_places(&mut self, own: Option<&Place>, limit: Limit) -> Result<(), Refusal> {
        let Some(limit) = limit.count() else { return Ok(()) };
        let sessions = self.sessions;
        let mut others = self.other_places(own);
        let excess = (others.len() + 1).saturating_sub(limit as usize);
        if excess == 0 {
            return Ok(());
        }
        match self.action {
            OnLimit::EvictLeastRecent => others.sort_by_key(|place| sessions[place.last_used].recency()),
            OnLimit::EvictOldest => others.sort_by_key(|place| sessions[place.first_admitted].seat),
            OnLimit::Reject => {
                let is_elsewhere =
                    |slot: &Slot| own.is_none() || sessions[*slot].details.associations.place() != own;
                let in_the_way = self.staying(&Class::All, Order::Admission).filter(is_elsewhere);
                return Err(self.refusal(LimitKind::Places, limit, in_the_way));
            }
        }
        for PlaceSummary { first_admitted, .. } in others.into_iter().take(excess) {
            let victims: Vec<Slot> = match sessions[first_admitted].details.associations.place() {
                Some(place) => self.staying(&Class::Place(place.clone()), Order::Admission).collect(),
                None => vec![first_admitted],
            };
            self.end(victims, Reason::Evicted);
        }
        Ok(())
    }

    /// A pool never evicts, because its sessions belong to other principals. It refuses only a login that
    /// makes it grow, so a user can still swap devices when the pool is full or its limit has been lowered.
    pub fn limit_pool(&self, pool: &PoolName, limits: PoolLimits) -> Result<(), Refusal> {
        let held = self.sessions.scopes().counts(&RevocationScope::Pool(pool.clone()));
        let class = Class::Pool(pool.clone());
        let PoolLimits { max_sessions, max_principals } = limits;
        let counts = [
            (LimitKind::PoolSessions, max_sessions, held.counted, self.count_leaving(&class) == 0),
            (LimitKind::PoolPrincipals, max_principals, held.principals, self.count(&class) == 0),
        ];
        for (kind, limit, before, grows) in counts {
            if let Some(Limit::AtMost(limit)) = limit
                && grows
                && before >= limit as usize
            {
                return Err(Refusal { limit, kind, group: None, sessions: Vec::new() });
            }
        }
        Ok(())
    }

    /// The principal's places other than `own`. A session that names no place counts as a place of its own.
    fn other_places(&self, own: Option<&Place>) -> Vec<PlaceSummary> {
        let Some(seats) = self.seats else { return Vec::new() };
        let mut others = Vec::new();
        let mut placeless = seats.count(&Class::All);
        for place in seats.places() {
            let class = Class::Place(place.clone());
            placeless = placeless.strict_sub(seats.count(&class));
            if Some(place) != own
                && let Some(first_admitted) = self.staying(&class, Order::Admission).next()
                && let Some(last_used) = self.staying(&class, Order::Use).next_back()
            {
                others.push(PlaceSummary { first_admitted, last_used });
            }
        }
        // No index lists the sessions without a place. Knowing their number stops the scan at the last one,
        // and avoids it if there is none.
        let all = seats.counted(&Class::All, Order::Admission);
        let alone =
            all.filter(|slot| self.sessions[*slot].details.associations.place().is_none()).take(placeless);
        others.extend(
            alone
                .filter(|slot| self.stays(*slot))
                .map(|slot| PlaceSummary { first_admitted: slot, last_used: slot }),
        );
        others
    }

    fn count(&self, class: &Class) -> usize {
        self.seats.map_or(0, |seats| seats.count(class))
    }

    fn count_leaving(&self, class: &Class) -> usize {
        self.leaving.values().filter(|(slot, _)| self.sessions[*slot].is_counted_in(class)).count()
    }

    fn stays(&self, slot: Slot) -> bool {
        !self.leaving.contains_key(&self.sessions[slot].seat)
    }

    fn staying(&self, class: &Class, order: Order) -> impl DoubleEndedIterator<Item = Slot> + use<'_, 'a> {
        let counted = self.seats.map(|seats| seats.counted(class, order));
        counted.into_iter().flatten().filter(|slot| self.stays(*slot))
    }

    fn end(&mut self, slots: impl IntoIterator<Item = Slot>, reason: Reason) {
        for slot in slots {
            self.leaving.insert(self.sessions[slot].seat, (slot, reason));
        }
    }

    fn refusal(&self, kind: LimitKind, limit: u32, in_the_way: impl Iterator<Item = Slot>) -> Refusal {
        let sessions = in_the_way.take(MAX_LISTED).map(|slot| self.sessions[slot].clone()).collect();
        Refusal { limit, kind, group: None, sessions }
    }
}
