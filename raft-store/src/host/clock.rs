//! The machine's three clocks.

use std::fmt::Debug;
use std::time::{Duration, Instant, SystemTime};

use rustix::time::{ClockId, clock_gettime};

use super::with_simulated_host;

pub trait Clock: Debug + Send + Sync {
    /// See [`instant`].
    fn instant(&self) -> Instant;
    /// See [`Uptime`].
    fn uptime(&self) -> Duration;
    /// See [`unix_ms`].
    fn wall(&self) -> SystemTime;
}

/// For measuring how long work takes. It never jumps, and stands still while the machine sleeps.
#[inline]
pub fn instant() -> Instant {
    with_simulated_host(|host| host.clock.instant()).unwrap_or_else(Instant::now)
}

/// The wall clock. It may be wrong, and may jump either way.
pub fn unix_ms() -> u64 {
    let wall = with_simulated_host(|host| host.clock.wall()).unwrap_or_else(SystemTime::now);
    wall.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
}

/// Milliseconds on a clock that never jumps and that, unlike `Instant`, runs on while the machine sleeps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Uptime(pub i64);

impl Uptime {
    #[inline]
    pub fn now() -> Self {
        if let Some(uptime) = with_simulated_host(|host| host.clock.uptime()) {
            return Self(uptime.as_millis() as i64);
        }
        #[cfg(target_os = "linux")]
        let now = clock_gettime(ClockId::Boottime);
        #[cfg(not(target_os = "linux"))]
        let now = clock_gettime(ClockId::Monotonic);
        Self(now.tv_sec * 1_000 + now.tv_nsec / 1_000_000)
    }

    /// The time since `earlier`, or zero if that is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(self.0.saturating_sub(earlier.0).max(0) as u64)
    }

    pub fn plus(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span.as_millis() as i64))
    }
}
