//! The rules again, as plainly as they can be written: two lists, scanned for everything.

use std::collections::BTreeMap;
use std::sync::Arc;

use seatkeeper_raft_store::registry::*;

const DAY_MS: u64 = 86_400_000;

pub struct Model {
    /// In admission order.
    pub active: Vec<Session>,
    pub endings: Vec<Ending>,
    policies: BTreeMap<PolicyName, Policy>,
    overrides: BTreeMap<Principal, Limit>,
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
            policies: BTreeMap::from([(PolicyName::default(), Policy::default())]),
            overrides: BTreeMap::new(),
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
                self.expire(|s| s.handle == handle, usize::MAX);
                if touch {
                    self.touch(handle, now);
                }
                return self.status(handle);
            }
            Command::Rotate { old, new } => return self.rotate(old, new),
            Command::Logout(handle) => {
                self.expire(|s| s.handle == handle, usize::MAX);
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
                self.expire(|s| s.handle == handle, usize::MAX);
                return Outcome::Ended(self.end(handle, Reason::Revoked, None).into_iter().collect());
            }
            Command::RevokeAll { principal, except } => {
                self.expire(|s| s.principal == principal, usize::MAX);
                let spared = except.map(|handle| self.follow(handle));
                let all = self.active.clone().into_iter();
                let doomed = all.filter(|s| s.principal == principal && Some(s.handle) != spared);
                return Outcome::Ended(
                    doomed.filter_map(|s| self.end(s.handle, Reason::Revoked, None)).collect(),
                );
            }
            Command::Uses(uses) => {
                for used in uses {
                    let handle = self.follow(used.handle);
                    self.expire(|s| s.handle == handle, usize::MAX);
                    self.touch(handle, used.at.min(now));
                }
            }
            Command::Expire(principal) => drop(self.expire(|s| s.principal == principal, usize::MAX)),
            Command::Sweep => {
                self.expire(|_| true, usize::MAX);
                self.endings.retain(|ending| ending.at.0 + DAY_MS > now.0);
            }
            Command::PutPolicy(name, policy) => drop(self.policies.insert(name, policy)),
            Command::DeletePolicy(name) if name.as_str() == "default" => return Outcome::Protected,
            Command::DeletePolicy(name) => return found(self.policies.remove(&name).is_some()),
            Command::PutOverride(principal, limit) => drop(self.overrides.insert(principal, limit)),
            Command::DeleteOverride(principal) => return found(self.overrides.remove(&principal).is_some()),
            Command::PatchSettings { max_active_sessions, .. } => {
                self.settings.max_active_sessions = max_active_sessions.unwrap();
                return Outcome::Settings(self.settings);
            }
        }
        Outcome::Done
    }

    fn admit(&mut self, login: Login) -> Outcome {
        self.expire(|s| s.principal == login.principal, usize::MAX);
        self.expire(|s| s.handle == login.handle, usize::MAX);
        match self.status(login.handle) {
            Outcome::Active(session) if session.principal != login.principal => return Outcome::IdInUse,
            Outcome::Unknown => {}
            _ => return self.apply(Command::Check { handle: login.handle, touch: true }, self.now),
        }
        let Some(policy) = self.policies.get(&login.policy).cloned() else { return Outcome::Unknown };
        let own: Vec<_> = self.active.iter().filter(|s| s.principal == login.principal).cloned().collect();
        let mut doomed = BTreeMap::new();
        for session in &own {
            let named = login.replace.iter().any(|handle| self.follow(*handle) == session.handle);
            let same_device = login.device.is_some() && session.details.device == login.device;
            if named || (same_device && session.details.counted == login.counted) {
                doomed.insert(session.handle, Reason::Replaced);
            }
        }

        let overall = self.overrides.get(&login.principal).copied().or(login.max_sessions);
        let of_group = login.group.as_ref().and_then(|group| policy.group_limits.get(group).copied());
        for (group, limit) in [(login.group.clone(), of_group), (None, overall.or(Some(policy.max_sessions)))]
        {
            let (Some(Limit::AtMost(limit)), true) = (limit, login.counted) else { continue };
            let mut held = own.clone();
            held.retain(|s| s.details.counted && !doomed.contains_key(&s.handle));
            held.retain(|s| group.is_none() || s.details.group == group);
            match login.on_limit.unwrap_or(policy.on_limit) {
                _ if held.len() < limit as usize => continue,
                OnLimit::Reject => return Outcome::Refused(Refusal { limit, group, sessions: held }),
                OnLimit::EvictLeastRecent => held.sort_by_key(|s| (s.used_at, s.use_order)),
                _ => {}
            }
            doomed.extend(held[..=held.len() - limit as usize].iter().map(|s| (s.handle, Reason::Evicted)));
        }
        while doomed.is_empty() && self.active.len() as u64 >= self.settings.max_active_sessions.get() {
            if self.expire(|_| true, 1) == 0 {
                return Outcome::Full;
            }
        }

        let by = Some(login.handle);
        let ended = own.iter().filter_map(|s| self.end(s.handle, *doomed.get(&s.handle)?, by)).collect();
        self.order += 1;
        let Login { handle, principal, policy: name, group, device, attributes, counted, .. } = login;
        let Policy { idle_timeout, max_lifetime, .. } = policy;
        let session = Session {
            handle,
            principal,
            seat: SeatNumber(self.order),
            created_at: self.now,
            used_at: self.now,
            use_order: self.order,
            details: Arc::new(Details {
                policy: name,
                group,
                device,
                counted,
                attributes,
                idle_timeout,
                max_lifetime,
            }),
        };
        self.active.push(session.clone());
        Outcome::Admitted(session, ended)
    }

    fn rotate(&mut self, old: Handle, new: Handle) -> Outcome {
        self.expire(|s| s.handle == new, usize::MAX);
        self.expire(|s| s.handle == old, usize::MAX);
        match (self.status(old), self.status(new)) {
            (Outcome::Active(_), Outcome::Active(_)) => Outcome::IdInUse,
            (Outcome::Active(session), Outcome::Unknown) => {
                self.end(old, Reason::Rotated, Some(new));
                self.active.push(Session { handle: new, ..session });
                self.active.sort_by_key(|session| session.seat);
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

    fn expire(&mut self, among: impl Fn(&Session) -> bool, most: usize) -> usize {
        let chosen = self.active.iter().filter(|s| among(s));
        let mut due: Vec<_> = chosen.filter_map(|s| Some((deadline(s)?, s.handle))).collect();
        due.retain(|((at, _), _)| *at <= self.now.0);
        due.sort_by_key(|((at, _), _)| *at);
        due.into_iter().take(most).filter_map(|((_, reason), handle)| self.end(handle, reason, None)).count()
    }

    fn end(&mut self, handle: Handle, reason: Reason, by: Option<Handle>) -> Option<Ending> {
        let session = self.active.remove(self.active.iter().position(|s| s.handle == handle)?);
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
