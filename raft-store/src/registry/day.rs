//! What is kept of one day's usage.

use itertools::Itertools;

use super::{PolicyName, PoolName, Session};

/// The number of a UTC day, counted from 1970.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Date(pub u64);

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    Cluster,
    Policy(PolicyName),
    Pool(PoolName),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Day {
    pub date: Date,
    pub opening: Headcount,
    pub peak: Headcount,
    pub logins: u64,
    pub refusals: u64,
    /// An eviction counts for the policy and the pool of the session that it ends.
    pub evictions: u64,
    pub exceeded: u64,
}

impl Day {
    pub(super) fn quiet(date: Date, opening: Headcount) -> Self {
        Self { date, opening, peak: opening, logins: 0, refusals: 0, evictions: 0, exceeded: 0 }
    }
}

/// Some counted sessions, and the principals that hold them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Headcount {
    pub sessions: u64,
    pub principals: u64,
}

impl Headcount {
    /// `is_alone` says that the session's principal has no other among these.
    pub(super) fn add(&mut self, is_alone: bool) {
        self.sessions += 1;
        self.principals += u64::from(is_alone);
    }

    pub(super) fn subtract(&mut self, is_alone: bool) {
        self.sessions = self.sessions.strict_sub(1);
        self.principals = self.principals.strict_sub(is_alone.into());
    }

    pub(super) fn without(self, other: Self) -> Self {
        Self {
            sessions: self.sessions.saturating_sub(other.sessions),
            principals: self.principals.saturating_sub(other.principals),
        }
    }

    pub(super) fn of<'a>(sessions: impl Iterator<Item = &'a Session>) -> Self {
        let held = sessions.counts_by(|session| &session.principal);
        Self { sessions: held.values().sum::<usize>() as u64, principals: held.len() as u64 }
    }
}
