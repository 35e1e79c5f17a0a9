//! The rules again, as plainly as they can be written: lists, scanned for everything.

mod admission;
mod reservations;
mod update;

use std::collections::BTreeMap;
use std::time::Duration;

use seatkeeper_raft_store::registry::*;

const DAY_MS: u64 = 86_400_000;

pub struct Model {
    /// In admission order.
    pub active: Vec<Session>,
    pub endings: Vec<Ending>,
    pub reserved: Vec<Reservation>,
    policies: BTreeMap<PolicyName, Policy>,
    overrides: BTreeMap<Principal, Limit>,
    pools: BTreeMap<PoolName, StoredPool>,
    pub holders: BTreeMap<HolderName, Holder>,
    /// For each revoked session, the scopes that it was revoked with and when. `None` stands for the whole
    /// cluster. The registry keeps one number for each scope instead, so the two share no shortcut.
    marks: BTreeMap<SeatNumber, BTreeMap<Option<RevocationScope>, u64>>,
    settings: Settings,
    now: Time,
    order: u64,
}

fn deadline(session: &Session) -> Option<(u64, Reason)> {
    let ms = |timeout| if let Timeout::After(span) = timeout { Some(span.as_millis() as u64) } else { None };
    let idle =
        ms(session.details.idle_timeout).map(|ms| session.used_at.0 + ms + (ms / 20).min(10_000) + 500);
    match (idle, ms(session.details.max_lifetime).map(|ms| session.created_at.0 + ms)) {
        (Some(idle), Some(life)) if idle < life => Some((idle, Reason::IdleTimeout)),
        (_, Some(life)) => Some((life, Reason::MaxLifetime)),
        (idle, None) => idle.map(|idle| (idle, Reason::IdleTimeout)),
    }
}

impl Model {
    pub fn new() -> Self {
        Self {
            active: Vec::new(),
            endings: Vec::new(),
            reserved: Vec::new(),
            policies: BTreeMap::from([(PolicyName::default(), Policy::default())]),
            overrides: BTreeMap::new(),
            pools: BTreeMap::new(),
            holders: BTreeMap::new(),
            marks: BTreeMap::new(),
            settings: Settings::default(),
            now: Time(0),
            order: 0,
        }
    }

    pub fn apply(&mut self, command: Command, now: Time) -> Outcome {
        self.now = now;
        let found = |existed| if existed { Outcome::Done } else { Outcome::Unknown };
        match command {
            Command::Admit(login) => return self.admit(login),
            Command::Check { handle, touch } => {
                self.expire_one(handle);
                if touch {
                    self.touch(handle, now);
                }
                return self.status(handle);
            }
            Command::Update(update) => return self.update(update),
            Command::Erase(principal) => return self.erase(principal),
            Command::SwapPolicy { name, expected, .. } if self.policies.get(&name) != expected.as_ref() => {
                return Outcome::PolicyChanged;
            }
            Command::SwapPolicy { name, new: Some(policy), .. } => {
                return self.apply(Command::PutPolicy(name, policy), now);
            }
            Command::SwapPolicy { name, new: None, .. } => {
                return self.apply(Command::DeletePolicy(name), now);
            }
            Command::Rotate { old, new } => return self.rotate(old, new),
            Command::Logout(handle) => {
                self.expire_one(handle);
                if self.status(handle) == Outcome::Unknown {
                    self.endings.push(Ending {
                        handle,
                        owner: None,
                        reason: Reason::LoggedOut,
                        at: now,
                        by: None,
                    });
                }
                return Outcome::Ended(self.end(handle, Reason::LoggedOut, None).into_iter().collect());
            }
            Command::Revoke(handle) => {
                let handle = self.follow(handle);
                self.expire_one(handle);
                return Outcome::Ended(self.end(handle, Reason::Revoked, None).into_iter().collect());
            }
            Command::RevokeAll { principal, except } => {
                self.expire(|s| s.principal == principal);
                let spared = except.map(|handle| self.follow(handle));
                let all = self.active.clone().into_iter();
                let leaving = all.filter(|s| s.principal == principal && Some(s.handle) != spared);
                return Outcome::Ended(
                    leaving.filter_map(|s| self.end(s.handle, Reason::Revoked, None)).collect(),
                );
            }
            Command::Uses(uses) => {
                for used in uses {
                    let handle = self.follow(used.handle);
                    let session = self.active.iter().find(|s| s.handle == handle);
                    let is_left_to_the_sweep = session.is_some_and(|s| {
                        self.dead_reason(s).is_some() && self.names_its_seats(s.details.associations.pool())
                    });
                    if !is_left_to_the_sweep {
                        self.expire(|s| s.handle == handle);
                        self.touch(handle, used.at.min(now));
                    }
                }
            }
            Command::Expire(principal) => {
                self.expire(|s| s.principal == principal);
                self.lapse_devices(|held| held.principal == principal);
            }
            Command::ReleaseDevice(principal, device) => {
                return self.release(principal, Resource::Device(device));
            }
            Command::ReleaseSeat(pool, principal) => return self.release(principal, Resource::Seat(pool)),
            Command::Sweep => return self.apply(Command::SweepSome(1_000), now),
            Command::SweepSome(most) => {
                self.sweep(most as usize);
                self.lapse(most as usize, |_| true);
                let old = self.endings.iter().filter(|ending| ending.at.0 + DAY_MS <= now.0).count();
                self.endings.drain(..old.min(most as usize));
            }
            Command::RevokePool(pool) => return self.revoke_scope(vec![Some(RevocationScope::Pool(pool))]),
            Command::RevokeTag(tag) => {
                let count = self.with_tag(&tag).count() as u64;
                self.revoke_scope(vec![Some(RevocationScope::Tag(tag))]);
                return Outcome::Ended(Ended { count, listed: Vec::new() });
            }
            Command::RevokeEverything => return self.revoke_scope(vec![None]),
            Command::PutHolder(name, ttl) => {
                let known = self.holders.get(&name).map(|holder| holder.generation);
                self.order += u64::from(known.is_none());
                let generation = known.unwrap_or(Generation(self.order));
                self.holders.insert(name, Holder { ttl, generation, left: ttl.get(), charged_until: now });
                return Outcome::Held { generation, is_new: known.is_none() };
            }
            Command::DeleteHolder(name, only) => {
                if self
                    .holders
                    .get(&name)
                    .is_none_or(|holder| only.is_some_and(|only| only != holder.generation))
                {
                    return Outcome::Unknown;
                }
                self.holders.remove(&name);
                self.revoke_scope(vec![Some(RevocationScope::Holder(name))]);
            }
            Command::ChargeHolders { from, until } => {
                for holder in self.holders.values_mut() {
                    let charged = from.max(holder.charged_until).0..until.min(now).0;
                    holder.left = holder.left.saturating_sub(Duration::from_millis(charged.count() as u64));
                    holder.charged_until = holder.charged_until.max(until.min(now));
                }
            }
            Command::LapseHolders => {
                let spent = self.holders.iter().filter(|(_, holder)| holder.left.is_zero());
                let spent = spent.map(|(name, _)| Some(RevocationScope::Holder(name.clone()))).collect();
                self.holders.retain(|_, holder| !holder.left.is_zero());
                self.revoke_scope(spent);
            }
            Command::PutPolicy(name, policy) => {
                self.lapse_devices(|held| held.policy == name);
                let old = self.policies.get(&name).cloned().unwrap_or_default();
                let max_places = policy.max_places.or(old.max_places);
                let max_devices = policy.max_devices.or(old.max_devices);
                let device_timeout = policy.device_timeout.or(old.device_timeout);
                self.policies.insert(name, Policy { max_places, max_devices, device_timeout, ..policy });
            }
            Command::DeletePolicy(name) if name.as_str() == "default" => return Outcome::Protected,
            Command::DeletePolicy(name) => return found(self.policies.remove(&name).is_some()),
            Command::PutPool(name, pool) => {
                self.lapse_seats(&name);
                self.pools.insert(name, pool);
            }
            Command::DeletePool(name) => {
                if self.names_its_seats(Some(&name)) {
                    self.lapse_seats(&name);
                }
                return found(self.pools.remove(&name).is_some());
            }
            Command::PutOverride(principal, limit) => drop(self.overrides.insert(principal, limit)),
            Command::DeleteOverride(principal) => return found(self.overrides.remove(&principal).is_some()),
            Command::PatchSettings { max_active_sessions, .. } => {
                self.settings.max_active_sessions = max_active_sessions.unwrap();
                return Outcome::Settings(self.settings);
            }
        }
        Outcome::Done
    }

    fn erase(&mut self, principal: Principal) -> Outcome {
        let revoked = self.apply(Command::RevokeAll { principal: principal.clone(), except: None }, self.now);
        let Outcome::Ended(mut ended) = revoked else { panic!("{revoked:?}") };
        self.overrides.remove(&principal);
        self.reserved.retain(|held| held.principal != principal);
        for ending in self.endings.iter_mut().chain(&mut ended.listed) {
            ending.owner.take_if(|(owner, _)| *owner == principal);
        }
        Outcome::Ended(ended)
    }

    pub fn in_pool(&self, pool: &PoolName) -> impl Iterator<Item = &Session> {
        self.unrevoked().filter(move |s| s.details.associations.pool() == Some(pool))
    }

    pub fn with_tag(&self, tag: &Tag) -> impl Iterator<Item = &Session> {
        let tagged = self.active.iter().filter(move |s| s.details.associations.tags().contains(tag));
        let scope = RevocationScope::Tag(tag.clone());
        tagged.filter(move |s| {
            self.marks_on(s).all(|(with, _)| with.as_ref().is_some_and(|with| *with != scope))
        })
    }

    pub fn unrevoked(&self) -> impl Iterator<Item = &Session> {
        self.active.iter().filter(|s| {
            self.marks_on(s)
                .all(|(with, _)| matches!(with, Some(RevocationScope::Holder(_) | RevocationScope::Tag(_))))
        })
    }

    fn marks_on(
        &self,
        session: &Session,
    ) -> impl Iterator<Item = (&Option<RevocationScope>, &u64)> + use<'_> {
        self.marks.get(&session.seat).into_iter().flatten()
    }

    fn revoke_scope(&mut self, scopes: Vec<Option<RevocationScope>>) -> Outcome {
        self.order += 1;
        let unrevoked = self.unrevoked().count();
        for (scope, session) in itertools::iproduct!(&scopes, &self.active) {
            let belongs = match scope {
                Some(RevocationScope::Pool(pool)) => session.details.associations.pool() == Some(pool),
                Some(RevocationScope::Holder(holder)) => {
                    session.details.associations.holder() == Some(holder)
                }
                Some(RevocationScope::Tag(tag)) => session.details.associations.tags().contains(tag),
                None => true,
            };
            if belongs {
                self.marks.entry(session.seat).or_default().insert(scope.clone(), self.order);
            }
        }
        let count = (unrevoked - self.unrevoked().count()) as u64;
        self.sweep(100);
        Outcome::Ended(Ended { count, listed: Vec::new() })
    }

    pub fn dead_reason(&self, session: &Session) -> Option<Reason> {
        match self.marks_on(session).min_by_key(|(_, when)| **when) {
            Some((Some(RevocationScope::Holder(_)), _)) => Some(Reason::HolderGone),
            Some(_) => Some(Reason::Revoked),
            None => deadline(session).filter(|(at, _)| *at <= self.now.0).map(|(_, reason)| reason),
        }
    }

    /// Ends the timed-out sessions first, then each scope's, and then the others in the order of their
    /// principals.
    fn sweep(&mut self, most: usize) -> usize {
        self.end_dead(most, |model, s| {
            let scope = model.marks_on(s).find_map(|(with, _)| with.clone());
            Some((scope.is_none(), scope.clone().ok_or(s.principal.clone())))
        })
    }

    fn rotate(&mut self, old: Handle, new: Handle) -> Outcome {
        self.expire_one(new);
        self.expire_one(old);
        match (self.status(old), self.status(new)) {
            (Outcome::Active(_), Outcome::Active(_)) => Outcome::IdInUse,
            (Outcome::Active(session), Outcome::Unknown) => {
                self.end(old, Reason::Rotated, Some(new));
                self.enter(Session { handle: new, ..session });
                self.status(new)
            }
            (Outcome::Active(_), gone) => gone,
            (Outcome::EndedBefore(ending), now)
                if ending.reason == Reason::Rotated && ending.by == Some(new) =>
            {
                now
            }
            (not_active, _) => not_active,
        }
    }

    fn status(&self, handle: Handle) -> Outcome {
        let active = self.active.iter().find(|s| s.handle == handle).cloned().map(Outcome::Active);
        let gone = self.endings.iter().find(|e| e.handle == handle).cloned().map(Outcome::EndedBefore);
        active.or(gone).unwrap_or(Outcome::Unknown)
    }

    fn follow(&self, handle: Handle) -> Handle {
        match self.status(handle) {
            Outcome::EndedBefore(Ending { reason: Reason::Rotated, by: Some(next), .. }) => self.follow(next),
            _ => handle,
        }
    }

    fn touch(&mut self, handle: Handle, at: Time) {
        if let Some(session) = self.active.iter_mut().find(|s| s.handle == handle && s.used_at <= at) {
            self.order += 1;
            (session.used_at, session.use_order) = (at, self.order);
        }
    }

    fn enter(&mut self, session: Session) {
        let takes = |held: &Reservation| {
            held.principal == session.principal && reservations::is_on(&session, &held.resource)
        };
        self.reserved.retain(|held| !(session.details.counted && takes(held)));
        self.active.push(session);
        self.active.sort_by_key(|session| session.seat);
    }

    /// In a pool with named seats, the principal's sessions that timed out earlier go first.
    fn expire_one(&mut self, handle: Handle) {
        let Some(session) = self.active.iter().find(|s| s.handle == handle).cloned() else { return };
        let with_others = self.names_its_seats(session.details.associations.pool());
        let now = self.now.0;
        let past = |s: &Session| deadline(s).filter(|(at, _)| *at <= now).map(|(at, _)| (at, s.seat));
        let is_earlier =
            |s: &Session| past(s).is_some_and(|own| past(&session).is_none_or(|other| own < other));
        self.expire(|s| with_others && s.principal == session.principal && is_earlier(s));
        self.expire(|s| s.handle == handle);
    }

    fn expire(&mut self, among: impl Fn(&Session) -> bool) -> usize {
        self.end_dead(usize::MAX, |_, session| among(session).then_some(()))
    }

    /// Ends up to `most` of the dead sessions that `rank` selects: those past their time first, then by rank.
    fn end_dead<K: Ord>(&mut self, most: usize, rank: impl Fn(&Self, &Session) -> Option<K>) -> usize {
        let dead = self.active.iter().filter_map(|s| {
            let past = deadline(s).map(|(at, _)| at).filter(|at| *at <= self.now.0);
            Some((past.ok_or(rank(self, s)?), s.handle, self.dead_reason(s)?))
        });
        let mut dead = Vec::from_iter(dead);
        dead.sort_by(|a, b| a.0.cmp(&b.0));
        dead.into_iter().take(most).filter_map(|(_, handle, reason)| self.end(handle, reason, None)).count()
    }

    fn end(&mut self, handle: Handle, reason: Reason, by: Option<Handle>) -> Option<Ending> {
        let session = self.active.remove(self.active.iter().position(|s| s.handle == handle)?);
        let timed_out = deadline(&session).filter(|(_, why)| *why == reason);
        self.reserve_after(&session, timed_out.map_or(self.now, |(at, _)| Time(at).max(session.used_at)));
        self.endings.push(Ending {
            handle,
            owner: Some((session.principal, session.seat)),
            reason,
            at: self.now,
            by,
        });
        self.endings.last().cloned()
    }
}
