//! A holder: a process whose sessions end when it stops renewing.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::keyword::from_human;
use super::{Invalid, Time, Timeout};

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

/// Distinguishes the holders that have had one name. A later holder has a higher number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Generation(pub u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Holder {
    pub ttl: Ttl,
    pub generation: Generation,
    /// What is left of its `ttl`.
    pub left: Duration,
    /// Time before this is never taken from `left`, because it precedes the last renewal or has been taken
    /// already.
    pub charged_until: Time,
}
