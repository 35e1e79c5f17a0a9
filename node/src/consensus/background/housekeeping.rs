//! Compacting the log, and noticing a sick disk, a lost quorum or a Raft that has stopped.

use std::sync::Arc;
use std::time::Duration;

use openraft::async_runtime::WatchReceiver;
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::member::NodeId;
use tokio::time::sleep;

use crate::consensus::calls::reads::Reads;
use crate::consensus::leadership::view::Views;
use crate::consensus::membership::Reconfigurer;
use crate::consensus::process::status::NodeStatus;
use crate::consensus::process::tasks::Tasks;
use crate::error::NodeError;

const TICK: Duration = Duration::from_millis(200);
/// A snapshot is taken once the log has grown by this much, or by a quarter of the last snapshot if that is more.
/// The log is held in memory and replayed at a restart, so a longer one costs both.
const SNAPSHOT_AFTER_BYTES: u64 = 32 << 20;
/// The entries that are kept behind a snapshot are bounded in bytes too, since each may be large.
const KEPT_BYTES: usize = 16 << 20;
/// A leader whose disk takes this long lets another lead.
const SLOW_DISK: Duration = Duration::from_secs(1);
const DEAD_DISK: Duration = Duration::from_secs(300);

/// How far the log may grow. Each node's bound differs, since nodes that all wrote their snapshots at
/// once would all be slow at once.
fn snapshot_threshold(id: NodeId, last_snapshot_bytes: u64) -> u64 {
    SNAPSHOT_AFTER_BYTES.max(last_snapshot_bytes / 4) * (100 + id.0 % 50) / 100
}

pub(in crate::consensus) struct Housekeeper {
    pub id: NodeId,
    pub raft: Raft,
    pub log: Log,
    pub machine: Machine,
    pub reads: Arc<Reads>,
    pub views: Arc<Views>,
    pub reconfigurer: Arc<Reconfigurer>,
    pub status: Arc<NodeStatus>,
    pub tasks: Tasks,
}

impl Housekeeper {
    pub async fn run(self) {
        tokio::select! {
            biased;
            () = self.views.follow_raft() => self.explain_stop(),
            () = self.tick() => {}
        }
    }

    async fn tick(&self) {
        let (mut disk_was_slow, mut trimmed_behind) = (false, None);
        loop {
            sleep(TICK).await;
            self.status.set_connectivity(self.reads.connectivity());

            let stalled = self.log.stalled_for();
            let disk_is_slow = stalled > SLOW_DISK;
            if disk_is_slow != disk_was_slow && !self.status.is_stopping() {
                // A node whose disk is slow would be a slow leader, so it does not campaign meanwhile.
                self.raft.runtime_config().elect(!disk_is_slow);
                if disk_is_slow {
                    tracing::warn!("a write to the log has taken over {SLOW_DISK:?}");
                    let reconfigurer = self.reconfigurer.clone();
                    self.tasks.spawn(async move { reconfigurer.transfer_leadership(|_| true).await });
                }
            }
            disk_was_slow = disk_is_slow;
            if stalled > DEAD_DISK {
                self.status.fail(NodeError::storage("the disk has stopped answering"));
            }

            let threshold = snapshot_threshold(self.id, self.machine.snapshot_bytes());
            if !disk_is_slow && self.machine.bytes_since_snapshot() as u64 > threshold {
                self.raft.trigger().snapshot().await.ok();
            }
            if let Some(snapshot) =
                self.machine.snapshot_index().filter(|index| Some(*index) != trimmed_behind)
            {
                trimmed_behind = Some(snapshot);
                if let Some(index) = self.log.last_beyond(snapshot, KEPT_BYTES) {
                    self.raft.trigger().purge_log(index).await.ok();
                }
            }
        }
    }

    /// Raft stops by itself when its storage fails, and the node must follow.
    fn explain_stop(&self) {
        if self.tasks.is_stopped() {
            return;
        }
        let fatal = self.raft.metrics().borrow_watched().running_state.clone().err();
        let why = self.log.failure().or(fatal.map(|why| why.to_string()));
        let why = why.unwrap_or_else(|| "Raft has failed".into());
        self.status.fail(NodeError::disk_failed(why));
    }
}
