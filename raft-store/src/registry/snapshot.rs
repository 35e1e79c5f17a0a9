//! Turning the registry into a sequence of items for a snapshot, and rebuilding it from them.

use std::sync::Arc;

use super::tables::{Endings, Queue};
use super::usage::Usage;
use super::{
    Backlog, Date, Day, Ending, Event, Holder, HolderName, LatestErasure, Limit, MAX_ENDINGS, MAX_EVENTS,
    MAX_HOLDERS, MAX_OVERRIDES, MAX_POLICIES, MAX_STORED_POOLS, Policy, PolicyName, PoolName, Principal,
    RegistryState, Reservation, RevocationScope, SeatNumber, Session, Settings, StoredPool, Subject, Time,
};

/// One piece of the registry.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Item {
    /// This is always the first item.
    Counters {
        now: Time,
        next_order: u64,
        first_ending: u64,
        first_event: u64,
        settings: Settings,
    },
    Policy(PolicyName, Policy),
    Override(Principal, Limit),
    Session(Session),
    Ending(Ending),
    Event(Event),
    Holder(HolderName, Holder),
    /// The scope's sessions up to this seat are revoked. `None` stands for the whole cluster. These items
    /// come before every session, because a session is counted as it is inserted.
    Revoked(Option<RevocationScope>, SeatNumber),
    /// It comes after the principal's sessions.
    Backlog(Principal, Backlog),
    /// A stored pool, and when it was last put.
    Pool(PoolName, StoredPool, Time),
    /// It comes after every session.
    Reservation(Reservation),
    /// It comes before every day. Days before the two dates have been forgotten: those of pools, and the others.
    Usage {
        since: Time,
        pools_kept_from: Date,
        others_kept_from: Date,
    },
    Day(Subject, Day),
    LatestErasure(LatestErasure),
    /// No ending that is later than this has been forgotten.
    Forgotten(Time),
}

/// The registry at one moment. It shares pages with the live tables, so taking one copies almost
/// nothing, and it lets go of each page as it is read.
pub struct RegistrySnapshot(Box<dyn Iterator<Item = Item> + Send + Sync>);

impl Iterator for RegistrySnapshot {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        self.0.next()
    }
}

impl std::fmt::Debug for RegistrySnapshot {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("RegistrySnapshot")
    }
}

impl RegistryState {
    pub fn snapshot(&self) -> RegistrySnapshot {
        let counters = Item::Counters {
            now: self.now,
            next_order: self.next_order,
            first_ending: self.endings.queue().numbers().start,
            first_event: self.events.numbers().start,
            settings: self.settings,
        };
        let policies = self.policies.clone().into_iter().map(|(name, policy)| Item::Policy(name, policy));
        let overrides = self.overrides.clone();
        // The overrides and pools are copied only when the writer reaches them, so that taking a snapshot does not hold
        // up the state machine.
        let overrides = std::iter::once_with(move || {
            overrides
                .iter()
                .map(|(principal, limit)| Item::Override(principal.clone(), *limit))
                .collect::<Vec<_>>()
        });
        let pools = self.pools.clone();
        let pools = std::iter::once_with(move || {
            Vec::from_iter(
                pools.iter().map(|(name, (pool, put_at))| Item::Pool(name.clone(), *pool, *put_at)),
            )
        });
        let holders = self.holders.clone().into_iter().map(|(name, holder)| Item::Holder(name, holder));
        let scopes = self.sessions.scopes();
        let (through, left) = scopes.unswept_with_everyone();
        let everyone = (left > 0).then_some(Item::Revoked(None, through));
        let revoked = scopes.revoked().clone().into_iter();
        let revoked = revoked.map(|(scope, through)| Item::Revoked(Some(scope), through));
        let backlogs =
            self.backlogs.clone().into_iter().map(|(principal, backlog)| Item::Backlog(principal, backlog));
        let usage = self.usage.as_ref().map(|usage| {
            let (since, pools_kept_from, others_kept_from) = usage.beginnings();
            let days = usage.snapshot().map(|(subject, day)| Item::Day(subject, day));
            std::iter::once(Item::Usage { since, pools_kept_from, others_kept_from }).chain(days)
        });
        let forgotten = self.endings.forgotten_through.filter(|_| self.is_at_format_5());
        RegistrySnapshot(Box::new(
            std::iter::once(counters)
                .chain(policies)
                .chain(pools.flatten())
                .chain(holders)
                .chain(everyone)
                .chain(revoked)
                .chain(self.sessions.snapshot().map(Item::Session))
                .chain(backlogs)
                .chain(self.reservations.snapshot().map(Item::Reservation))
                .chain(self.endings.queue().snapshot().map(Item::Ending))
                .chain(self.events.snapshot().map(Item::Event))
                .chain(overrides.flatten())
                .chain(forgotten.map(Item::Forgotten))
                .chain(self.latest_erasure.map(Item::LatestErasure))
                .chain(usage.into_iter().flatten()),
        ))
    }
}

/// Items that no registry could have produced.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Inconsistent(pub &'static str);

/// Rebuilds a registry from its items.
///
/// A backup is input, and its checksums only show that it is as it was written. So whatever the rules assert
/// or rely on is checked here, and a breach is an error now instead of a panic on every node later.
#[derive(Debug, Default)]
pub struct Restorer {
    registry: Option<RegistryState>,
    /// The seat of each session so far. No index of the registry holds the seats of all principals.
    seats: Vec<SeatNumber>,
}

impl Restorer {
    pub fn push(&mut self, item: Item) -> Result<(), Inconsistent> {
        let Some(registry) = &mut self.registry else {
            let Item::Counters { now, next_order, first_ending, first_event, settings } = item else {
                return Err(Inconsistent("the counters are not first"));
            };
            require(next_order.max(first_ending).max(first_event) < 1 << 62, "a counter is out of range")?;
            let (endings, events) = (Endings::starting_at(first_ending), Queue::starting_at(first_event));
            self.registry = Some(RegistryState {
                now,
                next_order,
                settings,
                endings,
                events,
                ..RegistryState::default()
            });
            return Ok(());
        };
        let unused =
            |handle| registry.sessions.find(handle).is_none() && registry.endings.get(handle).is_none();
        match item {
            Item::Counters { .. } => return Err(Inconsistent("the counters appear twice")),
            Item::Policy(name, policy) => {
                registry.insert_policy(name, policy);
                require(registry.policies.len() <= MAX_POLICIES, "there are too many policies")?;
            }
            Item::Override(principal, limit) => {
                registry.insert_override(principal, limit);
                require(registry.overrides.size() <= MAX_OVERRIDES, "there are too many overrides")?;
            }
            Item::Pool(name, pool, put_at) => {
                registry.insert_pool(name, (pool, put_at));
                require(registry.pools.size() <= MAX_STORED_POOLS, "there are too many stored pools")?;
            }
            Item::Usage { since, pools_kept_from, others_kept_from } => {
                require(registry.usage.is_none(), "the usage appears twice")?;
                registry.usage = Some(Usage::restored(since, pools_kept_from, others_kept_from));
            }
            Item::LatestErasure(latest) => registry.latest_erasure = Some(latest),
            Item::Forgotten(through) => registry.endings.forgotten_through = Some(through),
            Item::Day(subject, day) => {
                let usage = registry.usage.as_mut().ok_or(Inconsistent("a day comes before the usage"))?;
                require(usage.restore_day(subject, day), "a day appears twice")?;
            }
            Item::Reservation(reservation) => {
                let is_held = registry.is_held(&reservation.principal, reservation.resource.clone());
                require(!is_held, "a device or seat is counted twice")?;
                let timeout = registry.timeout_under(&reservation.rule());
                registry.reservations.insert(reservation, timeout);
            }
            Item::Session(mut session) => {
                require(registry.reservations.is_empty(), "a session comes after a reservation")?;
                require(unused(session.handle), "a handle appears twice")?;
                require(
                    session.seat.0.max(session.use_order) <= registry.next_order,
                    "a session is too new",
                )?;
                require(
                    registry.sessions.has_free_keys_for(&session),
                    "two sessions hold one seat or device",
                )?;
                require(session.seat.0 > 0, "a session has no seat")?;
                require(registry.has_holder_or_is_revoked(&session), "a session has no holder")?;
                self.seats.push(session.seat);
                session.details = registry.sessions.share(Arc::unwrap_or_clone(session.details));
                registry.sessions.insert(session);
            }
            Item::Ending(ending) => {
                require(unused(ending.handle), "a handle appears twice")?;
                require(registry.endings.len() < MAX_ENDINGS, "there are too many endings")?;
                registry.endings.push(ending);
            }
            Item::Event(event) => {
                require(registry.events.len() < MAX_EVENTS, "there are too many events")?;
                registry.push_event(event);
            }
            Item::Holder(name, holder) => {
                registry.holders.insert(name, holder);
                require(registry.holders.len() <= MAX_HOLDERS, "there are too many holders")?;
            }
            Item::Revoked(scope, through) => {
                require(registry.sessions.len() == 0, "sessions are revoked after the first of them")?;
                require(through.0 <= registry.next_order, "sessions are revoked that are yet to come")?;
                registry.sessions.restore_revoked(scope, through);
            }
            Item::Backlog(principal, backlog) => {
                require(registry.is_sound(&principal, &backlog), "a backlog does not fit its sessions")?;
                registry.backlogs.insert(principal, backlog);
            }
        }
        Ok(())
    }

    pub fn finish(self) -> Result<RegistryState, Inconsistent> {
        let Self { registry, mut seats } = self;
        let mut registry = registry.ok_or(Inconsistent("the counters are missing"))?;
        // Pools and holders list their members by seat, and would lose one of two that share it.
        seats.sort_unstable();
        require(seats.windows(2).all(|pair| pair[0] != pair[1]), "two sessions hold one seat")?;
        // A revocation is dropped with its last member. Without one, the leader would sweep for ever.
        require(
            registry.sessions.scopes().each_revoked_scope_has_a_member(),
            "a scope is revoked without a member",
        )?;
        if cfg!(debug_assertions) {
            registry.assert_invariants_now_and_then();
        }
        Ok(registry)
    }
}

fn require(holds: bool, otherwise: &'static str) -> Result<(), Inconsistent> {
    if holds { Ok(()) } else { Err(Inconsistent(otherwise)) }
}
