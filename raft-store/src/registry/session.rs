//! A session, its deadlines, and what is left of it when it has ended.

use std::sync::Arc;
use std::time::Duration;

use super::word::words;
use super::{Attributes, Device, Group, Handle, PolicyName, Principal, Time, Timeout};

/// How long a use may take to travel from the node that saw it into the log.
const REPORTING_MARGIN: Duration = Duration::from_millis(500);
const MAX_SLACK: Duration = Duration::from_secs(10);

/// A session's place in admission order. It is unique, and a rotation keeps it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SeatNumber(pub u64);

/// An active session.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Session {
    pub handle: Handle,
    pub principal: Principal,
    pub seat: SeatNumber,
    pub created_at: Time,
    pub used_at: Time,
    /// Orders uses that share a millisecond.
    pub use_order: u64,
    pub details: Arc<Details>,
}

/// What never changes in a session's life. Sessions with equal details may share one copy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Details {
    pub policy: PolicyName,
    pub group: Option<Group>,
    pub device: Option<Device>,
    pub counted: bool,
    pub attributes: Attributes,
    pub idle_timeout: Timeout,
    pub max_lifetime: Timeout,
}

impl Session {
    /// How far the recorded use may trail the real one.
    pub fn slack(&self) -> Duration {
        self.details.idle_timeout.span().map_or(MAX_SLACK, |idle| (idle / 20).min(MAX_SLACK))
    }

    /// When the session is past its time, and why.
    pub fn deadline(&self) -> Option<(Time, Reason)> {
        let idle = self.idle_at().map(|at| (at + self.slack() + REPORTING_MARGIN, Reason::IdleTimeout));
        let lifetime = self.lifetime_at().map(|at| (at, Reason::MaxLifetime));
        lifetime.into_iter().chain(idle).min_by_key(|(at, _)| *at)
    }

    /// The deadline as users are told it, without the margins.
    pub fn expires_at(&self) -> Option<Time> {
        self.idle_at().into_iter().chain(self.lifetime_at()).min()
    }

    pub fn is_past(&self, now: Time) -> bool {
        self.deadline().is_some_and(|(at, _)| at <= now)
    }

    /// Whether a use at `now` must be recorded before it is answered, because reporting it later,
    /// through a failover perhaps, could come after the idle deadline.
    pub fn is_nearly_idle(&self, now: Time) -> bool {
        let Some(idle) = self.details.idle_timeout.span() else { return false };
        self.used_at + idle <= now + (idle / 2).min(Duration::from_secs(5))
    }

    /// Whether it takes a seat in `group`, or any seat.
    pub(super) fn is_counted_in(&self, group: Option<&Group>) -> bool {
        self.details.counted && group.is_none_or(|group| self.details.group.as_ref() == Some(group))
    }

    pub(super) fn recency(&self) -> (Time, u64) {
        (self.used_at, self.use_order)
    }

    fn idle_at(&self) -> Option<Time> {
        self.details.idle_timeout.span().map(|idle| self.used_at + idle)
    }

    fn lifetime_at(&self) -> Option<Time> {
        self.details.max_lifetime.span().map(|lifetime| self.created_at + lifetime)
    }
}

/// Why a session ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// A newer login took its seat.
    Evicted,
    /// A login named it in `replace`, or came from the same device.
    Replaced,
    /// Its holder logged out.
    LoggedOut,
    /// It was ended by its handle, or with all of its principal's sessions.
    Revoked,
    /// It was given a new id.
    Rotated,
    /// It went unused for too long.
    IdleTimeout,
    /// It reached its greatest age.
    MaxLifetime,
}

words!(Reason {
    Evicted = (0, "evicted"),
    Replaced = (1, "replaced"),
    LoggedOut = (2, "logged_out"),
    Revoked = (3, "revoked"),
    Rotated = (4, "rotated"),
    IdleTimeout = (5, "idle_timeout"),
    MaxLifetime = (6, "max_lifetime"),
});

/// What is remembered of an ended session.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ending {
    pub handle: Handle,
    /// None for the logout of an unknown id.
    pub owner: Option<(Principal, SeatNumber)>,
    pub reason: Reason,
    pub at: Time,
    pub by: Option<Handle>,
}

/// Something that happened to a session. A rotation is an ending and then an admission.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    Admitted(Session),
    Ended(Ending),
}
