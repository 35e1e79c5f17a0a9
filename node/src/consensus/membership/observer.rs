//! On the leader: testing the voters' disks, and putting what it sees of the members in the log, where
//! the next leader finds it. Both need format 2.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{join, join_all};
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::notes::Note;
use seatkeeper_raft_store::registry::Time;
use tokio::time::sleep;

use super::health::HealthMonitor;
use crate::consensus::calls::proposer::Proposer;
use crate::consensus::guards::Guards;
use crate::consensus::leadership::view::Views;
use crate::consensus::process::clock::ClusterClock;

const OBSERVE_EVERY: Duration = Duration::from_secs(1);

pub(in crate::consensus) struct Observer {
    pub machine: Machine,
    pub clock: Arc<ClusterClock>,
    pub views: Arc<Views>,
    pub health: Arc<HealthMonitor>,
    pub guards: Arc<Guards>,
    pub proposer: Proposer,
}

impl Observer {
    pub async fn run(self) {
        join(self.probe_disks(), self.take_notes()).await;
    }

    async fn wait_for_next_look(&self) {
        loop {
            sleep(OBSERVE_EVERY).await;
            if self.views.is_leader() && self.machine.read().format >= Format::V2 {
                return;
            }
        }
    }

    /// An idle cluster writes nothing, so a disk that hangs would go unseen until it was needed.
    async fn probe_disks(&self) {
        loop {
            self.wait_for_next_look().await;
            self.health.probe_disks().await;
        }
    }

    async fn take_notes(&self) {
        let mut after_own_notes = None;
        loop {
            self.wait_for_next_look().await;
            // Members acknowledge the notes too. Noting that would keep an idle cluster writing for ever.
            let has_news = self.applied() != after_own_notes;
            if let Some(own) = self.health.own_acknowledgement() {
                self.guards.rollback().note_acknowledged(own.vote.leader_id.node_id, own);
            }
            let notes = self.due(has_news);
            if !notes.is_empty() {
                join_all(notes.into_iter().map(|(id, note)| self.proposer.write(Change::Note(id, note))))
                    .await;
                after_own_notes = self.applied();
            }
        }
    }

    fn applied(&self) -> Option<u64> {
        self.machine.read().applied.map(|id| id.index)
    }

    fn due(&self, has_news: bool) -> Vec<(NodeId, Note)> {
        let (Ok(silences), Some(now)) = (self.health.silences(), self.clock.now()) else { return Vec::new() };
        let view = self.views.current();
        let voters = view.voters();
        let mut due = Vec::new();
        for (id, _) in view.members() {
            let recorded = self.machine.read().notes.of(id);
            // Only voters are noted. A learner counts toward no commit, so what it forgets harms nobody.
            let acknowledged = match has_news && voters.contains(&id) {
                true => self.guards.rollback().high_water_mark(id).acknowledged,
                false => recorded.acknowledged,
            };
            let silent_since = match silences.get(&id) {
                None => None,
                Some(silence) if *silence < OBSERVE_EVERY => recorded.silent_since,
                Some(silence) => {
                    recorded.silent_since.or(Some(Time(now.0.saturating_sub(silence.as_millis() as u64))))
                }
            };
            let note = Note { acknowledged, silent_since };
            if note != recorded {
                due.push((id, note));
            }
        }
        due
    }
}
