//! A node's own place in the cluster: finding one when it is empty, and keeping its record right.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use seatkeeper_raft_store::identity::Affiliation;
use seatkeeper_raft_store::member::{Address, ClusterId, NodeId, Profile};
use seatkeeper_raft_store::peer::{Control, Declined, Request};
use tokio::time::{Instant, sleep};

use crate::consensus::peers::ANSWER_WITHIN;
use crate::consensus::{Complaint, Consensus, Presence, refused, unavailable};
use crate::error::NodeError;

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Nodes that are started together find each other at this pace, for the first seconds.
const HURRIED: Duration = Duration::from_millis(50);
/// An ordinary start or election is over by then.
const GRACE: Duration = Duration::from_secs(1);

impl Consensus {
    pub(in crate::consensus) async fn keep_membership(self: Arc<Self>) {
        let (started, mut complaint) = (Instant::now(), Complaint::default());
        while self.cluster().is_none() {
            if let Err(why) = self.find_cluster().await {
                if complaint.is_new(&why.to_string()) {
                    tracing::info!("not in a cluster yet: {why}");
                }
                sleep(if started.elapsed() < GRACE * 5 { HURRIED } else { LOOK_EVERY }).await;
            }
        }
        if let Affiliation::Founded(charter) = self.affiliation().await
            && let Err(why) = self.initialize(charter).await
        {
            return self.fail(NodeError::storage(why));
        }

        loop {
            let view = self.view();
            let recorded = view.member(self.id).map(|member| &member.profile);
            let outdated = recorded.is_some_and(|profile| *profile != self.profile);
            let adrift = self.now_if_current().is_none() && started.elapsed() > GRACE;
            if (outdated || adrift) && *self.presence.borrow() != Presence::Stopping {
                match self.announce().await {
                    Ok(()) => complaint = Complaint::default(),
                    Err(Declined::Retired(why)) => {
                        let retire = |old: &Affiliation| {
                            Ok(old.cluster().map_or(old.clone(), |id| Affiliation::Retired(id, why)))
                        };
                        self.change_affiliation(retire).await.ok();
                        return self.fail(NodeError::retired(why));
                    }
                    Err(why) if adrift && complaint.is_new(&why.to_string()) => {
                        tracing::warn!("cannot confirm this node's membership: {why}");
                    }
                    Err(_) => {}
                }
            }
            sleep(if outdated && started.elapsed() < GRACE { HURRIED } else { LOOK_EVERY }).await;
        }
    }

    /// One attempt by a node without data.
    async fn find_cluster(&self) -> Result<(), Declined> {
        let peers = &self.tuning.peers;
        if peers.is_empty() {
            return self.try_to_found(&[(self.profile.peer_address.clone(), self.greeting())]).await;
        }
        let (mut answered, mut silent) = (Vec::new(), Vec::new());
        for (address, greeting) in
            peers.iter().zip(join_all(peers.iter().map(|peer| self.peers.greet(peer))).await)
        {
            match greeting {
                Ok(greeting) => answered.push((address.clone(), greeting)),
                Err(why) => silent.push(format!("{address} ({why})")),
            }
        }

        let clusters: BTreeSet<_> = answered.iter().filter_map(|(_, greeting)| greeting.cluster).collect();
        let cluster = match Vec::from_iter(clusters)[..] {
            [] if silent.is_empty() => return self.try_to_found(&answered).await,
            [] => return Err(unavailable(format!("waiting for {}", silent.join(", ")))),
            [cluster] => cluster,
            _ => return Err(refused("the listed nodes belong to different clusters; list those of one")),
        };
        if matches!(self.affiliation().await, Affiliation::Accepted(charter) if charter.cluster == cluster) {
            return self.complete_founding(cluster).await;
        }
        let sponsors = answered.into_iter().filter(|(_, greeting)| greeting.cluster.is_some());
        self.ask_to_join(cluster, sponsors.map(|(address, _)| address).collect()).await?;
        self.change_affiliation(|old| {
            Ok(if old.cluster().is_none() { Affiliation::Joined(cluster) } else { old.clone() })
        })
        .await?;
        tracing::info!(%cluster, "joined the cluster");
        Ok(())
    }

    /// Tells the cluster where this node is, which also brings back one that was forgotten.
    async fn announce(self: &Arc<Self>) -> Result<(), Declined> {
        if self.is_leader() && self.carry_out(Control::Join(self.id, self.profile.clone())).await.is_ok() {
            return Ok(());
        }
        let voters = self.view().voters().into_iter().filter(|voter| *voter != self.id);
        let known = voters.filter_map(|voter| self.peers.address_of(voter));
        let mut sponsors: BTreeSet<_> = known.chain(self.tuning.peers.iter().cloned()).collect();
        sponsors.remove(&self.profile.peer_address);
        self.ask_to_join(self.cluster().ok_or_else(|| unavailable("no cluster"))?, sponsors).await
    }

    /// Returns the first answer that settles the matter, or else what each sponsor said.
    async fn ask_to_join(&self, cluster: ClusterId, sponsors: BTreeSet<Address>) -> Result<(), Declined> {
        let request = &Request::Join(self.id, self.profile.clone());
        let ask = |address| async move {
            (address, self.peers.ask(address, Some(cluster), request, ANSWER_WITHIN).await)
        };
        let mut answers: FuturesUnordered<_> = sponsors.iter().map(ask).collect();
        let mut troubles = Vec::new();
        while let Some((address, answer)) = answers.next().await {
            match answer {
                Err(Declined::Unavailable(why)) => troubles.push(format!("{address} ({why})")),
                settled => return settled.map(drop),
            }
        }
        troubles.sort();
        Err(unavailable(format!("waiting for a quorum; asked {}", troubles.join(", "))))
    }

    /// Passes another node's request to the leader. A retired identity can be told so without one.
    pub(in crate::consensus) async fn sponsor(
        self: &Arc<Self>,
        id: NodeId,
        profile: Profile,
    ) -> Result<(), Declined> {
        self.refuse_if_retired(id)?;
        self.send_control(Control::Join(id, profile)).await
    }

    /// A retired node stops only once it is out, since its vote may be needed to get it out.
    pub(super) fn refuse_if_retired(&self, id: NodeId) -> Result<(), Declined> {
        let state = self.machine.read();
        match state.retirement(id) {
            Some(_) if state.is_member(id) => Err(unavailable("it is being removed")),
            Some(why) => Err(Declined::Retired(why)),
            None => Ok(()),
        }
    }
}
