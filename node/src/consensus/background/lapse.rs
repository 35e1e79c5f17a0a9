//! On the leader: counting down the holders' time, and ending those that have none left.
//!
//! A holder cannot renew itself during an outage, so only time with a quorum is charged to it. Each charge
//! that commits shows that there is a quorum. The span from one charge to the next therefore counts, unless
//! it is so long that it may hide an outage. No span reaches back into another term, so an election neither
//! costs a holder time nor renews it.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::registry::{Command, Time};
use tokio::time::sleep;

use crate::consensus::calls::proposer::Proposer;
use crate::consensus::leadership::view::Views;
use crate::consensus::process::clock::ClusterClock;

/// The most time that a leader's death leaves uncharged.
const CHARGE_EVERY: Duration = Duration::from_millis(200);
/// A longer span may hide an outage. This is long enough for a write that waits out a dead node's lease.
const LONGEST_SPAN: Duration = Duration::from_millis(600);

/// When the span that is charged begins. Of a span that is too long only the last `CHARGE_EVERY` counts, so
/// that holders still lapse where every commit is slow.
fn chargeable(previous: Time, now: Time) -> Time {
    if now.since(previous) <= LONGEST_SPAN { previous } else { Time(now.0 - CHARGE_EVERY.as_millis() as u64) }
}

pub(in crate::consensus) struct LapseTimer {
    pub machine: Machine,
    pub clock: Arc<ClusterClock>,
    pub views: Arc<Views>,
    pub proposer: Proposer,
}

impl LapseTimer {
    pub async fn run(self) {
        loop {
            let term = self.views.leading().await.term;
            if self.charge_during(term).await.is_none() {
                sleep(CHARGE_EVERY).await;
            }
        }
    }

    /// Returns when the term is over, or with None when a write has failed or the time is unknown.
    async fn charge_during(&self, term: u64) -> Option<()> {
        let mut previous = self.clock.now()?;
        // An empty charge comes first, to show that there is a quorum. A real charge that was made during an
        // outage could commit after it, and count time that it must not.
        if self.least_left().is_some() {
            self.write(Command::ChargeHolders { from: previous, until: previous }).await?;
        }
        loop {
            if self.least_left() == Some(Duration::ZERO) {
                self.write(Command::LapseHolders).await?;
            }
            sleep(self.least_left().map_or(CHARGE_EVERY, |left| left.min(CHARGE_EVERY))).await;
            if !self.views.is_leader() || self.views.current().term != term {
                return Some(());
            }
            let until = self.clock.now()?;
            if self.least_left().is_some() {
                self.write(Command::ChargeHolders { from: chargeable(previous, until), until }).await?;
            }
            previous = until;
        }
    }

    /// None if there is no holder.
    fn least_left(&self) -> Option<Duration> {
        self.machine.read().registry.holders(None).map(|(_, holder)| holder.left).min()
    }

    async fn write(&self, command: Command) -> Option<()> {
        self.proposer.write(Change::Registry(command)).await.ok().map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_span_that_may_hide_an_outage_counts_as_one_interval() {
        assert_eq!(chargeable(Time(1_000), Time(1_600)), Time(1_000));
        assert_eq!(chargeable(Time(1_000), Time(60_000)), Time(59_800));
    }
}
