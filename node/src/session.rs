//! Sessions and endings as callers see them.

use std::fmt;
use std::time::{Duration, SystemTime};

use seatkeeper_raft_store::registry::{self as store, Handle, Reason, Time};
use seatkeeper_raft_store::state::State;

/// The last millisecond of the year 9999, past which RFC 3339 has no form.
const LAST_UNIX_MS: u64 = 253_402_300_799_999;

/// Turns cluster time into UTC.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct UtcOffset {
    millis: i64,
}

impl UtcOffset {
    pub fn of(state: &State) -> Self {
        Self { millis: state.utc_offset_ms }
    }

    pub fn date(self, time: Time) -> SystemTime {
        let unix_ms = time.0.saturating_add_signed(self.millis).min(LAST_UNIX_MS);
        SystemTime::UNIX_EPOCH + Duration::from_millis(unix_ms)
    }

    pub fn session(self, stored: store::Session) -> Session {
        Session { stored, offset: self, is_stale: false }
    }

    pub fn ending(self, stored: store::Ending) -> Ending {
        Ending { stored, offset: self }
    }

    pub fn ended(self, store::Ended { count, listed }: store::Ended) -> Ended {
        Ended { count, sessions: listed.into_iter().map(|one| self.ending(one)).collect() }
    }
}

/// A session that was active when it was read. It serializes as in the HTTP API.
#[derive(Clone, PartialEq, Eq)]
pub struct Session {
    pub(crate) stored: store::Session,
    offset: UtcOffset,
    is_stale: bool,
}

impl Session {
    pub(crate) fn into_stale(self) -> Self {
        Self { is_stale: true, ..self }
    }

    /// Whether it is only what this node last knew, and may have ended since. Only a check that asks for
    /// [`WhenUnavailable::LastKnown`](crate::WhenUnavailable::LastKnown) gives such a session.
    pub fn is_stale(&self) -> bool {
        self.is_stale
    }

    /// Its public name.
    pub fn handle(&self) -> Handle {
        self.stored.handle
    }

    /// Whose it is.
    pub fn principal(&self) -> &str {
        self.stored.principal.as_str()
    }

    /// The policy that admitted it.
    pub fn policy(&self) -> &str {
        self.stored.details.policy.as_str()
    }

    /// The group that its login named.
    pub fn group(&self) -> Option<&str> {
        self.stored.details.group.as_ref().map(|group| group.as_str())
    }

    /// The device that its login named.
    pub fn device(&self) -> Option<&str> {
        self.stored.details.device.as_ref().map(|device| device.as_str())
    }

    /// The pool that its login named.
    pub fn pool(&self) -> Option<&str> {
        self.stored.details.associations.pool().map(|pool| pool.as_str())
    }

    /// The place that its login named.
    pub fn place(&self) -> Option<&str> {
        self.stored.details.associations.place().map(|place| place.as_str())
    }

    /// Whether it takes no place.
    pub fn is_roaming(&self) -> bool {
        self.stored.details.associations.is_roaming()
    }

    /// The holder that it ends with.
    pub fn holder(&self) -> Option<&str> {
        self.stored.details.associations.holder().map(|holder| holder.as_str())
    }

    /// Its tags, sorted.
    pub fn tags(&self) -> impl Iterator<Item = &str> {
        self.stored.details.associations.tags().iter().map(|tag| tag.as_str())
    }

    /// Whether it takes a seat.
    pub fn is_counted(&self) -> bool {
        self.stored.details.counted
    }

    /// The app's notes on it, sorted by key.
    pub fn attributes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.stored.details.attributes.iter()
    }

    /// One of the app's notes on it.
    pub fn attribute(&self, key: &str) -> Option<&str> {
        self.attributes().find(|(name, _)| *name == key).map(|(_, value)| value)
    }

    /// When it was admitted. A rotation keeps this.
    pub fn created_at(&self) -> SystemTime {
        self.offset.date(self.stored.created_at)
    }

    /// Its last recorded use, which may trail the real one by 5% of the idle timeout, 10 s at most.
    pub fn last_seen_at(&self) -> SystemTime {
        self.offset.date(self.stored.used_at)
    }

    /// When it times out unless it is used. None for never.
    pub fn expires_at(&self) -> Option<SystemTime> {
        self.stored.expires_at().map(|at| self.offset.date(at))
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session")
            .field("handle", &self.handle())
            .field("principal", &self.principal())
            .field("policy", &self.policy())
            .field("group", &self.group())
            .field("device", &self.device())
            .finish_non_exhaustive()
    }
}

/// What is remembered of an ended session. It serializes as in the HTTP API.
#[derive(Clone, PartialEq, Eq)]
pub struct Ending {
    pub(crate) stored: store::Ending,
    offset: UtcOffset,
}

impl Ending {
    /// The session's public name.
    pub fn handle(&self) -> Handle {
        self.stored.handle
    }

    /// Whose it was. None if the id was logged out without ever having been admitted, or its principal was erased.
    pub fn principal(&self) -> Option<&str> {
        self.stored.owner.as_ref().map(|(principal, _)| principal.as_str())
    }

    /// Why it ended.
    pub fn reason(&self) -> Reason {
        self.stored.reason
    }

    /// When it ended.
    pub fn ended_at(&self) -> SystemTime {
        self.offset.date(self.stored.at)
    }

    /// The session that evicted, replaced or succeeded it.
    pub fn by(&self) -> Option<Handle> {
        self.stored.by
    }
}

impl fmt::Debug for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ending")
            .field("handle", &self.handle())
            .field("principal", &self.principal())
            .field("reason", &self.reason())
            .field("by", &self.by())
            .finish_non_exhaustive()
    }
}

/// The sessions that one call ended.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ended {
    /// How many there were.
    pub count: u64,
    /// The first 100, in admission order. Empty when a pool, a tag or everything is revoked.
    pub sessions: Vec<Ending>,
}
