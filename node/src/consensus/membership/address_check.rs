//! Asking, after a start, whether this process is the only one with its identity. The
//! [guards](crate::consensus::guards::relocation) say why, and decide.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::Address;
use seatkeeper_raft_store::peer::{Reply, Request};
use seatkeeper_raft_store::raft::Vote;
use tokio::time::sleep;

use super::announcing::Announcer;
use crate::consensus::guards::Guards;
use crate::consensus::guards::fencing::Floor;
use crate::consensus::guards::identity::Members;
use crate::consensus::guards::relocation::{self, Acceptance, IsCopy};
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::Peers;
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::status::{NodeStatus, NotReadyReason};

const LOOK_EVERY: Duration = Duration::from_millis(500);
const ASK_TIMEOUT: Duration = Duration::from_secs(2);

pub(in crate::consensus) struct AddressCheck {
    pub local: Arc<LocalNode>,
    pub guards: Arc<Guards>,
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

    /// Returns once this process may act as its member, or has been found to be a copy.
    pub async fn confirm(&self) -> Result<(), IsCopy> {
        let floor = match self.recorded_address() {
            Some(old) if old != self.local.profile().peer_address => self.move_from(&old).await?,
            Some(_) | None => Floor::default(),
        };
        self.status.clear_not_ready(NotReadyReason::NewAddress);
        self.guards.confirm_identity(floor);
        Ok(())
    }

    /// A copy that advertises its original's address sees no change of address, and is turned away by every
    /// peer. This is how it learns why, and stops.
    pub async fn watch_until_known(&self) {
        loop {
            sleep(LOOK_EVERY * 2).await;
            if self.local.is_known_to(&self.machine.read()) {
                return;
            }
            let Some(recorded) = self.recorded_address() else { continue };
            if self.look_for_original(&recorded).await.is_err() {
                return;
            }
        }
    }

    async fn move_from(&self, old: &Address) -> Result<Floor, IsCopy> {
        loop {
            self.look_for_original(old).await?;
            if relocation::is_only_voter(self.local.id(), self.views.current().voter_sets()) {
                return Ok(Floor::default());
            }
            if self.announcer.announce().await.is_ok() {
                return Ok(Floor::default());
            }
            if let Some(floor) = self.ask_voters().await {
                return Ok(floor);
            }
            let why = format!(
                "this node was at {old} and is now at {}. It takes part once a majority of the other voters has \
                 found the old address silent for {:?}. If it is a copy of a node that still exists, stop it, and \
                 empty its data directory only once that node serves",
                self.local.profile().peer_address,
                self.peers.restart_grace()
            );
            self.status.set_not_ready(NotReadyReason::NewAddress, why);
            sleep(LOOK_EVERY).await;
        }
    }

    async fn look_for_original(&self, address: &Address) -> Result<(), IsCopy> {
        // The record of a node that was restored from a backup holds a placeholder, where nobody listens.
        if address.as_str().ends_with(":0") {
            return Ok(());
        }
        match self.peers.greet(address).await {
            // The cluster may have recorded this node's move while the greeting was under way. What answers at the
            // old address is then the outdated process. It will stop, and if this one did too the member would be lost.
            Ok(_) if self.recorded_address().as_ref() != Some(address) => Ok(()),
            Ok(hello) => self.guards.check_for_original(address, &hello),
            Err(_) => Ok(()),
        }
    }

    /// A voter answers only a caller that has passed its identity check, so any answer is an acceptance.
    async fn ask_voters(&self) -> Option<Floor> {
        let (view, own) = (self.views.current(), self.local.id());
        let voters = relocation::voters_to_ask(own, view.voter_sets())?;
        // A pre-vote that cannot win changes nothing, and its answer holds the voter's term and log.
        let request =
            Request::Vote { vote: Vote::new(0, own), last: None, pre_vote: true, leadership_transfer: false };
        let answers =
            join_all(voters.iter().map(|voter| self.peers.call(*voter, &request, ASK_TIMEOUT))).await;
        let mut accepted = BTreeMap::new();
        for (voter, answer) in voters.into_iter().zip(answers) {
            if let Ok(Reply::Voted { vote, last, .. }) = answer {
                accepted.insert(voter, Acceptance { vote, last });
            }
        }
        relocation::floor(view.voter_sets(), &accepted)
    }
}
