//! Asking the cluster to take this node in, or to record where it is now.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use seatkeeper_raft_store::member::{Address, ClusterId};
use seatkeeper_raft_store::peer::{Control, Declined, Request};
use tokio::time::sleep;

use super::listed::ListedPeers;
use super::requests::Coordinator;
use crate::consensus::guards::caller::Addressee;
use crate::consensus::guards::identity::Members;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::{ANSWER_WITHIN, Peers};
use crate::consensus::process::local::LocalNode;
use crate::error::NodeError;

/// A node that is outside finds the cluster only through its list, and the voters that it last knew.
pub(super) const CURE_FOR_A_LOST_LIST: &str =
    "If those nodes have left for good, restart this one with a running member in `peers`";
/// A name may stand for many nodes, and any one of them can pass a request on.
const MAX_SPONSORS_BY_NAME: usize = 8;

pub(in crate::consensus) struct Announcer {
    pub local: Arc<LocalNode>,
    pub listed: Arc<ListedPeers>,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub coordinator: Arc<Coordinator>,
}

impl Announcer {
    /// Tells the cluster where this node is, which also brings back one that was forgotten.
    pub(super) async fn announce(&self) -> Result<(), Declined> {
        if self.views.is_leader()
            && self
                .coordinator
                .carry_out(Control::Join(self.local.id(), self.local.profile().clone()))
                .await
                .is_ok()
        {
            return Ok(());
        }
        let cluster = self.local.cluster().ok_or_else(|| Declined::unavailable("no cluster"))?;
        let voters = self.views.current().voters().into_iter().filter(|voter| *voter != self.local.id());
        let known = voters.filter_map(|voter| self.peers.address_of(voter));
        let mut sponsors: BTreeSet<_> = known.chain(self.listed.addresses().iter().cloned()).collect();
        sponsors.remove(&self.local.profile().peer_address);
        let asked = self.ask_to_join(cluster, sponsors.clone()).await;
        if !matches!(asked, Err(Declined::Unavailable(_))) {
            return asked;
        }
        match self.others_behind_the_names(cluster, &sponsors).await {
            others if others.is_empty() => asked,
            others => self.ask_to_join(cluster, others).await,
        }
    }

    /// Dialling a name reaches only the first of its nodes, which may be this one. These are the others that belong
    /// to the cluster, with the voters first.
    async fn others_behind_the_names(
        &self,
        cluster: ClusterId,
        asked: &BTreeSet<Address>,
    ) -> BTreeSet<Address> {
        let view = self.views.current();
        let is_one_node =
            |name: &Address| view.members().any(|(_, member)| member.profile.peer_address == *name);
        if self.listed.addresses().iter().all(is_one_node) {
            return BTreeSet::new();
        }
        sleep(self.listed.least_pause()).await;
        let mut nodes = self.listed.look().await.nodes();
        nodes.retain(|node| node.cluster == Some(cluster) && node.id != self.local.id());
        nodes.sort_by_cached_key(|node| !view.voters().contains(&node.id));
        let addresses = nodes.into_iter().map(|node| node.profile.peer_address);
        addresses.filter(|address| !asked.contains(address)).take(MAX_SPONSORS_BY_NAME).collect()
    }

    /// Returns the first answer that settles the matter, or else what each sponsor said.
    pub(super) async fn ask_to_join(
        &self,
        cluster: ClusterId,
        sponsors: BTreeSet<Address>,
    ) -> Result<(), Declined> {
        let request = &Request::Join(self.local.id(), self.local.profile().clone());
        let addressee = Addressee { cluster: Some(cluster), target: None };
        let ask = |address| async move {
            (address, self.peers.ask(address, addressee, request, ANSWER_WITHIN).await)
        };
        let mut answers: FuturesUnordered<_> = sponsors.iter().map(ask).collect();
        let mut troubles = Vec::new();
        while let Some((address, answer)) = answers.next().await {
            match answer {
                Err(Declined::Unavailable(why)) => troubles.push(format!("{address} ({why})")),
                // An empty node can be told this too: it was taken in, never heard so, and was removed.
                Err(Declined::Retired(why)) => {
                    self.local.retire(cluster, why, NodeError::retired(why)).await;
                    return Err(Declined::Retired(why));
                }
                settled => return settled.map(drop),
            }
        }
        troubles.sort();
        Err(Declined::unavailable(format!("waiting for a quorum; asked {}", troubles.join(", "))))
    }
}
