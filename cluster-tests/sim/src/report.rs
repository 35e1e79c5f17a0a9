//! The results of one seed, or of many added up.

use std::collections::BTreeMap;
use std::fmt;
use std::process::ExitCode;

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

/// Why a seed did not pass.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Failure {
    /// One of the simulator's checks found the cluster at fault.
    Violation(String),
    /// Something panicked, or the seed's process died.
    Crash(String),
    /// The run or its judging took too much real time, so there is no verdict.
    Timeout(String),
}

impl Failure {
    /// clap exits with 2 for bad arguments.
    pub fn exit_code(&self) -> ExitCode {
        match self {
            Self::Violation(_) => 1,
            Self::Crash(_) => 3,
            Self::Timeout(_) => 4,
        }
        .into()
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Violation(why) => write!(f, "failed: {why}"),
            Self::Crash(why) => write!(f, "crashed: {why}"),
            Self::Timeout(why) => write!(f, "timed out: {why}"),
        }
    }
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
    pub failure: Option<Failure>,
}

impl From<Failure> for Report {
    fn from(failure: Failure) -> Self {
        Self { failure: Some(failure), ..Self::default() }
    }
}

impl Report {
    pub fn last_line(&self) -> String {
        let struck: u64 = self.faults.values().map(|strikes| strikes.struck).sum();
        let Self { calls, simulated_ms, trace, .. } = self;
        format!("{struck} faults, {calls} calls, {} s simulated, trace {trace}", simulated_ms / 1_000)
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
        f.write_str(&self.last_line())
    }
}
