//! Cluster time, and the timeouts measured in it.

use std::fmt;
use std::ops::Add;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::keyword::from_human;
use super::{Invalid, parse_duration};

/// Cluster time in milliseconds. It never falls, and it differs from UTC by a replicated offset.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub u64);

impl Time {
    /// The time since `earlier`, or zero if that is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(millis(span)))
    }
}

fn millis(span: Duration) -> u64 {
    u64::try_from(span.as_millis()).unwrap_or(u64::MAX)
}

/// How long a session may stay idle, or live at all.
///
/// As text: `"90s"`, `"30m"`, `"1h 30m"`, `"7d"`, `"PT30M"`, a whole number of seconds, or `"never"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timeout {
    /// After this long: at least a second and at most 100 years, to the millisecond.
    After(Duration),
    /// Not at all.
    Never,
}

impl Timeout {
    const LONGEST: Duration = Duration::from_secs(36_525 * 86_400);

    #[doc(hidden)]
    pub fn checked(self) -> Result<Self, Invalid> {
        match self {
            Self::After(span) if span < Duration::from_secs(1) => {
                Err(Invalid::new("must be at least 1 second; write \"never\" for no timeout"))
            }
            Self::After(span) if span > Self::LONGEST => {
                Err(Invalid::new("must be at most 100 years; write \"never\" for no timeout"))
            }
            Self::After(span) => Ok(Self::After(Duration::from_millis(millis(span)))),
            Self::Never => Ok(self),
        }
    }

    pub(super) fn span(self) -> Option<Duration> {
        match self {
            Self::After(span) => Some(span),
            Self::Never => None,
        }
    }
}

impl From<Duration> for Timeout {
    fn from(span: Duration) -> Self {
        Self::After(span)
    }
}

impl FromStr for Timeout {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        const FORMS: &str = "must be a duration such as \"90s\", \"1h 30m\", \"7d\" or \"PT30M\" (in ISO 8601, \
                             without years or months), a whole number of seconds, or \"never\"";
        let text = text.trim();
        if text.eq_ignore_ascii_case("never") {
            return Ok(Self::Never);
        }
        let span = match text.parse() {
            Ok(seconds) => Duration::from_secs(seconds),
            Err(_) => parse_duration(text).ok_or(Invalid::new(FORMS))?,
        };
        // Outside ISO 8601, "30M" may mean thirty months, or minutes typed with caps lock on.
        let is_iso_8601 = text.starts_with(['P', 'p']);
        if !is_iso_8601 && text.split(|c: char| !c.is_ascii_alphabetic()).any(|unit| unit == "M") {
            return Err(Invalid::new("has the unit \"M\", which is ambiguous; write \"m\" or \"months\""));
        }
        Self::After(span).checked()
    }
}

impl fmt::Display for Timeout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(mut rest) = self.span().map(millis) else { return f.write_str("never") };
        if rest == 0 {
            return f.write_str("0s");
        }
        let mut gap = "";
        for (unit, size) in [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1_000), ("ms", 1)] {
            if rest >= size {
                write!(f, "{gap}{}{unit}", rest / size)?;
                rest %= size;
                gap = " ";
            }
        }
        Ok(())
    }
}

impl Serialize for Timeout {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            return serializer.collect_str(self);
        }
        self.span().map(millis).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Timeout {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            return from_human(deserializer);
        }
        let span = Option::deserialize(deserializer)?.map(Duration::from_millis);
        span.map_or(Self::Never, Self::After).checked().map_err(de::Error::custom)
    }
}
