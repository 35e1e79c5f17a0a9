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
    /// When it met the limit.
    pub at: SystemTime,
}

impl RefusedLogin {
    pub(super) fn of(stored: &store::RefusedLogin, offset: UtcOffset) -> Self {
        let store::RefusedLogin {
            principal,
            kind,
            limit,
            policy,
            group,
            device,
            associations,
            at,
            was_allowed: _,
            before_event: _,
        } = stored;
        let (pool, place, _holder) = associations.parts();
        Self {
            principal: principal.as_str().into(),
            kind: *kind,
            limit: *limit,
            policy: policy.as_str().into(),
            group: group.as_ref().map(|group| group.as_str().into()),
            device: device.as_ref().map(|device| device.as_str().into()),
            place: place.map(|place| place.as_str().into()),
            pool: pool.map(|pool| pool.as_str().into()),
            at: offset.date(*at),
        }
    }
}
