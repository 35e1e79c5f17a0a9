//! What the calls of a team must answer: a few principals that share a pool and a holder, and so must be judged
//! together. It is written from the manual, and shares nothing with the product's rules.

use std::collections::{BTreeMap, BTreeSet};

use crate::history::Specification;
use crate::model::{Id, Why};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Seat {
    pub id: Id,
    pub member: u8,
    pub place: Option<u8>,
    pub has_holder: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limits {
    pub sessions: u32,
    pub places: u32,
    pub pool_sessions: u32,
    pub pool_principals: u32,
    /// Whether a login at a limit evicts the oldest session. Otherwise it is refused.
    pub evict: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Call {
    Admit(Seat, Limits),
    Check(Id),
    Logout(Id),
    PutHolder,
    DeleteHolder,
    RevokePool,
    RevokeEverything,
    ListPool,
    CountPool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Met {
    Sessions,
    Places,
    PoolSessions,
    PoolPrincipals,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reply {
    /// Lists the sessions that were evicted for the login.
    Admitted(Vec<Id>),
    /// Lists the sessions that are in the login's way.
    Refused(Met, Vec<Id>),
    NoHolder,
    Active,
    Gone(Why),
    Unknown,
    Done,
    HolderExisted(bool),
    Revoked(usize),
    Listed(Vec<Id>),
    Counted {
        sessions: usize,
        principals: usize,
    },
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Team {
    /// The active sessions, in admission order.
    active: Vec<Seat>,
    gone: BTreeMap<Id, Why>,
    has_holder: bool,
}

fn ids(seats: &[Seat]) -> Vec<Id> {
    seats.iter().map(|seat| seat.id).collect()
}

fn principals(seats: &[Seat]) -> usize {
    BTreeSet::from_iter(seats.iter().map(|seat| seat.member)).len()
}

fn share_a_place(a: &Seat, b: &Seat) -> bool {
    a.id == b.id || (a.place.is_some() && a.place == b.place)
}

impl Specification for Team {
    type Call = Call;
    type Reply = Reply;

    fn is_read(call: Call) -> bool {
        matches!(call, Call::Check(_) | Call::ListPool | Call::CountPool)
    }

    fn step(&mut self, call: Call) -> Reply {
        match call {
            Call::Admit(seat, limits) => match self.status(seat.id) {
                Reply::Unknown if seat.has_holder && !self.has_holder => Reply::NoHolder,
                Reply::Unknown => self.admit(seat, limits),
                known => known,
            },
            Call::Check(id) => self.status(id),
            Call::Logout(id) => {
                self.end(Why::LoggedOut, |seat| seat.id == id);
                self.gone.entry(id).or_insert(Why::LoggedOut);
                Reply::Done
            }
            Call::PutHolder => Reply::HolderExisted(std::mem::replace(&mut self.has_holder, true)),
            // A holder of so few sessions has their endings recorded at once, so they leave the pool's count too.
            Call::DeleteHolder => {
                self.end(Why::HolderGone, |seat| seat.has_holder);
                Reply::HolderExisted(std::mem::take(&mut self.has_holder))
            }
            Call::RevokePool => Reply::Revoked(self.end(Why::Revoked, |_| true).len()),
            Call::RevokeEverything => {
                self.end(Why::Revoked, |_| true);
                Reply::Done
            }
            Call::ListPool => Reply::Listed(ids(&self.active)),
            Call::CountPool => {
                Reply::Counted { sessions: self.active.len(), principals: principals(&self.active) }
            }
        }
    }
}

impl Team {
    fn admit(&mut self, new: Seat, limits: Limits) -> Reply {
        let (mut own, mut after): (Vec<Seat>, Vec<Seat>) =
            self.active.iter().partition(|seat| seat.member == new.member);
        loop {
            let elsewhere = Vec::from_iter(own.iter().copied().filter(|seat| !share_a_place(seat, &new)));
            let places = BTreeSet::from_iter(elsewhere.iter().map(|seat| seat.place.ok_or(seat.id)));
            if places.len() < limits.places as usize {
                break;
            } else if !limits.evict {
                return Reply::Refused(Met::Places, ids(&elsewhere));
            }
            own.retain(|seat| !share_a_place(seat, &elsewhere[0]));
        }
        while own.len() >= limits.sessions as usize {
            if !limits.evict {
                return Reply::Refused(Met::Sessions, ids(&own));
            }
            own.remove(0);
        }
        after.extend(own.into_iter().chain([new]));
        if after.len() > self.active.len().max(limits.pool_sessions as usize) {
            return Reply::Refused(Met::PoolSessions, Vec::new());
        }
        if principals(&after) > principals(&self.active).max(limits.pool_principals as usize) {
            return Reply::Refused(Met::PoolPrincipals, Vec::new());
        }
        let evicted = self.end(Why::Evicted, |seat| !after.contains(seat));
        self.active.push(new);
        Reply::Admitted(evicted)
    }

    fn status(&self, id: Id) -> Reply {
        match self.gone.get(&id) {
            Some(why) => Reply::Gone(*why),
            None if ids(&self.active).contains(&id) => Reply::Active,
            None => Reply::Unknown,
        }
    }

    fn end(&mut self, why: Why, ends: impl Fn(&Seat) -> bool) -> Vec<Id> {
        let ended = Vec::from_iter(self.active.extract_if(.., |seat| ends(seat)).map(|seat| seat.id));
        self.gone.extend(ended.iter().map(|id| (*id, why)));
        ended
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::history::{Record, judge};

    #[test]
    fn two_principals_in_a_pool_of_one_are_illegal_though_each_alone_is_not() {
        let limits = Limits { sessions: 1, places: 1, pool_sessions: 9, pool_principals: 1, evict: true };
        let admitted = |member: u8| Record::<Team> {
            node: 0,
            call: Call::Admit(Seat { id: member.into(), member, place: None, has_holder: false }, limits),
            began: Duration::ZERO,
            answered: Some((Duration::from_secs(1), Reply::Admitted(Vec::new()))),
        };
        assert!(judge(vec![("a".into(), vec![admitted(0)]), ("b".into(), vec![admitted(1)])]).is_ok());
        assert!(judge(vec![("both".into(), vec![admitted(0), admitted(1)])]).is_err());
    }
}
