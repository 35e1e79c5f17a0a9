//! A refused login, as an event.

use std::time::SystemTime;

use seatkeeper_raft_store::registry::{self as store, LimitKind};

use crate::session::UtcOffset;

/// A login that met a limit. It serializes as in the HTTP API.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct RefusedLogin {
    /// Whose it was.
    pub principal: String,
    /// Which limit it met.
    pub kind: LimitKind,
    /// The number of that limit.
    pub limit: u32,
    /// Its policy.
    pub policy: String,
    /// The group that it named.
    pub group: Option<String>,
    /// The device that it named.
    pub device: Option<String>,
    /// The place that it named.
    pub place: Option<String>,
    /// The pool that it named.
    pub pool: Option<String>,
    /// When it was refused.
    pub at: SystemTime,
}

impl RefusedLogin {
    pub(super) fn of(stored: &store::RefusedLogin, offset: UtcOffset) -> Self {
        Self {
            principal: stored.principal.as_str().into(),
            kind: stored.kind,
            limit: stored.limit,
            policy: stored.policy.as_str().into(),
            group: stored.group.as_ref().map(|group| group.as_str().into()),
            device: stored.device.as_ref().map(|device| device.as_str().into()),
            place: stored.associations.place().map(|place| place.as_str().into()),
            pool: stored.associations.pool().map(|pool| pool.as_str().into()),
            at: offset.date(stored.at),
        }
    }
}
