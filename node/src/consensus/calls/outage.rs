//! Telling an outage from a failover.
//!
//! A call waits for a quorum, because a failover is over in about a second. In a longer outage every call would wait
//! in vain, and use up the app's threads. So once the read rounds have failed for a while, calls fail at once. The
//! rounds go on, and the first that passes ends the outage.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use seatkeeper_raft_store::host::clock::Uptime;
use tokio::time::Instant;

const OUTAGE_AFTER: Duration = Duration::from_secs(5);
const NEVER: i64 = i64::MAX;

pub(super) struct OutageTimer {
    /// No round takes longer, unless the process is paused.
    longest_round: Duration,
    /// For how long no round has passed, and when that was counted.
    failing: Mutex<(Duration, Instant)>,
    /// The uptime from which calls fail at once. It is kept apart so that a call takes no lock to read it.
    begins_at: AtomicI64,
}

impl OutageTimer {
    pub fn new(longest_round: Duration) -> Self {
        Self { longest_round, failing: Mutex::new((Duration::ZERO, Instant::now())), begins_at: NEVER.into() }
    }

    pub fn is_in_outage(&self) -> bool {
        let begins_at = self.begins_at.load(Relaxed);
        begins_at != NEVER && Uptime::now().0 >= begins_at
    }

    /// A pause of this process says nothing of the quorum, so it counts for no more than one round. Otherwise a
    /// process that woke in a healthy cluster would fail its first calls.
    pub fn round_begins(&self) {
        let (failing_for, counted_at) = &mut *self.failing.lock();
        *failing_for += counted_at.elapsed().min(self.longest_round);
        *counted_at = Instant::now();
        let left = OUTAGE_AFTER.saturating_sub(*failing_for);
        if left <= self.longest_round {
            self.begins_at.fetch_min(Uptime::now().plus(left).0, Relaxed);
        }
    }

    pub fn round_passed(&self) {
        *self.failing.lock() = (Duration::ZERO, Instant::now());
        self.begins_at.store(NEVER, Relaxed);
    }
}
