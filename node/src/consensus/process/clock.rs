//! Cluster time, as this node carries it forward.
//!
//! Once set, it runs on the monotonic clock, so neither this node's wall clock nor a new leader's
//! matters. The wall clock is used only to estimate the time after the whole cluster was down.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::host::clock::{Uptime, unix_ms};
use seatkeeper_raft_store::identity::WallOffset;
use seatkeeper_raft_store::peer::{ClockReading, Reply};
use seatkeeper_raft_store::registry::Time;
use seatkeeper_raft_store::state::State;

const UNSET: i64 = i64::MIN;

/// `a - b`, in milliseconds.
pub(in crate::consensus) fn difference(a: u64, b: u64) -> i64 {
    a.wrapping_sub(b) as i64
}

pub(in crate::consensus) struct ClusterClock {
    /// Cluster time minus uptime.
    offset: AtomicI64,
    /// The offset to the wall clock that was last saved.
    saved: Mutex<Option<WallOffset>>,
}

impl ClusterClock {
    pub fn new(saved: Option<WallOffset>) -> Self {
        Self { offset: UNSET.into(), saved: saved.into() }
    }

    /// None until the time has been learned from the cluster.
    pub fn now(&self) -> Option<Time> {
        self.at(Uptime::now())
    }

    pub fn at(&self, uptime: Uptime) -> Option<Time> {
        let offset = self.offset.load(Relaxed);
        if offset == UNSET {
            return None;
        }
        Some(Time(uptime.0.saturating_add(offset).max(0) as u64))
    }

    /// How long it is until cluster time is next a multiple of `period`. Nodes that time a recurring request by this
    /// reach the leader together, and it serves them with one batch or one round instead of one each.
    pub fn until_tick(&self, period: Duration) -> Duration {
        let Some(Time(now)) = self.now() else { return period };
        let left = period - Duration::from_millis(now % period.as_millis() as u64);
        // A timer may fire just before the tick that it was set for, and that tick must not be taken twice.
        if left < period / 4 { left + period } else { left }
    }

    /// Sets the time, unless it is known already.
    pub fn start_at(&self, time: Time) {
        self.offset
            .compare_exchange(UNSET, difference(time.0, Uptime::now().0 as u64), Relaxed, Relaxed)
            .ok();
    }

    /// Takes in the leader's time, which was read between `asked` and now. The clock is moved as little as
    /// that allows, and backward too. Otherwise a node whose clock runs fast would end sessions early when it
    /// came to lead.
    pub fn follow(&self, time: Time, asked: Uptime) {
        let least = difference(time.0, Uptime::now().0 as u64);
        let most = difference(time.0, asked.0 as u64).saturating_add(1).max(least);
        self.offset.fetch_update(Relaxed, Relaxed, |offset| Some(offset.clamp(least, most))).ok();
    }

    /// The time, after moving the clock up to `floor` if it is behind that. `floor` is a stamp in the log,
    /// and stamps must never fall.
    pub fn not_before(&self, floor: Time) -> Option<Time> {
        let now = self.now()?;
        if now < floor {
            self.offset.fetch_max(difference(floor.0, Uptime::now().0 as u64), Relaxed);
        }
        Some(now.max(floor))
    }

    pub fn saved_offset(&self) -> Option<WallOffset> {
        *self.saved.lock()
    }

    pub fn note_saved(&self, offset: WallOffset) {
        *self.saved.lock() = Some(offset);
    }

    /// The time, or what the wall clock suggests while that is not known.
    pub fn estimate(&self, state: &State) -> Time {
        let offset = self.saved_offset().map_or(state.utc_offset_ms, |WallOffset(offset)| offset);
        self.now().unwrap_or_else(|| Time(unix_ms().saturating_add_signed(offset.saturating_neg())))
    }

    /// The answer to `Request::Clock`. A node that never had the time can only guess it from the cluster's
    /// offset to UTC. Format 1 has no reply that says so, and there the guess goes as an estimate.
    pub fn reading(&self, state: &State) -> Reply {
        let unix_ms = unix_ms();
        match (self.now(), self.saved_offset()) {
            (Some(time), _) => Reply::Clock(ClockReading::Running { time, unix_ms }),
            (None, None) if state.format >= Format::V2 => Reply::ClockGuess(self.estimate(state)),
            (None, Some(_) | None) => Reply::Clock(ClockReading::Estimate(self.estimate(state))),
        }
    }
}
