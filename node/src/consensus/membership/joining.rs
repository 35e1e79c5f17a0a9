//! A node's own place in the cluster: finding one when it is empty, and keeping its record right.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesUnordered;
use seatkeeper_raft_store::identity::Affiliation;
use seatkeeper_raft_store::member::{Address, ClusterId};
use seatkeeper_raft_store::peer::{Control, Declined, Request};
use tokio::time::{Instant, sleep};

use super::founding::Founder;
use super::requests::Coordinator;
use crate::consensus::complaint::Complaint;
use crate::consensus::local::LocalNode;
use crate::consensus::peers::{ANSWER_WITHIN, Peers};
use crate::consensus::reads::Reads;
use crate::consensus::view::Views;
use crate::consensus::vitals::Vitals;
use crate::error::NodeError;

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Nodes that are started together find each other at this pace, for the first seconds.
const HURRIED: Duration = Duration::from_millis(50);
/// An ordinary start or election is over by then.
const GRACE: Duration = Duration::from_secs(1);

pub(in crate::consensus) struct Joiner {
    pub local: Arc<LocalNode>,
    /// The setting `peers`.
    pub listed: Vec<Address>,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub reads: Arc<Reads>,
    pub founder: Arc<Founder>,
    pub coordinator: Arc<Coordinator>,
    pub vitals: Arc<Vitals>,
}

impl Joiner {
    pub async fn run(self) {
        let (started, mut complaint) = (Instant::now(), Complaint::default());
        while self.local.cluster().is_none() {
            if let Err(why) = self.find_cluster().await {
                if let Declined::Retired(_) = why {
                    return;
                }
                if complaint.is_new(&why.to_string()) {
                    tracing::info!("not in a cluster yet: {why}");
                }
                sleep(if started.elapsed() < GRACE * 5 { HURRIED } else { LOOK_EVERY }).await;
            }
        }
        if let Err(why) = self.founder.begin().await {
            return self.vitals.fail(NodeError::storage(why));
        }
        self.keep_record_right(started).await;
    }

    /// Announces this node whenever the cluster's record of it is outdated, or it has lost touch, which
    /// may mean that it was forgotten.
    async fn keep_record_right(&self, started: Instant) {
        let mut complaint = Complaint::default();
        loop {
            let view = self.views.current();
            let outdated =
                view.member(self.local.id()).is_some_and(|member| member.profile != *self.local.profile());
            let adrift = self.reads.now_if_current().is_none() && started.elapsed() > GRACE;
            if (outdated || adrift) && !self.vitals.is_stopping() {
                match self.announce().await {
                    Ok(()) => complaint = Complaint::default(),
                    Err(Declined::Retired(_)) => return,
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
        let peers = &self.listed;
        if peers.is_empty() {
            return self
                .founder
                .try_to_found(&[(self.local.profile().peer_address.clone(), self.founder.greeting())])
                .await;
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
            [] if silent.is_empty() => return self.founder.try_to_found(&answered).await,
            [] => return Err(Declined::unavailable(format!("waiting for {}", silent.join(", ")))),
            [cluster] => cluster,
            _ => {
                return Err(Declined::refused(
                    "the listed nodes belong to different clusters; list those of one",
                ));
            }
        };
        if matches!(self.local.affiliation(), Affiliation::Accepted(charter) if charter.cluster == cluster) {
            return self.founder.complete(cluster).await;
        }
        let sponsors = answered.into_iter().filter(|(_, greeting)| greeting.cluster.is_some());
        self.ask_to_join(cluster, sponsors.map(|(address, _)| address).collect()).await?;
        self.local
            .change_affiliation(|old| {
                Ok(if old.cluster().is_none() { Affiliation::Joined(cluster) } else { old.clone() })
            })
            .await?;
        tracing::info!(%cluster, "joined the cluster");
        Ok(())
    }

    /// Tells the cluster where this node is, which also brings back one that was forgotten.
    async fn announce(&self) -> Result<(), Declined> {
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
        let mut sponsors: BTreeSet<_> = known.chain(self.listed.iter().cloned()).collect();
        sponsors.remove(&self.local.profile().peer_address);
        self.ask_to_join(self.local.cluster().ok_or_else(|| Declined::unavailable("no cluster"))?, sponsors)
            .await
    }

    /// Returns the first answer that settles the matter, or else what each sponsor said.
    async fn ask_to_join(&self, cluster: ClusterId, sponsors: BTreeSet<Address>) -> Result<(), Declined> {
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
