//! On the leader: making the changes that the [`plan`] says are due.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::peer::Declined;
use tokio::time::sleep;

use super::health::HealthMonitor;
use super::plan;
use super::reconfigure::Reconfigurer;
use crate::consensus::calls::reads::Reads;
use crate::consensus::leadership::view::Views;
use crate::consensus::process::log_once::LogOnce;
use crate::consensus::process::status::NodeStatus;

const TEND_EVERY: Duration = Duration::from_millis(250);

pub(in crate::consensus) struct Autopilot {
    pub views: Arc<Views>,
    pub reads: Arc<Reads>,
    pub health: Arc<HealthMonitor>,
    pub reconfigurer: Arc<Reconfigurer>,
    pub status: Arc<NodeStatus>,
}

impl Autopilot {
    pub async fn run(self) {
        loop {
            let term = self.views.leading().await.term;
            let mut logged = LogOnce::default();
            while self.views.is_leader() && self.views.current().term == term {
                sleep(TEND_EVERY).await;
                if let Err(Declined::Refused(why)) = self.tend().await
                    && logged.is_new(&why)
                {
                    tracing::warn!("a change of membership is due, and must wait: {why}");
                }
            }
        }
    }

    /// Makes the most pressing change that keeps the quorum.
    async fn tend(&self) -> Result<(), Declined> {
        let lock = self.reconfigurer.lock().await;
        let (members, settings) = self.reconfigurer.survey()?;
        // The plan rests on applied state, which a leader without a quorum cannot trust.
        if self.reads.now_if_current().is_none() || self.status.is_stopping() {
            return Ok(());
        }
        lock.finish_interrupted_change().await?;
        let mut result = Ok(());
        for target in plan::due(&members, settings) {
            result = self.health.require_quorum(&target.voters).await;
            if result.is_ok() {
                return lock.move_to(target).await;
            }
        }
        result
    }
}
