//! Making sure, after a start, that this process is the only one with its identity.
//!
//! A node that starts at another address than the cluster has for it has either moved or been copied. It
//! takes no part in Raft until the leader has recorded the new address.
//!
//! When most voters move at once there is no leader to do that. Then it is enough that so many voters
//! accept the new address that no quorum is left for an original, since each of them has stopped listening
//! to that. One voter's word would not do: across a partition, the original and the copy could each make a
//! majority with a different half of the others.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::Address;
use seatkeeper_raft_store::peer::{Reply, Request};
use seatkeeper_raft_store::raft::Vote;
use tokio::time::sleep;

use super::announcing::Announcer;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::Peers;
use crate::consensus::process::fencing::Floor;
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::status::{NodeStatus, NotReadyReason};
use crate::error::NodeError;

const LOOK_EVERY: Duration = Duration::from_millis(500);
const ASK_TIMEOUT: Duration = Duration::from_secs(2);

/// How many of the other voters must accept a voter's new address.
fn acceptances_needed(voters: usize) -> usize {
    voters.div_ceil(2).min(voters.saturating_sub(1))
}

pub(in crate::consensus) struct AddressCheck {
    pub local: Arc<LocalNode>,
    pub machine: Machine,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub announcer: Arc<Announcer>,
    pub status: Arc<NodeStatus>,
}

impl AddressCheck {
    fn recorded_address(&self) -> Option<Address> {
        Some(self.views.current().member(self.local.id())?.profile.peer_address.clone())
    }

    /// Returns once this process may act as its identity. If it never may, it is stopped.
    pub async fn confirm(&self) {
        let own = &self.local.profile().peer_address;
        let mut floor = Floor::default();
        if let Some(old) = self.recorded_address().filter(|old| old != own) {
            floor = loop {
                self.look_for_duplicate(&old).await;
                // The cluster's record changes only with a quorum that does not count this process, and
                // that quorum then holds everything that was committed.
                let is_alone = self.views.current().voter_sets() == [[self.local.id()].into()];
                if is_alone || self.announcer.announce().await.is_ok() {
                    break Floor::default();
                }
                if let Some(floor) = self.ask_voters().await {
                    break floor;
                }
                let why = format!(
                    "this node was at {old} and is now at {own}. It takes part once a majority of the other \
                     voters has found the old address silent for {:?}. If it is a copy of a node that still \
                     exists, stop it and empty its data directory",
                    self.peers.restart_grace()
                );
                self.status.set_not_ready(NotReadyReason::NewAddress, why);
                sleep(LOOK_EVERY).await;
            };
            self.status.clear_not_ready(NotReadyReason::NewAddress);
        }
        self.local.confirm_identity(floor);
    }

    /// A copy that advertises its original's address is turned away by every peer. Here it learns why.
    pub async fn watch_until_known(&self) {
        loop {
            sleep(LOOK_EVERY * 2).await;
            if self.local.is_known_to(&self.machine.read()) {
                return;
            }
            if let Some(recorded) = self.recorded_address() {
                self.look_for_duplicate(&recorded).await;
            }
        }
    }

    /// Never returns if another process has this identity there.
    async fn look_for_duplicate(&self, address: &Address) {
        // A restored node's record holds a placeholder.
        if address.as_str().ends_with(":0") {
            return;
        }
        if let Ok(hello) = self.peers.greet(address).await
            && hello.greeting.id == self.local.id()
            && hello.process != Some(self.local.process())
        {
            self.local.disown(NodeError::Copied { original: address.to_string() });
            std::future::pending::<()>().await;
        }
    }

    /// None unless enough voters accept this process. A member answers only a caller that it has verified.
    async fn ask_voters(&self) -> Option<Floor> {
        let (view, own) = (self.views.current(), self.local.id());
        // A pre-vote that cannot win changes nothing, and its answer holds the voter's term and log.
        let request =
            Request::Vote { vote: Vote::new(0, own), last: None, pre_vote: true, leadership_transfer: false };
        let mut floor = Floor::default();
        for voters in view.voter_sets() {
            if !voters.contains(&own) {
                return None;
            }
            let others = voters.iter().filter(|voter| **voter != own);
            let mut accepted = 0;
            for answer in join_all(others.map(|voter| self.peers.call(*voter, &request, ASK_TIMEOUT))).await {
                if let Ok(Reply::Voted { vote, last, .. }) = answer {
                    floor.raise(vote, last);
                    accepted += 1;
                }
            }
            if accepted < acceptances_needed(voters.len()) {
                return None;
            }
        }
        Some(floor)
    }
}

#[cfg(test)]
mod tests {
    use super::acceptances_needed;

    #[test]
    fn those_who_have_not_accepted_make_no_quorum_with_the_original() {
        for voters in 2..=5 {
            let with_the_original = voters - acceptances_needed(voters);
            assert!(with_the_original < voters / 2 + 1, "{voters}");
            assert_eq!(with_the_original + 1, voters / 2 + 1, "no more are asked than that takes");
        }
        assert_eq!(acceptances_needed(1), 0);
    }
}
