//! Founding a cluster from listed nodes that are all empty.
//!
//! The founder with the lowest name proposes a charter. Each founder stores it and says so; only when
//! all have does the proposer call the cluster founded, and the others follow when they see that. So
//! `initialize` runs with the same members everywhere, and a crash at any point is resumed.
//!
//! A proposer may replace its own charter until then, since nobody has acted on it. That is what
//! gets past a founder that was wiped half-way.

use std::collections::BTreeMap;

use futures_util::future::try_join_all;
use openraft::errors::{InitializeError, RaftError};
use seatkeeper_raft_store::identity::{Affiliation, Charter};
use seatkeeper_raft_store::member::{Address, ClusterId, Member};
use seatkeeper_raft_store::peer::{Declined, Greeting, Request};
use seatkeeper_raft_store::registry::Settings;

use crate::consensus::peers::ANSWER_WITHIN;
use crate::consensus::{Consensus, refused, unavailable};
use crate::error::on_disk;

impl Consensus {
    pub(in crate::consensus) fn greeting(&self) -> Greeting {
        let may_found = self.profile.may_vote && !self.tuning.join_only;
        Greeting { id: self.id, profile: self.profile.clone(), cluster: self.cluster(), may_found }
    }

    pub(super) async fn affiliation(&self) -> Affiliation {
        self.identity.lock().await.affiliation.clone()
    }

    /// Durably replaces the affiliation with what `change` makes of it.
    pub(super) async fn change_affiliation(
        &self,
        change: impl FnOnce(&Affiliation) -> Result<Affiliation, Declined>,
    ) -> Result<(), Declined> {
        // The lock goes with the write, so that a caller who gives up cannot leave memory and disk apart.
        let mut identity = self.identity.clone().lock_owned().await;
        let affiliation = change(&identity.affiliation)?;
        if affiliation == identity.affiliation {
            return Ok(());
        }
        let (directory, peers) = (self.directory.clone(), self.peers.clone());
        let saved = on_disk(async move {
            let changed = seatkeeper_raft_store::identity::Identity { affiliation, ..identity.clone() };
            directory.save_identity(&changed).await?;
            changed.affiliation.cluster().map(|cluster| peers.cluster.set(cluster));
            *identity = changed;
            Ok(())
        });
        saved.await.inspect_err(|why| self.fail(why.clone())).map_err(unavailable)
    }

    /// One attempt, given that every listed node has answered and none belongs to a cluster.
    pub(super) async fn try_to_found(&self, listed: &[(Address, Greeting)]) -> Result<(), Declined> {
        let founders = listed.iter().map(|(_, greeting)| greeting).filter(|greeting| greeting.may_found);
        let members: BTreeMap<_, _> = founders.map(|founder| (founder.id, founder.profile.clone())).collect();
        let mut by_name = Vec::from_iter(members.iter().map(|(id, profile)| (&profile.name, *id)));
        by_name.sort();
        if let Some(twins) = by_name.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(refused(format!(
                "two listed nodes are named {}; give each its own name",
                twins[0].0
            )));
        }
        let Some((proposer, _)) = by_name.first().filter(|_| members.contains_key(&self.id)) else {
            return Err(unavailable("waiting for the listed nodes to found a cluster"));
        };
        if **proposer != self.profile.name {
            return Err(unavailable(format!("waiting for {proposer} to found the cluster")));
        }

        let odd = (by_name.len().min(Settings::default().voters.get().into()) - 1) | 1;
        let voters = by_name.iter().take(odd).map(|(_, id)| *id).collect();
        let charter = match self.affiliation().await {
            Affiliation::Accepted(charter) if charter.members == members => charter,
            _ => {
                Charter { cluster: ClusterId::random(), proposer: self.profile.name.clone(), members, voters }
            }
        };
        self.accept(charter.clone()).await?;
        let request = Request::Accept(charter.clone());
        let others = listed.iter().filter(|(_, greeting)| greeting.may_found && greeting.id != self.id);
        try_join_all(others.map(|(address, _)| self.peers.ask(address, None, &request, ANSWER_WITHIN)))
            .await?;
        self.complete_founding(charter.cluster).await
    }

    pub(in crate::consensus) async fn accept(&self, charter: Charter) -> Result<(), Declined> {
        let name = &self.profile.name;
        self.change_affiliation(|affiliation| match affiliation {
            _ if !charter.members.contains_key(&self.id) || !self.greeting().may_found => {
                Err(refused(format!("{name} is not a founder")))
            }
            Affiliation::Accepted(earlier) if earlier.proposer != charter.proposer => Err(refused(format!(
                "{name} has agreed to found a cluster with {}. Give every node the same list of peers, and empty \
                 the data directory of {name} if that node is not on it",
                earlier.proposer
            ))),
            Affiliation::Empty | Affiliation::Accepted(_) => Ok(Affiliation::Accepted(charter)),
            _ => Err(refused(format!("{name} belongs to a cluster"))),
        })
        .await
    }

    /// Called once every founder is known to have accepted this cluster's charter.
    pub(super) async fn complete_founding(&self, cluster: ClusterId) -> Result<(), Declined> {
        self.change_affiliation(|affiliation| match affiliation {
            Affiliation::Accepted(charter) if charter.cluster == cluster => {
                Ok(Affiliation::Founded(charter.clone()))
            }
            _ => Err(unavailable("the charter has changed")),
        })
        .await?;
        tracing::info!(%cluster, "founded the cluster");
        Ok(())
    }

    /// Writes the first entry, unless Raft has begun. Founders beyond the voters join as learners.
    pub(super) async fn initialize(&self, charter: Charter) -> Result<(), Declined> {
        let Charter { mut members, voters, proposer, .. } = charter;
        if !voters.contains(&self.id) {
            return Ok(());
        }
        if proposer != self.profile.name {
            // The proposer campaigns first, and is normally followed before this has passed.
            let mut view = self.view.subscribe();
            let led = view.wait_for(|view| view.leader.is_some());
            tokio::time::timeout(self.tuning.election_timeout, led).await.map(drop).ok();
        }
        members.retain(|id, _| voters.contains(id));
        let members: BTreeMap<_, _> =
            members.into_iter().map(|(id, profile)| (id, Member::from(profile))).collect();
        match self.raft.initialize(members).await {
            Ok(()) | Err(RaftError::APIError(InitializeError::NotAllowed(_))) => Ok(()),
            Err(why) => Err(unavailable(why)),
        }
    }
}
