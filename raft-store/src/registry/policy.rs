//! Policies, the limits of pools, and cluster-wide settings.

use std::collections::BTreeMap;
use std::fmt;
use std::num::NonZeroU64;
use std::str::FromStr;
use std::time::Duration;

use bytesize::ByteSize;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::keyword::{from_human, keywords};
use super::{Group, Invalid, Timeout};

/// How many sessions may be active at once. As text: a number, or `"unlimited"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Limit {
    /// This many, which must be 1 or more.
    AtMost(u32),
    /// Any number.
    Unlimited,
}

impl Limit {
    const FORMS: &str = "must be a whole number from 1 to 4294967295, or \"unlimited\"";

    #[doc(hidden)]
    pub fn checked(self) -> Result<Self, Invalid> {
        if self == Self::AtMost(0) { Err(Invalid::new(Self::FORMS)) } else { Ok(self) }
    }

    pub(super) fn count(self) -> Option<u32> {
        match self {
            Self::AtMost(count) => Some(count),
            Self::Unlimited => None,
        }
    }
}

impl From<u32> for Limit {
    fn from(count: u32) -> Self {
        Self::AtMost(count)
    }
}

impl FromStr for Limit {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if text.trim().eq_ignore_ascii_case("unlimited") {
            return Ok(Self::Unlimited);
        }
        Self::AtMost(text.trim().parse().map_err(|_| Invalid::new(Self::FORMS))?).checked()
    }
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtMost(count) => count.fmt(f),
            Self::Unlimited => f.pad("unlimited"),
        }
    }
}

impl Serialize for Limit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match (serializer.is_human_readable(), self.count()) {
            (true, Some(count)) => serializer.serialize_u32(count),
            (true, None) => serializer.collect_str(self),
            (false, count) => count.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Limit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            return from_human(deserializer);
        }
        let count = Option::deserialize(deserializer)?;
        count.map_or(Self::Unlimited, Self::AtMost).checked().map_err(de::Error::custom)
    }
}

/// What a login does when its principal is at the limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnLimit {
    /// The login is refused.
    Reject,
    /// The session that was used longest ago ends.
    EvictLeastRecent,
    /// The session that was admitted first ends.
    EvictOldest,
    /// The login is admitted and nothing ends. The limit is only reported as exceeded, to measure what it would do.
    Allow,
}

keywords!(OnLimit {
    Reject = (0, "reject"),
    EvictLeastRecent = (1, "evict_least_recent"),
    EvictOldest = (2, "evict_oldest"),
    Allow = (3, "allow"),
});

/// What a login does when its pool is full. A pool never evicts, because its sessions belong to other principals.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnPoolLimit {
    /// The login is refused.
    #[default]
    Reject,
    /// The login is admitted, and the limit is reported as exceeded.
    Allow,
}

keywords!(OnPoolLimit { Reject = (0, "reject"), Allow = (1, "allow") });

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PoolLimits {
    pub max_sessions: Option<Limit>,
    pub max_principals: Option<Limit>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StoredPool {
    pub limits: PoolLimits,
    pub on_limit: OnPoolLimit,
    /// How long a principal keeps its seat after its last session. With None it keeps none.
    pub principal_timeout: Option<Timeout>,
}

/// A named set of limits.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Policy {
    pub max_sessions: Limit,
    pub on_limit: OnLimit,
    pub idle_timeout: Timeout,
    pub max_lifetime: Timeout,
    pub group_limits: BTreeMap<Group, Limit>,
    /// None if it was never given, which is unlimited. A policy that is put with none keeps what it had.
    pub max_places: Option<Limit>,
    /// The same holds for this.
    pub max_devices: Option<Limit>,
    /// The same holds for this, but None is [`Policy::DEVICE_TIMEOUT`].
    pub device_timeout: Option<Timeout>,
}

impl Policy {
    /// Stored policies rely on it, so it must never change.
    pub const DEVICE_TIMEOUT: Timeout = Timeout::After(Duration::from_secs(30 * 86_400));

    /// How long a device counts after its last session. None if devices are not limited.
    pub(super) fn keeps_devices_for(&self) -> Option<Timeout> {
        self.max_devices?.count()?;
        Some(self.device_timeout.unwrap_or(Self::DEVICE_TIMEOUT))
    }

    /// Takes over the later fields that it leaves out. A client that is older than one of them sends none, and would
    /// otherwise lift a limit by accident.
    pub fn keeping_fields_of(self, old: &Self) -> Self {
        Self {
            max_places: self.max_places.or(old.max_places),
            max_devices: self.max_devices.or(old.max_devices),
            device_timeout: self.device_timeout.or(old.device_timeout),
            ..self
        }
    }
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            max_sessions: Limit::AtMost(1),
            on_limit: OnLimit::EvictLeastRecent,
            idle_timeout: Timeout::After(Duration::from_secs(30 * 60)),
            max_lifetime: Timeout::Never,
            group_limits: BTreeMap::new(),
            max_places: None,
            max_devices: None,
            device_timeout: None,
        }
    }
}

/// How many voters the cluster keeps by itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Voters(u8);

impl Voters {
    pub const MAX: Self = Self(5);

    pub fn get(self) -> u8 {
        self.0
    }
}

impl TryFrom<u8> for Voters {
    type Error = Invalid;

    fn try_from(count: u8) -> Result<Self, Invalid> {
        if matches!(count, 1 | 3 | 5) { Ok(Self(count)) } else { Err(Invalid::new("must be 1, 3 or 5")) }
    }
}

/// A bound in bytes. As text: a number, a size such as `"512MiB"`, or `"unlimited"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ByteLimit {
    AtMost(NonZeroU64),
    Unlimited,
}

impl ByteLimit {
    pub fn bytes(self) -> Option<NonZeroU64> {
        match self {
            Self::AtMost(bytes) => Some(bytes),
            Self::Unlimited => None,
        }
    }
}

impl FromStr for ByteLimit {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let text = text.trim();
        if text.eq_ignore_ascii_case("unlimited") {
            return Ok(Self::Unlimited);
        }
        // A fraction needs a unit, or "1.000" would be one byte. A size that does not fit comes out as the largest.
        let bytes = if text.ends_with(|last: char| last.is_ascii_alphabetic()) {
            text.parse().ok().map(|ByteSize(bytes)| bytes).filter(|bytes| *bytes < u64::MAX)
        } else {
            text.parse().ok()
        };
        bytes.and_then(NonZeroU64::new).map(Self::AtMost).ok_or_else(|| {
            Invalid::new(
                "must be a whole number of bytes from 1 up, a size such as \"512MiB\", or \"unlimited\"",
            )
        })
    }
}

impl Serialize for ByteLimit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::AtMost(bytes) => bytes.serialize(serializer),
            Self::Unlimited => serializer.serialize_str("unlimited"),
        }
    }
}

/// What holds for the whole cluster.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    pub max_active_sessions: NonZeroU64,
    pub voters: Voters,
    /// There is none at first, because any figure could refuse logins that a cluster has room for.
    pub max_state_bytes: Option<NonZeroU64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            max_active_sessions: const { NonZeroU64::new(2_000_000).unwrap() },
            voters: Voters(3),
            max_state_bytes: None,
        }
    }
}
