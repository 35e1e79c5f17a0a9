//! Founding a cluster from listed nodes that are all empty.
//!
//! The founder with the lowest name proposes a bootstrap configuration. Each founder stores it and says so.
//! Only when all have does the proposer call the cluster founded, and the others follow when they see that.
//! So openraft's `initialize` runs with the same members everywhere, and a crash at any point is resumed.
//!
//! Until then a proposer may replace its own configuration, since nobody has acted on it. That is how
//! founding gets past a founder that was wiped half-way.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::try_join_all;
use openraft::errors::{InitializeError, RaftError};
use seatkeeper_raft_store::identity::{Affiliation, BootstrapConfig};
use seatkeeper_raft_store::machine::Raft;
use seatkeeper_raft_store::member::{Address, ClusterId, Member};
use seatkeeper_raft_store::peer::{Declined, Greeting, Request};
use tokio::sync::OnceCell;
use tokio::time::sleep;

use super::bootstrap::{self, Draft};
use crate::consensus::peers::{ANSWER_WITHIN, Peers};
use crate::consensus::process::local::LocalNode;
use crate::consensus::shared::Shared;

pub(in crate::consensus) struct Founder {
    local: Arc<LocalNode>,
    raft: Raft,
    peers: Arc<Peers>,
    may_found: bool,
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

    /// One attempt, given that every listed node has answered and none belongs to a cluster.
    pub(super) async fn try_to_found(&self, listed: &[(Address, Greeting)]) -> Result<(), Declined> {
        let own = self.local.id();
        let Draft { members, voters } = bootstrap::draft(own, listed.iter().map(|(_, greeting)| greeting))?;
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
        let others = listed.iter().filter(|(_, greeting)| greeting.may_found && greeting.id != own);
        try_join_all(others.map(|(address, _)| self.peers.ask(address, None, &request, ANSWER_WITHIN)))
            .await?;
        self.complete(config.cluster).await
    }

    /// Returns once the agreement is on the disk, so that a crash cannot free this node to join another.
    pub async fn accept(&self, config: BootstrapConfig) -> Result<(), Declined> {
        let name = &self.local.profile().name;
        if !self.may_found || !config.members.contains_key(&self.local.id()) {
            return Err(Declined::refused(format!("{name} is not a founder")));
        }
        self.local.change_affiliation(|affiliation| bootstrap::accept(name, affiliation, config)).await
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
