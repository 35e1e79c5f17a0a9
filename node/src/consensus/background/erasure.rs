//! On every node: rewriting its files after a principal has been erased.
//!
//! The state has lost the name, but the snapshot and the log still hold it. So the node closes its open segment, takes a
//! snapshot, and purges the log up to that. It does not wait for members that are behind, which then get the snapshot.

use std::io;
use std::time::Duration;

use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::member::NodeId;
use tokio::time::sleep;

const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Erasures that come within this long share one rewrite. A large state waits longer, since its snapshot costs more. It
/// is longer than a call lasts, because a further step of the erasing call names the principal in the log again.
const LEAST_WAIT: Duration = Duration::from_secs(5);
const LONGEST_WAIT: Duration = Duration::from_secs(120);

pub(in crate::consensus) struct FileEraser {
    pub id: NodeId,
    pub raft: Raft,
    pub log: Log,
    pub machine: Machine,
}

impl FileEraser {
    pub async fn run(self) {
        // No file says whether an earlier process got this far, so a node does it once more after each start.
        let mut rewritten_after = None;
        let latest = || self.machine.read().registry.latest_erasure();
        loop {
            sleep(LOOK_EVERY).await;
            if latest() == rewritten_after {
                continue;
            }
            sleep(self.wait()).await;
            rewritten_after = latest();
            // If the log has failed, the node is stopping, and says why.
            if self.rewrite().await.is_err() {
                return;
            }
            tracing::info!("this node's files no longer hold what was erased");
        }
    }

    /// It differs between nodes, since nodes that all wrote their snapshots at once would all be slow at once.
    fn wait(&self) -> Duration {
        let for_size = Duration::from_secs(self.machine.snapshot_bytes() >> 20);
        (LEAST_WAIT + for_size).min(LONGEST_WAIT) * (100 + (self.id.0 % 50) as u32) / 100
    }

    async fn rewrite(&self) -> io::Result<()> {
        let applied = || *self.machine.applied().borrow();
        let erased_by = applied();
        let first_clean = self.log.begin_segment().await?;
        loop {
            let snapshot = self.machine.snapshot_index();
            let clean_snapshot = snapshot.filter(|_| snapshot >= erased_by);
            let purged = self.log.marks().purged.map(|id| id.index);
            match clean_snapshot {
                Some(_) if *self.log.segment_numbers().await?.start() >= first_clean => return Ok(()),
                Some(index) if purged < snapshot => drop(self.raft.trigger().purge_log(index).await),
                // The closed segment may end with entries that were not applied when the last snapshot was taken.
                Some(_) | None if applied() > snapshot => drop(self.raft.trigger().snapshot().await),
                Some(_) | None => {}
            }
            sleep(LOOK_EVERY).await;
        }
    }
}
