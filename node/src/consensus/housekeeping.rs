//! What must happen with nobody asking: expiry, compaction, and noticing a hung disk or a lost quorum.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::proposal::Change;
use seatkeeper_raft_store::registry::Command;
use tokio::time::sleep;

use super::{Consensus, Presence};
use crate::error::NodeError;

const TICK: Duration = Duration::from_millis(200);
const SWEEP_EVERY: Duration = Duration::from_millis(100);
/// A snapshot is taken once the log has grown by this much, or by half the last snapshot if that is more.
const SNAPSHOT_AFTER_BYTES: u64 = 32 << 20;
/// A leader whose disk takes this long lets another lead.
const SLOW_DISK: Duration = Duration::from_secs(1);
const DEAD_DISK: Duration = Duration::from_secs(300);

impl Consensus {
    /// On the leader: ends sessions that are past their time. An idle cluster writes nothing.
    pub(super) async fn sweep(self: Arc<Self>) {
        let mut view = self.view.subscribe();
        while view.wait_for(|view| view.leader == Some(self.id)).await.is_ok() {
            let next = self.machine.read().registry.next_sweep();
            let due = next.is_some() && next <= self.clock.now();
            if !due || self.write(Change::Registry(Command::Sweep)).await.is_err() {
                sleep(SWEEP_EVERY).await;
            }
        }
    }

    pub(super) async fn keep_house(self: Arc<Self>) {
        // Nodes that all wrote their snapshots at once would all be slow at once.
        let stagger = 100 + self.id.0 % 50;
        let mut disk_was_slow = false;
        loop {
            sleep(TICK).await;
            self.refresh_presence();

            let stalled = self.log.stalled_for();
            let disk_is_slow = stalled > SLOW_DISK;
            if disk_is_slow != disk_was_slow && *self.presence.borrow() != Presence::Stopping {
                self.raft.runtime_config().elect(!disk_is_slow);
                if disk_is_slow {
                    tracing::warn!("a write to the log has taken over {SLOW_DISK:?}");
                    self.spawn({
                        let node = self.clone();
                        async move { _ = node.transfer_leadership(|_| true).await }
                    });
                }
            }
            disk_was_slow = disk_is_slow;
            if stalled > DEAD_DISK {
                self.fail(NodeError::storage("the disk has stopped answering"));
            }

            let threshold = SNAPSHOT_AFTER_BYTES.max(self.machine.snapshot_bytes() / 2) * stagger / 100;
            if !disk_is_slow && self.machine.bytes_since_snapshot() as u64 > threshold {
                self.raft.trigger().snapshot().await.ok();
            }
        }
    }

    pub(super) fn refresh_presence(&self) {
        self.presence.send_if_modified(|presence| {
            let now = if self.is_cut_off() { Presence::CutOff } else { Presence::Connected };
            if *presence == now || *presence == Presence::Stopping {
                return false;
            }
            match now {
                Presence::CutOff => tracing::warn!("no quorum: calls are answered as unavailable"),
                _ => tracing::info!("in touch with a quorum"),
            }
            *presence = now;
            true
        });
    }
}
