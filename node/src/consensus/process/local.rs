//! Who this node is, and the part of that which it keeps on its disk.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use parking_lot::RwLock;
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::host::random;
use seatkeeper_raft_store::identity::{Affiliation, Identity};
use seatkeeper_raft_store::lease::Incarnation;
use seatkeeper_raft_store::member::{ClusterId, NodeId, Profile, Retirement};
use seatkeeper_raft_store::peer::Declined;
use seatkeeper_raft_store::proposal::Serial;
use seatkeeper_raft_store::state::State;
use tokio::sync::Mutex;

use super::status::NodeStatus;
use crate::error::{NodeError, on_disk};

/// Tells this process from any other that has the same identity. Its serials count up from it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::consensus) struct ProcessId(pub u64);

pub(in crate::consensus) struct LocalNode {
    id: NodeId,
    profile: Profile,
    process: ProcessId,
    /// The `start` of this process's serials: one more than the disk said.
    start: u64,
    /// The `sequence` of its last serial.
    sequence: AtomicU64,

    /// What is on the disk.
    stored: Arc<RwLock<Identity>>,
    /// It is held until a change is durable, so that two changes cannot reach the disk in the wrong order.
    changing: Arc<Mutex<()>>,
    directory: Directory,
    status: Arc<NodeStatus>,
}

impl LocalNode {
    pub fn new(stored: Identity, profile: Profile, directory: Directory, status: Arc<NodeStatus>) -> Self {
        // The number is halved so that the serials, which count up from it, cannot overflow.
        let process = ProcessId(random::next_u64() >> 1);
        Self {
            id: stored.id,
            profile,
            process,
            start: stored.starts.saturating_add(1),
            sequence: process.0.into(),

            stored: Arc::new(RwLock::new(stored)),
            changing: Arc::default(),
            directory,
            status,
        }
    }

    pub fn id(&self) -> NodeId {
        self.id
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub fn process(&self) -> ProcessId {
        self.process
    }

    pub fn incarnation(&self) -> Incarnation {
        Incarnation { start: self.start, process: self.process.0 }
    }

    /// None until this node durably belongs to a cluster. Until then it takes no part in Raft.
    pub fn cluster(&self) -> Option<ClusterId> {
        self.stored.read().affiliation.cluster()
    }

    pub fn affiliation(&self) -> Affiliation {
        self.stored.read().affiliation.clone()
    }

    /// The format that the data directory is marked with.
    pub fn format(&self) -> Format {
        self.stored.read().format
    }

    pub async fn raise_format(&self, format: Format) -> Result<(), Declined> {
        self.change(|old| Ok(Identity { format: old.format.max(format), ..old.clone() })).await
    }

    /// Saves this process's number of starts. That must be durable before the first serial is used, or the
    /// next process would use the same number, and its proposals could be skipped as repeats.
    ///
    /// It is put off until the cluster's record has been compared with this disk. Otherwise an old disk that
    /// restarts in a loop would count its way past that record, and never be found out.
    pub async fn count_start(&self) -> Result<(), Declined> {
        self.change(|old| Ok(Identity { starts: self.start, ..old.clone() })).await
    }

    pub fn next_serial(&self) -> Serial {
        assert_eq!(self.stored.read().starts, self.start, "the start is counted before it is used");
        Serial { start: self.start, sequence: self.sequence.fetch_add(1, SeqCst) + 1 }
    }

    /// Whether this process made the serial.
    pub fn is_own(&self, Serial { start, sequence }: Serial) -> bool {
        start == self.start && sequence > self.process.0 && sequence <= self.sequence.load(SeqCst)
    }

    /// Whether this process made its identity's last proposal.
    pub fn is_known_to(&self, state: &State) -> bool {
        state.latest.serial(self.id).is_some_and(|serial| self.is_own(serial))
    }

    /// Whether a serial of this identity comes from a process that this disk knows nothing of.
    pub fn is_foreign(&self, serial: Serial) -> bool {
        serial.start >= self.start && !self.is_own(serial)
    }

    /// Durably replaces the affiliation with what `decide` makes of it.
    pub async fn change_affiliation(
        &self,
        decide: impl FnOnce(&Affiliation) -> Result<Affiliation, Declined>,
    ) -> Result<(), Declined> {
        self.change(|old| Ok(Identity { affiliation: decide(&old.affiliation)?, ..old.clone() })).await
    }

    /// Stops the node for good. That is saved, so that the next start refuses at once and troubles nobody.
    pub async fn retire(&self, cluster: ClusterId, why: Retirement, cause: NodeError) {
        self.change_affiliation(|_| Ok(Affiliation::Retired(cluster, why))).await.ok();
        self.status.fail(cause);
    }

    /// A failure of the disk stops the node.
    async fn change(
        &self,
        decide: impl FnOnce(&Identity) -> Result<Identity, Declined>,
    ) -> Result<(), Declined> {
        let lock = self.changing.clone().lock_owned().await;
        let old = self.stored.read().clone();
        let changed = decide(&old)?;
        if changed == old {
            return Ok(());
        }
        let cluster = old.affiliation.cluster();
        assert!(
            cluster.is_none() || cluster == changed.affiliation.cluster(),
            "a node never changes its cluster"
        );
        assert!(
            changed.starts >= old.starts && changed.format >= old.format,
            "the starts and the format never fall"
        );
        let (directory, stored, status) = (self.directory.clone(), self.stored.clone(), self.status.clone());
        // The lock moves into the write, which runs on if the caller gives up, so memory and disk cannot end
        // up apart. Memory is changed only after the disk, so that no peer is told of a cluster which a power
        // cut could make this node forget.
        let saved = on_disk(async move {
            let saved = directory.save_identity(&changed).await;
            match &saved {
                Ok(()) => *stored.write() = changed,
                Err(why) => status.fail(NodeError::storage(why)),
            }
            drop(lock);
            saved
        });
        saved.await.map_err(Declined::unavailable)
    }
}
