//! Founding a cluster from listed nodes that are all empty.
//!
//! The founder with the lowest name proposes a bootstrap configuration. Each founder stores it and says so.
//! Only when all have does the proposer call the cluster founded, and the others follow when they see that.
//! So openraft's `initialize` runs with the same members everywhere, and a crash at any point is resumed.
//!
//! Until then a proposer may replace its own configuration, since nobody has acted on it. That is how
//! founding gets past a founder that was wiped half-way.
//!
//! Nodes that see different parts of a name may have two proposers. Each asks its founders one at a time, in the
//! order of their names, so that neither can hold a founder that the other needs while it waits for the other's. A
//! proposer that sees a lower name withdraws, and its founders are free once they see that.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use openraft::errors::{InitializeError, RaftError};
use seatkeeper_raft_store::identity::{Affiliation, BootstrapConfig};
use seatkeeper_raft_store::machine::Raft;
use seatkeeper_raft_store::member::{ClusterId, Member};
use seatkeeper_raft_store::peer::{Declined, Greeting, Request};
use tokio::sync::OnceCell;
use tokio::time::sleep;

use super::bootstrap::{self, Draft};
use crate::consensus::guards::caller::Addressee;
use crate::consensus::peers::{ANSWER_WITHIN, Peers};
use crate::consensus::process::local::LocalNode;
use crate::consensus::shared::Shared;

pub(in crate::consensus) struct Founder {
    local: Arc<LocalNode>,
    raft: Raft,
    peers: Arc<Peers>,
    may_found: bool,
    bootstrap_expect: Option<usize>,
    election_timeout: Duration,
    first_entry: OnceCell<()>,
}

impl Founder {
    pub fn new(shared: &Shared) -> Self {
        Self {
            local: shared.local.clone(),
            raft: shared.raft.clone(),
            peers: shared.peers.clone(),
            may_found: shared.local.profile().may_vote && !shared.tuning.join_only,
            bootstrap_expect: shared.tuning.bootstrap_expect,
            election_timeout: shared.tuning.election_timeout,
            first_entry: OnceCell::new(),
        }
    }

    pub fn greeting(&self) -> Greeting {
        let Self { local, may_found, .. } = self;
        Greeting {
            id: local.id(),
            profile: local.profile().clone(),
            cluster: local.cluster(),
            may_found: *may_found,
        }
    }

    /// What this node would propose. It fails if another is to propose.
    pub(super) fn draft(&self, founders: &[Greeting]) -> Result<Draft, Declined> {
        bootstrap::draft(self.local.id(), founders.iter())
    }

    /// One attempt, given that the guards allow these nodes to found a cluster.
    pub(super) async fn try_to_found(&self, founders: &[Greeting]) -> Result<(), Declined> {
        let Draft { members, voters } = match self.draft(founders) {
            Ok(draft) => draft,
            Err(why) => return self.withdraw_own().await.and(Err(why)),
        };
        let config = match self.local.affiliation() {
            Affiliation::Accepted(config) if config.members == members => config,
            _ => BootstrapConfig {
                cluster: ClusterId::random(),
                proposer: self.local.profile().name.clone(),
                members,
                voters,
            },
        };
        self.accept(config.clone()).await?;
        let request = Request::Accept(config.clone());
        let mut others = Vec::from_iter(config.members.iter().filter(|(id, _)| **id != self.local.id()));
        others.sort_by_key(|(_, founder)| &founder.name);
        for (id, founder) in others {
            // The founder is named, so that no other node at its address can agree in its place.
            let addressee = Addressee { cluster: None, target: Some(*id) };
            let asked = self.peers.ask(&founder.peer_address, addressee, &request, ANSWER_WITHIN).await;
            asked.map_err(|why| {
                Declined::unavailable(format!("waiting for {} ({why})", founder.peer_address))
            })?;
        }
        self.complete(config.cluster).await
    }

    /// Returns once the agreement is on the disk, so that a crash cannot free this node to join another.
    pub async fn accept(&self, config: BootstrapConfig) -> Result<(), Declined> {
        let name = &self.local.profile().name;
        if !self.may_found || !config.members.contains_key(&self.local.id()) {
            return Err(Declined::refused(format!("{name} is not a founder")));
        }
        if let Some(expected) = self.bootstrap_expect.filter(|expected| config.members.len() < *expected) {
            return Err(Declined::refused(format!("{name} expects {expected} founders")));
        }
        // The proposer may be a node that the members of an earlier cluster do not call.
        if let Some((address, _)) = self.peers.contacts().in_clusters().first_key_value() {
            return Err(Declined::refused(format!("{name} has heard of a cluster at {address}")));
        }
        self.local.change_affiliation(|affiliation| bootstrap::accept(name, affiliation, config)).await
    }

    /// Frees this node from its agreement to found this cluster. The caller knows that it will never be founded.
    pub(super) async fn withdraw(&self, cluster: ClusterId) -> Result<(), Declined> {
        let withdraw = |affiliation: &Affiliation| match affiliation {
            Affiliation::Accepted(config) if config.cluster == cluster => Ok(Affiliation::Empty),
            other => Ok(other.clone()),
        };
        self.local.change_affiliation(withdraw).await
    }

    /// Gives up this node's own proposal, if it has one, so that its founders may agree to another.
    pub(super) async fn withdraw_own(&self) -> Result<(), Declined> {
        match self.local.affiliation() {
            Affiliation::Accepted(config) if config.proposer == self.local.profile().name => {
                self.withdraw(config.cluster).await
            }
            _ => Ok(()),
        }
    }

    /// Called once every founder is known to have accepted this cluster's bootstrap configuration.
    pub(super) async fn complete(&self, cluster: ClusterId) -> Result<(), Declined> {
        let found = |affiliation: &Affiliation| match affiliation {
            Affiliation::Accepted(config) if config.cluster == cluster => {
                Ok(Affiliation::Founded(config.clone()))
            }
            _ => Err(Declined::unavailable("the bootstrap configuration has changed")),
        };
        self.local.change_affiliation(found).await?;
        tracing::info!(%cluster, "founded the cluster");
        Ok(())
    }

    /// Starts Raft on a founder. The proposer campaigns first, and the others only if they hear nothing.
    pub(super) async fn begin(&self) -> Result<(), Declined> {
        if let Affiliation::Founded(config) = self.local.affiliation()
            && config.proposer != self.local.profile().name
        {
            sleep(self.election_timeout).await;
        }
        self.ensure_first_entry().await
    }

    /// This must be called before the node votes or follows a leader. openraft takes the first entry only
    /// from a node that has done neither, and a node without that entry does not know that it may campaign.
    /// If the first leader's disk were lost, founders that had only voted would wait for it for ever.
    pub async fn ensure_first_entry(&self) -> Result<(), Declined> {
        let write = || async {
            match self.local.affiliation() {
                Affiliation::Founded(config) => Box::pin(self.initialize(config)).await,
                Affiliation::Joined(_) | Affiliation::Retired(..) => Ok(()),
                Affiliation::Empty | Affiliation::Accepted(_) => {
                    Err(Declined::unavailable("it has no cluster"))
                }
            }
        };
        self.first_entry.get_or_try_init(write).await.copied()
    }

    /// Writes the first entry, unless Raft has begun. Founders beyond the voters join as learners.
    async fn initialize(&self, config: BootstrapConfig) -> Result<(), Declined> {
        let BootstrapConfig { mut members, voters, .. } = config;
        if !voters.contains(&self.local.id()) {
            return Ok(());
        }
        members.retain(|id, _| voters.contains(id));
        let members: BTreeMap<_, _> =
            members.into_iter().map(|(id, profile)| (id, Member::from(profile))).collect();
        match self.raft.initialize(members).await {
            Ok(()) | Err(RaftError::APIError(InitializeError::NotAllowed(_))) => Ok(()),
            Err(why) => Err(Declined::unavailable(why)),
        }
    }
}
