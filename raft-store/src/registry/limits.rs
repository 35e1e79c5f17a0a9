//! The limits that a login meets: which sessions must end for it, or which limit refuses it. Nothing here
//! changes the state.

use std::collections::{BTreeMap, BTreeSet};

use itertools::{Either, Itertools};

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
        let Some(order) = self.eviction_order() else {
            let refusal = self.refusal(LimitKind::Sessions, limit, self.staying(&class, Order::Admission));
            return Err(match class {
                Class::Group(group) => Refusal { kind: LimitKind::Group, group: Some(group), ..refusal },
                Class::All | Class::Pool(_) | Class::Place(_) => refusal,
            });
        };
        let victims: Vec<Slot> = self.staying(&class, order).take(excess).collect();
        self.end(victims, Reason::Evicted);
        Ok(())
    }

    /// Leaves room for the login's own place, by evicting whole other places.
    pub fn limit_places(&mut self, own: Option<&Place>, limit: Limit) -> Result<(), Refusal> {
        let Some(limit) = limit.count() else { return Ok(()) };
        let excess = (self.count_other_places(own) + 1).saturating_sub(limit as usize);
        if excess == 0 {
            return Ok(());
        }
        let Some(order) = self.eviction_order() else {
            return Err(self.refusal(LimitKind::Places, limit, self.first_sessions_elsewhere(own)));
        };
        let places: Vec<Slot> = self.other_places(own, order).take(excess).collect();
        for slot in places {
            let victims: Vec<Slot> = self.staying_beside(slot).collect();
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

    /// None if the login is refused at a limit.
    fn eviction_order(&self) -> Option<Order> {
        match self.action {
            OnLimit::EvictLeastRecent => Some(Order::Use),
            OnLimit::EvictOldest => Some(Order::Admission),
            OnLimit::Reject => None,
        }
    }

    fn place_of(&self, slot: Slot) -> Option<&'a Place> {
        self.sessions[slot].details.associations.place()
    }

    fn counted_leaving(&self) -> impl Iterator<Item = Slot> {
        self.leaving.values().map(|(slot, _)| *slot).filter(|slot| self.sessions[*slot].details.counted)
    }

    /// The places that the index cannot speak for: those that a session is leaving, and the login's own.
    fn affected_places<'p>(&self, own: Option<&'p Place>) -> BTreeSet<&'p Place>
    where
        'a: 'p,
    {
        self.counted_leaving().filter_map(|slot| self.place_of(slot)).chain(own).collect()
    }

    /// How many places other than `own` keep a session. A session that names no place is a place of its own.
    fn count_other_places(&self, own: Option<&Place>) -> usize {
        let mut gone = self.counted_leaving().filter(|slot| self.place_of(*slot).is_none()).count();
        for place in self.affected_places(own) {
            let class = Class::Place(place.clone());
            let is_held = self.count(&class) > 0;
            if is_held && (Some(place) == own || self.staying(&class, Order::Admission).next().is_none()) {
                gone += 1;
            }
        }
        self.seats.map_or(0, Seats::place_count).strict_sub(gone)
    }

    /// One session of each of those places, in the order in which the places are evicted.
    fn other_places(&self, own: Option<&Place>, order: Order) -> impl Iterator<Item = Slot> {
        let key = move |slot: &Slot| order.key(&self.sessions[*slot]);
        let affected = self.affected_places(own);
        let ranked_anew = affected
            .iter()
            .filter(|place| Some(**place) != own)
            .filter_map(|place| order.ranking_session(self.staying(&Class::Place((*place).clone()), order)))
            .sorted_by_key(key);
        let indexed = self.seats.into_iter().flat_map(move |seats| seats.places(order));
        let unaffected = indexed.filter(move |slot| match self.place_of(*slot) {
            Some(place) => !affected.contains(place),
            None => self.stays(*slot),
        });
        unaffected.merge_by(ranked_anew, move |a, b| key(a) < key(b))
    }

    /// The sessions that stay at this one's place, in admission order.
    fn staying_beside(&self, slot: Slot) -> impl Iterator<Item = Slot> {
        match self.place_of(slot) {
            Some(place) => Either::Left(self.staying(&Class::Place(place.clone()), Order::Admission)),
            None => Either::Right(std::iter::once(slot)),
        }
    }

    /// The first sessions at other places, in admission order. They are gathered from the first places, because a
    /// walk through all sessions could have to skip any number at the login's own.
    fn first_sessions_elsewhere(&self, own: Option<&Place>) -> impl Iterator<Item = Slot> {
        let places = self.other_places(own, Order::Admission).take(MAX_LISTED);
        places
            .map(|slot| self.staying_beside(slot))
            .kmerge_by(|a, b| self.sessions[*a].seat < self.sessions[*b].seat)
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
