//! Holders: processes whose sessions end when they stop renewing.
//!
//! A holder must not lapse because the cluster could not hear it. So it has no deadline, but a stock of time,
//! which a renewal fills and from which the leader takes the spans in which it had a quorum.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::word::from_human;
use super::{Cohort, HolderName, Invalid, Outcome, RegistryState, Time, Timeout};

/// The most holders that a cluster has.
pub const MAX_HOLDERS: usize = 10_000;

/// How long a holder lasts without a renewal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ttl(Duration);

impl Ttl {
    const FORMS: &str = "must be a duration from 2 seconds to 1 hour, such as \"30s\"";

    pub fn get(self) -> Duration {
        self.0
    }
}

impl TryFrom<Duration> for Ttl {
    type Error = Invalid;

    fn try_from(span: Duration) -> Result<Self, Invalid> {
        if (Duration::from_secs(2)..=Duration::from_secs(3_600)).contains(&span) {
            Ok(Self(Duration::from_millis(span.as_millis() as u64)))
        } else {
            Err(Invalid::new(Self::FORMS))
        }
    }
}

impl FromStr for Ttl {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.parse() {
            Ok(Timeout::After(span)) => span.try_into(),
            Ok(Timeout::Never) | Err(_) => Err(Invalid::new(Self::FORMS)),
        }
    }
}

impl fmt::Display for Ttl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Timeout::After(self.0).fmt(f)
    }
}

impl Serialize for Ttl {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Ttl {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        from_human(deserializer)
    }
}

/// Tells the holders that one name has had apart. A later one has a higher number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Generation(pub u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Holder {
    pub ttl: Ttl,
    pub generation: Generation,
    /// What is left of its `ttl`.
    pub left: Duration,
    /// No time before this is taken from `left`, since it is before the renewal or was taken already.
    pub charged_until: Time,
}

impl RegistryState {
    pub(super) fn put_holder(&mut self, name: HolderName, ttl: Ttl) -> Outcome {
        let known = self.holders.get(&name).map(|holder| holder.generation);
        if known.is_none() && self.holders.len() >= MAX_HOLDERS {
            return Outcome::Full;
        }
        let generation = known.unwrap_or_else(|| Generation(self.take_order()));
        self.holders.insert(name, Holder { ttl, generation, left: ttl.get(), charged_until: self.now });
        Outcome::Held { generation, is_new: known.is_none() }
    }

    pub(super) fn delete_holder(&mut self, name: HolderName, only: Option<Generation>) -> Outcome {
        let is_meant = |holder: &Holder| only.is_none_or(|generation| generation == holder.generation);
        if !self.holders.get(&name).is_some_and(is_meant) {
            return Outcome::Unknown;
        }
        self.holders.remove(&name);
        self.condemn([Some(Cohort::Holder(name))]);
        Outcome::Done
    }

    pub(super) fn charge_holders(&mut self, from: Time, until: Time) {
        let until = until.min(self.now);
        for holder in self.holders.values_mut() {
            let span = until.since(from.max(holder.charged_until));
            holder.left = holder.left.saturating_sub(span);
            holder.charged_until = holder.charged_until.max(until);
        }
    }

    pub(super) fn lapse_holders(&mut self) {
        let spent: Vec<(HolderName, Holder)> =
            self.holders.extract_if(.., |_, holder| holder.left.is_zero()).collect();
        self.condemn(spent.into_iter().map(|(name, _)| Some(Cohort::Holder(name))));
    }
}
