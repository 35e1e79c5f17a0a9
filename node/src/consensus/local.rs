//! Who this node is, and the part of that which it keeps on its disk.

use std::sync::{Arc, OnceLock};

use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::identity::{Affiliation, Identity};
use seatkeeper_raft_store::member::{ClusterId, NodeId, Profile};
use seatkeeper_raft_store::peer::Declined;
use tokio::sync::Mutex;

use super::vitals::Vitals;
use crate::error::on_disk;

pub(super) struct LocalNode {
    id: NodeId,
    profile: Profile,
    /// Set once this node durably belongs to a cluster. Until then it takes no part in Raft.
    cluster: Arc<OnceLock<ClusterId>>,
    /// What is on the disk. Locked until a change is durable.
    stored: Arc<Mutex<Identity>>,
    directory: Directory,
    vitals: Arc<Vitals>,
}

impl LocalNode {
    pub fn new(stored: Identity, profile: Profile, directory: Directory, vitals: Arc<Vitals>) -> Self {
        Self {
            id: stored.id,
            profile,
            cluster: Arc::new(stored.affiliation.cluster().map_or_else(OnceLock::new, OnceLock::from)),
            stored: Arc::new(Mutex::new(stored)),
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

    pub fn cluster(&self) -> Option<ClusterId> {
        self.cluster.get().copied()
    }

    pub async fn affiliation(&self) -> Affiliation {
        self.stored.lock().await.affiliation.clone()
    }

    /// Durably replaces the affiliation with what `decide` makes of it.
    pub async fn change_affiliation(
        &self,
        decide: impl FnOnce(&Affiliation) -> Result<Affiliation, Declined>,
    ) -> Result<(), Declined> {
        self.change(|old| Ok(Identity { affiliation: decide(&old.affiliation)?, ..old.clone() })).await
    }

    /// A failure of the disk stops the node.
    async fn change(
        &self,
        decide: impl FnOnce(&Identity) -> Result<Identity, Declined>,
    ) -> Result<(), Declined> {
        let mut stored = self.stored.clone().lock_owned().await;
        let changed = decide(&stored)?;
        if changed == *stored {
            return Ok(());
        }
        let (directory, cluster, vitals) =
            (self.directory.clone(), self.cluster.clone(), self.vitals.clone());
        // The lock goes with the write, so that a caller who gives up cannot leave memory and disk apart.
        // Memory follows the disk: nobody is told of a cluster that a power cut could make this node forget.
        let saved = on_disk(async move {
            directory.save_identity(&changed).await?;
            if let Some(joined) = changed.affiliation.cluster() {
                assert_eq!(*cluster.get_or_init(|| joined), joined, "a node never changes its cluster");
            }
            *stored = changed;
            Ok(())
        });
        saved.await.map_err(|why| {
            vitals.fail(why.clone());
            Declined::unavailable(why)
        })
    }
}
