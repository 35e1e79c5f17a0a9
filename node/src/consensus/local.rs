//! Who this node is, and the part of that which it keeps on its disk.

use std::sync::Arc;

use parking_lot::RwLock;
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::identity::{Affiliation, Identity};
use seatkeeper_raft_store::member::{ClusterId, NodeId, Profile, Retirement};
use seatkeeper_raft_store::peer::Declined;
use tokio::sync::Mutex;

use super::vitals::Vitals;
use crate::error::{NodeError, on_disk};

pub(super) struct LocalNode {
    id: NodeId,
    profile: Profile,
    /// What is on the disk.
    stored: Arc<RwLock<Identity>>,
    /// Held until a change is durable.
    changing: Arc<Mutex<()>>,
    directory: Directory,
    vitals: Arc<Vitals>,
}

impl LocalNode {
    pub fn new(stored: Identity, profile: Profile, directory: Directory, vitals: Arc<Vitals>) -> Self {
        Self {
            id: stored.id,
            profile,
            stored: Arc::new(RwLock::new(stored)),
            changing: Arc::default(),
            directory,
            vitals,
        }
    }

    pub fn id(&self) -> NodeId {
        self.id
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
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
        self.vitals.fail(cause);
    }

    /// A failure of the disk stops the node.
    async fn change(
        &self,
        decide: impl FnOnce(&Identity) -> Result<Identity, Declined>,
    ) -> Result<(), Declined> {
        let turn = self.changing.clone().lock_owned().await;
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
        let (directory, stored, vitals) = (self.directory.clone(), self.stored.clone(), self.vitals.clone());
        // The turn goes with the write, so that a caller who gives up cannot leave memory and disk apart.
        // Memory follows the disk: nobody is told of a cluster that a power cut could make this node forget.
        let saved = on_disk(async move {
            let saved = directory.save_identity(&changed).await;
            match &saved {
                Ok(()) => *stored.write() = changed,
                Err(why) => vitals.fail(NodeError::storage(why)),
            }
            drop(turn);
            saved
        });
        saved.await.map_err(Declined::unavailable)
    }
}
