//! Asking the cluster to take this node in, or to record where it is now.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use seatkeeper_raft_store::member::{Address, ClusterId};
use seatkeeper_raft_store::peer::{Control, Declined, Request};

use super::listed::ListedPeers;
use super::requests::Coordinator;
use crate::consensus::guards::identity::Members;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::{ANSWER_WITHIN, Peers};
use crate::consensus::process::local::LocalNode;
use crate::error::NodeError;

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
        let voters = self.views.current().voters().into_iter().filter(|voter| *voter != self.local.id());
        let known = voters.filter_map(|voter| self.peers.address_of(voter));
        let mut sponsors: BTreeSet<_> = known.chain(self.listed.addresses().iter().cloned()).collect();
        sponsors.remove(&self.local.profile().peer_address);
        self.ask_to_join(self.local.cluster().ok_or_else(|| Declined::unavailable("no cluster"))?, sponsors)
            .await
    }

    /// Returns the first answer that settles the matter, or else what each sponsor said.
    pub(super) async fn ask_to_join(
        &self,
        cluster: ClusterId,
        sponsors: BTreeSet<Address>,
    ) -> Result<(), Declined> {
        let request = &Request::Join(self.local.id(), self.local.profile().clone());
        let ask = |address| async move {
            (address, self.peers.ask(address, Some(cluster), request, ANSWER_WITHIN).await)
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
