//! A machine's clocks. Its uptime runs at a rate of its own, and its wall clock can jump.
//!
//! tokio's timers keep true time. They only decide when to try again or give up, and each node is
//! given its own election timeout instead.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper_raft_store::host::clock::Clock;
use tokio::time::Instant;

use crate::recorder;

const START_UNIX_MS: i64 = 1_800_000_000_000;

#[derive(Debug)]
pub struct Clocks {
    /// How fast its uptime runs, in thousandths of true time.
    rate: u64,
    uptime_at_start: Duration,
    wall_error_ms: AtomicI64,
}

impl Clocks {
    pub(super) fn new(rate: u64, rng: &mut StdRng) -> Self {
        let uptime_at_start = Duration::from_secs(rng.random_range(1..1_000_000));
        // A wall clock that is merely wrong must do no harm, on any number of machines.
        let wall_error_ms = if rng.random_bool(0.2) { rng.random_range(-3_600_000..3_600_000) } else { 0 };
        Self { rate, uptime_at_start, wall_error_ms: wall_error_ms.into() }
    }

    pub fn rate(&self) -> u64 {
        self.rate
    }

    pub fn jump(&self, by_ms: i64) {
        self.wall_error_ms.fetch_add(by_ms, Relaxed);
    }

    pub(super) fn for_process(self: &Arc<Self>) -> ProcessClock {
        ProcessClock { clocks: self.clone(), started: (recorder::now(), Instant::now()) }
    }
}

/// The clocks as one process reads them. Each process has a new runtime whose clock starts anywhere, so this
/// remembers the true time at which it began.
#[derive(Debug)]
pub(super) struct ProcessClock {
    clocks: Arc<Clocks>,
    started: (Duration, Instant),
}

impl ProcessClock {
    fn true_time(&self) -> Duration {
        self.started.0 + self.started.1.elapsed()
    }
}

impl Clock for ProcessClock {
    fn instant(&self) -> std::time::Instant {
        Instant::now().into_std()
    }

    fn uptime(&self) -> Duration {
        self.clocks.uptime_at_start
            + Duration::from_micros(self.true_time().as_millis() as u64 * self.clocks.rate)
    }

    fn wall(&self) -> SystemTime {
        let at_start = START_UNIX_MS + self.clocks.wall_error_ms.load(Relaxed);
        SystemTime::UNIX_EPOCH + Duration::from_millis(at_start as u64) + self.true_time()
    }
}
