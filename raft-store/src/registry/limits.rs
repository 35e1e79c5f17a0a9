//! The limits that a login meets: which sessions must end for it, or which limit refuses it. Nothing here
//! changes the state.

use std::collections::{BTreeMap, BTreeSet};

use itertools::{Either, Itertools};

use super::session::Class;
use super::tables::{Order, Seats, Sessions, Slot};
use super::{
    Exceeded, Group, Limit, LimitKind, Login, MAX_LISTED, OnLimit, OnPoolLimit, Place, Policy, PoolLimits,
    PoolName, Principal, Reason, Refusal, RegistryState, ScopeCounts, SeatNumber, Timeout,
};

/// What holds for one login, once the principal's override, the login's own fields and its policy are combined.
pub(super) struct Limits {
    pub on_limit: OnLimit,
    pub group: Option<(Group, Limit)>,
    pub places: Limit,
    pub sessions: Limit,
    pub devices: Limit,
    pub pool: Option<PoolRule>,
    pub idle_timeout: Timeout,
    pub max_lifetime: Timeout,
}

/// What holds for a login's pool.
pub(super) struct PoolRule {
    pub name: PoolName,
    pub limits: PoolLimits,
    pub on_limit: OnPoolLimit,
}

/// How full a login's pool is before that login.
#[derive(Clone, Copy)]
pub(super) struct Occupancy {
    pub counts: ScopeCounts,
    /// The login's principal is among those who are counted.
    pub has_seat: bool,
}

impl Limits {
    pub fn of(login: &Login, policy: &Policy, registry: &RegistryState) -> Self {
        // Every field is named, so that a new one cannot be stored in a policy and then ignored.
        let Policy {
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            group_limits,
            max_places,
            max_devices,
            device_timeout: _,
        } = policy;
        let on_limit = login.on_limit.unwrap_or(*on_limit);
        Self {
            on_limit,
            group: login.group.as_ref().and_then(|group| Some((group.clone(), *group_limits.get(group)?))),
            places: if login.associations.is_roaming() {
                Limit::Unlimited
            } else {
                login.max_places.or(*max_places).unwrap_or(Limit::Unlimited)
            },
            sessions: registry.override_of(&login.principal).or(login.max_sessions).unwrap_or(*max_sessions),
            devices: max_devices.unwrap_or(Limit::Unlimited),
            pool: login.associations.pool().map(|pool| registry.pool_rule(pool, login.pool_limits, on_limit)),
            idle_timeout: login.idle_timeout.unwrap_or(*idle_timeout),
            max_lifetime: login.max_lifetime.unwrap_or(*max_lifetime),
        }
    }
}

/// The limits of a login that has been admitted, and whose evictions are not all recorded.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Eviction {
    pub seat: SeatNumber,
    pub on_limit: OnLimit,
    pub max_sessions: Limit,
    pub max_places: Limit,
    pub group_limit: Option<(Group, Limit)>,
    /// A place that is partly evicted. What is left of it may rank differently, so it is not chosen afresh.
    pub emptying: Option<Place>,
    /// The limits of its pool that it was allowed to exceed, for its outcome.
    pub exceeded: Vec<Exceeded>,
}

/// The sessions that one login will end, as far as its limits have been applied. The principal's dead
/// sessions must have been ended before, or they would count against the limits.
pub(super) struct AdmissionPlan<'a> {
    sessions: &'a Sessions,
    seats: Option<Seats<'a>>,
    action: OnLimit,
    /// The seat of the session that the plan is for, if that is in the tables already.
    own: Option<SeatNumber>,
    leaving: BTreeMap<SeatNumber, (Slot, Reason)>,
    /// How many more sessions it may evict.
    room: usize,
    /// False once a limit has needed more than `room`. No further limit can be applied then.
    is_complete: bool,
    emptying: Option<Place>,
    exceeded: Vec<Exceeded>,
}

/// What one step does for a login.
pub(super) struct Planned {
    /// The sessions to end, in admission order.
    pub leaving: Vec<(Slot, Reason)>,
    /// Whether the principal is within its limits then.
    pub is_complete: bool,
    /// The place that these evictions leave partly evicted.
    pub emptying: Option<Place>,
    pub exceeded: Vec<Exceeded>,
}

impl<'a> AdmissionPlan<'a> {
    /// A plan that evicts at most `room` sessions.
    pub fn new(sessions: &'a Sessions, principal: &Principal, action: OnLimit, room: usize) -> Self {
        let seats = sessions.seats(principal);
        Self {
            sessions,
            seats,
            action,
            own: None,
            leaving: BTreeMap::new(),
            room,
            is_complete: true,
            emptying: None,
            exceeded: Vec::new(),
        }
    }

    /// A plan for a session that is in the tables already.
    pub fn beside(sessions: &'a Sessions, own: Slot, action: OnLimit, room: usize) -> Self {
        let session = &sessions[own];
        let mut plan =
            Self { own: Some(session.seat), ..Self::new(sessions, &session.principal, action, room) };
        // The limits leave room for a session that is yet to come, so this one must not count meanwhile.
        plan.end([own], Reason::Evicted);
        plan
    }

    /// Plans the next evictions for a login that has been admitted as `own`.
    pub fn resume(sessions: &'a Sessions, own: Slot, eviction: &Eviction, room: usize) -> Planned {
        let Eviction { seat: _, on_limit, max_sessions, max_places, group_limit, emptying, exceeded: _ } =
            eviction;
        let mut plan = Self::beside(sessions, own, *on_limit, room);
        if let Some(place) = emptying {
            plan.evict_place(place);
        }
        // A login that could be refused leaves no backlog.
        plan.limit_principal(plan.place_of(own), group_limit.as_ref(), *max_places, *max_sessions).ok();
        plan.finish()
    }

    pub fn finish(self) -> Planned {
        let Self { mut leaving, own, is_complete, emptying, exceeded, .. } = self;
        if let Some(own) = own {
            leaving.remove(&own);
        }
        Planned { leaving: leaving.into_values().collect(), is_complete, emptying, exceeded }
    }

    /// Leaves room for one more session under the principal's own limits. Each sees what those before it have ended,
    /// so the narrower ones come first: a session that leaves its group also makes room under the overall limit.
    pub fn limit_principal(
        &mut self,
        own: Option<&'a Place>,
        group: Option<&(Group, Limit)>,
        places: Limit,
        sessions: Limit,
    ) -> Result<(), Refusal> {
        if let Some((group, limit)) = group {
            self.limit_sessions(Class::Group(group.clone()), *limit)?;
        }
        self.limit_places(own, places)?;
        self.limit_sessions(Class::All, sessions)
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

    /// Meets the limit for a device that is new, beside `held` others. It never evicts, because a device whose session
    /// has ended still counts.
    pub fn limit_devices(&mut self, held: usize, limit: Limit) -> Result<(), Refusal> {
        let Some(limit) = limit.count().filter(|limit| held >= *limit as usize) else { return Ok(()) };
        match self.action {
            OnLimit::Allow => self.allow(LimitKind::Devices, limit),
            OnLimit::Reject | OnLimit::EvictLeastRecent | OnLimit::EvictOldest => {
                let on_devices = self.seats.into_iter().flat_map(Seats::on_devices);
                Err(self.refusal(LimitKind::Devices, limit, on_devices))
            }
        }
    }

    /// Leaves room for one more session in the class.
    fn limit_sessions(&mut self, class: Class, limit: Limit) -> Result<(), Refusal> {
        let Some(limit) = limit.count().filter(|_| self.is_complete) else { return Ok(()) };
        let staying = self.count(&class).strict_sub(self.count_leaving(&class));
        let excess = (staying + 1).saturating_sub(limit as usize);
        if excess == 0 {
            return Ok(());
        }
        let (kind, group) = match &class {
            Class::Group(group) => (LimitKind::Group, Some(group.clone())),
            Class::All | Class::Pool(_) | Class::Place(_) => (LimitKind::Sessions, None),
        };
        let order = match self.action {
            OnLimit::EvictLeastRecent => Order::Use,
            OnLimit::EvictOldest => Order::Admission,
            OnLimit::Allow => return self.allow(kind, limit),
            OnLimit::Reject => {
                return Err(Refusal {
                    group,
                    ..self.refusal(kind, limit, self.staying(&class, Order::Admission))
                });
            }
        };
        let victims: Vec<Slot> = self.staying(&class, order).take(excess.min(self.lookahead())).collect();
        self.evict(victims);
        Ok(())
    }

    /// Leaves room for the login's own place, by evicting whole other places.
    fn limit_places(&mut self, own: Option<&'a Place>, limit: Limit) -> Result<(), Refusal> {
        let Some(limit) = limit.count().filter(|_| self.is_complete) else { return Ok(()) };
        let excess = (self.count_other_places(own) + 1).saturating_sub(limit as usize);
        if excess == 0 {
            return Ok(());
        }
        let order = match self.action {
            OnLimit::EvictLeastRecent => Order::Use,
            OnLimit::EvictOldest => Order::Admission,
            OnLimit::Allow => return self.allow(LimitKind::Places, limit),
            OnLimit::Reject => {
                return Err(self.refusal(LimitKind::Places, limit, self.first_sessions_elsewhere(own)));
            }
        };
        let places: Vec<Slot> = self.other_places(own, order).take(excess.min(self.lookahead())).collect();
        for slot in places {
            match self.place_of(slot) {
                Some(place) => self.evict_place(place),
                None => self.evict(vec![slot]),
            }
            if !self.is_complete {
                break;
            }
        }
        Ok(())
    }

    fn evict_place(&mut self, place: &Place) {
        let at_place = self.staying(&Class::Place(place.clone()), Order::Admission);
        self.evict(at_place.take(self.lookahead()).collect());
        self.emptying = (!self.is_complete).then(|| place.clone());
    }

    /// One more victim is looked for than there is room for, to learn whether any is left over.
    fn lookahead(&self) -> usize {
        self.room.saturating_add(1)
    }

    fn evict(&mut self, mut victims: Vec<Slot>) {
        self.is_complete &= victims.len() <= self.room;
        victims.truncate(self.room);
        self.room -= victims.len();
        self.end(victims, Reason::Evicted);
    }

    /// Whether the pool stands in the way, although an eviction that this plan had no room for may free a seat of it.
    pub fn must_look_further(&self, pool: &PoolRule, occupancy: Occupancy) -> bool {
        !self.is_complete && self.pool_limits_met(pool, occupancy).next().is_some()
    }

    pub fn limit_pool(&mut self, pool: &PoolRule, occupancy: Occupancy) -> Result<(), Refusal> {
        for Exceeded { kind, limit } in self.pool_limits_met(pool, occupancy) {
            match pool.on_limit {
                OnPoolLimit::Reject => {
                    return Err(Refusal { limit, kind, group: None, sessions: Vec::new() });
                }
                OnPoolLimit::Allow => self.allow(kind, limit)?,
            }
        }
        Ok(())
    }

    /// Only a login that makes a pool grow meets its limits. So a user can still swap devices when the pool is full or
    /// its limit has been lowered.
    fn pool_limits_met(
        &self,
        pool: &PoolRule,
        occupancy: Occupancy,
    ) -> impl Iterator<Item = Exceeded> + use<> {
        let Occupancy { counts: held, has_seat } = occupancy;
        let class = Class::Pool(pool.name.clone());
        let PoolLimits { max_sessions, max_principals } = pool.limits;
        let counts = [
            (LimitKind::PoolSessions, max_sessions, held.counted, self.count_leaving(&class) == 0),
            (LimitKind::PoolPrincipals, max_principals, held.principals, !has_seat),
        ];
        counts.into_iter().filter_map(|(kind, limit, before, grows)| {
            let limit = limit?.count()?;
            (grows && before >= limit as usize).then_some(Exceeded { kind, limit })
        })
    }

    fn allow(&mut self, kind: LimitKind, limit: u32) -> Result<(), Refusal> {
        self.exceeded.push(Exceeded { kind, limit });
        Ok(())
    }

    fn place_of(&self, slot: Slot) -> Option<&'a Place> {
        self.sessions[slot].details.associations.place()
    }

    fn counted_leaving(&self) -> impl Iterator<Item = Slot> {
        self.leaving.values().map(|(slot, _)| *slot).filter(|slot| self.sessions[*slot].details.counted)
    }

    /// The places that the index cannot speak for: those that a session is leaving, and the login's own.
    fn affected_places(&self, own: Option<&'a Place>) -> BTreeSet<&'a Place> {
        self.counted_leaving().filter_map(|slot| self.place_of(slot)).chain(own).collect()
    }

    /// How many places other than `own` keep a session. A session that names no place is a place of its own.
    fn count_other_places(&self, own: Option<&'a Place>) -> usize {
        let mut gone =
            self.counted_leaving().filter(|slot| self.sessions[*slot].is_a_place_of_its_own()).count();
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
    fn other_places(&self, own: Option<&'a Place>, order: Order) -> impl Iterator<Item = Slot> {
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
    fn first_sessions_elsewhere(&self, own: Option<&'a Place>) -> impl Iterator<Item = Slot> {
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
