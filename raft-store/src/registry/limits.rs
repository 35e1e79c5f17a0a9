//! Making room for a login: which sessions must end, or which limit refuses it. Nothing here changes the state.

use std::collections::BTreeMap;

use super::session::Class;
use super::tables::{Order, Seats, Sessions, Slot};
use super::{
    Limit, LimitKind, Login, MAX_LISTED, OnLimit, Place, PoolLimits, PoolName, Reason, Refusal,
    RevocationScope, SeatNumber,
};

/// A principal's sessions, none of them dead, and those of them that one login will end.
pub(super) struct AdmissionPlan<'a> {
    sessions: &'a Sessions,
    seats: Option<Seats<'a>>,
    action: OnLimit,
    leaving: BTreeMap<SeatNumber, (Slot, Reason)>,
}

/// The sessions that stay at one place.
#[derive(Clone, Copy)]
struct PlaceSummary {
    first_admitted: Slot,
    last_used: Slot,
}

impl<'a> AdmissionPlan<'a> {
    pub fn new(sessions: &'a Sessions, login: &Login, action: OnLimit) -> Self {
        Self { sessions, seats: sessions.seats(&login.principal), action, leaving: BTreeMap::new() }
    }

    /// In admission order.
    pub fn into_leaving(self) -> Vec<(Slot, Reason)> {
        self.leaving.into_values().collect()
    }

    /// Replaces the principal's own among `named`, and its session on the login's device.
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
        let excess = (self.count(&class) - self.count_leaving(&class) + 1).saturating_sub(limit as usize);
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
                    _ => refusal,
                });
            }
        };
        let victims: Vec<Slot> = self.staying(&class, order).take(excess).collect();
        self.end(victims, Reason::Evicted);
        Ok(())
    }

    /// Leaves room for the login's own place, which never ends.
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

    /// A pool evicts nobody. It refuses only a login that makes it grow, so that a user who swaps devices gets
    /// into a pool that is full, or over a lowered limit.
    pub fn limit_pool(&self, pool: &PoolName, limits: PoolLimits) -> Result<(), Refusal> {
        let held = self.sessions.scopes().counts(&RevocationScope::Pool(pool.clone()));
        let class = Class::Pool(pool.clone());
        let counts = [
            (LimitKind::PoolSessions, limits.max_sessions, held.counted, self.count_leaving(&class) == 0),
            (LimitKind::PoolPrincipals, limits.max_principals, held.principals, self.count(&class) == 0),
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

    /// A session that names no place is a place of its own.
    fn other_places(&self, own: Option<&Place>) -> Vec<PlaceSummary> {
        let Some(seats) = self.seats else { return Vec::new() };
        let mut others = Vec::new();
        let mut placeless = seats.count(&Class::All);
        for place in seats.places() {
            let class = Class::Place(place.clone());
            placeless -= seats.count(&class);
            if Some(place) != own
                && let Some(first_admitted) = self.staying(&class, Order::Admission).next()
                && let Some(last_used) = self.staying(&class, Order::Use).next_back()
            {
                others.push(PlaceSummary { first_admitted, last_used });
            }
        }
        // Their number ends the search early, and at once where every session has a place.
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
