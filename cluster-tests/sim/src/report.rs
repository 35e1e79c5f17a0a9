//! What a seed, or many, came to.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Strikes {
    pub tried: u64,
    pub struck: u64,
}

/// How thoroughly one way of ending a session was tested for stale checks.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Endings {
    pub ended: u64,
    /// How often a node was asked about such a session before it had applied the ending. Only then can it be wrong.
    pub asked_early: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Report {
    /// Every kind of fault is listed, so that one which never strikes shows as 0.
    pub faults: BTreeMap<String, Strikes>,
    /// How often each rare state was reached.
    pub reached: BTreeMap<String, u64>,
    pub endings: BTreeMap<String, Endings>,
    pub calls: u64,
    pub simulated_ms: u64,
    /// How long the last member took to serve again once the faults had stopped.
    pub slowest_recovery_ms: u64,
    /// A digest, in hex, of everything that happened and when.
    pub trace: String,
    pub failure: Option<String>,
}

impl Report {
    pub fn struck(&self) -> u64 {
        self.faults.values().map(|strikes| strikes.struck).sum()
    }

    /// Adds the report of the next seed.
    pub fn absorb(&mut self, next: Self) {
        for (fault, Strikes { tried, struck }) in next.faults {
            let total = self.faults.entry(fault).or_default();
            total.tried += tried;
            total.struck += struck;
        }
        for (state, count) in next.reached {
            *self.reached.entry(state).or_default() += count;
        }
        for (way, Endings { ended, asked_early }) in next.endings {
            let total = self.endings.entry(way).or_default();
            total.ended += ended;
            total.asked_early += asked_early;
        }
        self.calls += next.calls;
        self.simulated_ms += next.simulated_ms;
        self.slowest_recovery_ms = self.slowest_recovery_ms.max(next.slowest_recovery_ms);
        self.trace = match self.trace.as_str() {
            "" => next.trace,
            so_far => hex::encode(Sha256::digest(format!("{so_far}{}", next.trace))),
        };
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:<36}{:>9}{:>9}", "fault", "tried", "struck")?;
        for (fault, Strikes { tried, struck }) in &self.faults {
            writeln!(f, "{fault:<36}{tried:>9}{struck:>9}")?;
        }
        writeln!(f, "\n{:<45}{:>9}", "rare state", "reached")?;
        for (state, count) in &self.reached {
            writeln!(f, "{state:<45}{count:>9}")?;
        }
        writeln!(f, "\n{:<33}{:>9}{:>12}", "way to end a session", "ended", "asked early")?;
        for (way, Endings { ended, asked_early }) in &self.endings {
            writeln!(f, "{way:<33}{ended:>9}{asked_early:>12}")?;
        }
        writeln!(f, "\nthe slowest recovery took {} ms", self.slowest_recovery_ms)?;
        let seconds = self.simulated_ms / 1_000;
        write!(
            f,
            "{} faults, {} calls, {seconds} s simulated, trace {}",
            self.struck(),
            self.calls,
            self.trace
        )
    }
}
