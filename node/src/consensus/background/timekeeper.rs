//! Learning cluster time after a start, and keeping it tied to the wall clocks.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{join, join_all};
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::host::clock::{Uptime, unix_ms};
use seatkeeper_raft_store::identity::WallOffset;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::{ClockReading, Reply, Request};
use seatkeeper_raft_store::registry::Time;
use tokio::time::{Instant, sleep};

use super::clock_agreement::{AGREEMENT_MS, Estimates, agreed};
use crate::consensus::calls::proposer::Proposer;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::Peers;
use crate::consensus::process::clock::{ClusterClock, difference};
use crate::consensus::process::status::NodeStatus;
use crate::error::on_disk;

/// An offset that has moved less than this is not written again.
const DRIFT_MS: u64 = 500;
/// How long a quorum whose clocks disagree waits for the other voters to break the tie.
const TIE_TIMEOUT: Duration = Duration::from_secs(30);
const POLL_TIMEOUT: Duration = Duration::from_millis(500);
const SAVE_EVERY: Duration = Duration::from_millis(500);
const CORRECT_EVERY: Duration = Duration::from_secs(2);

pub(in crate::consensus) struct Timekeeper {
    pub id: NodeId,
    pub clock: Arc<ClusterClock>,
    pub machine: Machine,
    pub directory: Directory,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub proposer: Proposer,
    pub status: Arc<NodeStatus>,
}

impl Timekeeper {
    pub async fn run(self) {
        self.learn_time().await;
        join(self.save_wall_offset(), self.correct_utc_offset()).await;
    }

    /// A voter's clock, with this node's uptime at the moment of the answer. Readings are compared only once
    /// all have come, so each needs its own moment, or a slow voter would age the others. The wall clock
    /// cannot mark that moment, since it may jump during the wait. A voter that has the time already sets
    /// this node's clock at once.
    async fn read_clock(&self, voter: NodeId) -> Option<(Reply, Uptime)> {
        let reading = if voter == self.id {
            self.clock.reading(&self.machine.read())
        } else {
            self.peers.call(voter, &Request::Clock, POLL_TIMEOUT).await.ok()?
        };
        if let Reply::Clock(ClockReading::Running { time, .. }) = reading {
            self.clock.start_at(time);
        }
        Some((reading, Uptime::now()))
    }

    async fn read_clocks(&self) -> (Vec<(Reply, Uptime)>, usize) {
        let voters = self.views.current().voters();
        let readings = join_all(voters.iter().map(|voter| self.read_clock(*voter))).await;
        (readings.into_iter().flatten().collect(), voters.len())
    }

    /// Takes the time from any running voter, or after a full stop from the voters' wall clocks.
    async fn learn_time(&self) {
        let mut tied_since = None;
        while self.clock.now().is_none() {
            let (readings, voters) = self.read_clocks().await;
            let mut ahead = Estimates::default();
            for (reading, read_at) in readings {
                let read_at = read_at.0 as u64;
                match reading {
                    Reply::Clock(ClockReading::Running { time, .. } | ClockReading::Estimate(time)) => {
                        ahead.checked.push(difference(time.0, read_at));
                    }
                    Reply::ClockGuess(time) => ahead.guesses.push(difference(time.0, read_at)),
                    _ => {}
                }
            }
            let mut chosen = ahead.agreed(voters);
            if chosen.is_none() && ahead.count() > voters / 2 {
                let since = *tied_since.get_or_insert_with(|| {
                    tracing::warn!(
                        "the voters' clocks disagree on how long the cluster was down; waiting for more"
                    );
                    Instant::now()
                });
                chosen = ahead.latest().filter(|_| since.elapsed() > TIE_TIMEOUT);
            }
            match chosen {
                Some(ahead) => {
                    self.clock.start_at(Time((Uptime::now().0 as u64).saturating_add_signed(ahead)))
                }
                None => sleep(Duration::from_millis(50)).await,
            }
        }
    }

    async fn save_wall_offset(&self) {
        while let Some(now) = self.clock.now() {
            let offset = WallOffset(difference(unix_ms(), now.0));
            if self.clock.saved_offset().is_none_or(|saved| saved.0.abs_diff(offset.0) > DRIFT_MS) {
                let directory = self.directory.clone();
                match on_disk(async move { directory.save_wall_offset(offset).await }).await {
                    Ok(()) => self.clock.note_saved(offset),
                    Err(why) => return self.status.fail(why),
                }
            }
            sleep(SAVE_EVERY).await;
        }
    }

    /// Times shown to users follow the median of the voters' wall clocks.
    async fn correct_utc_offset(&self) {
        loop {
            sleep(CORRECT_EVERY).await;
            if !self.views.is_leader() {
                continue;
            }
            let (readings, voters) = self.read_clocks().await;
            let offsets = readings.into_iter().filter_map(|(reading, _)| match reading {
                Reply::Clock(ClockReading::Running { time, unix_ms }) => Some(difference(unix_ms, time.0)),
                _ => None,
            });
            let recorded = self.machine.read().utc_offset_ms;
            let moved = |offset: &i64| offset.abs_diff(recorded) > AGREEMENT_MS;
            if let Some(offset) = agreed(offsets.collect(), voters).filter(moved) {
                tracing::info!(
                    by_ms = offset.saturating_sub(recorded),
                    "correcting the times shown to users"
                );
                self.proposer.write(Change::SetUtcOffset(offset)).await.ok();
            }
        }
    }
}
