//! How a node with an empty disk gets a cluster: by joining one that it hears of, or else by founding one.
//!
//! It greets every address of every listed name, every node that has called it, and every node that has called
//! one of those. The
//! [guards](crate::consensus::guards::founding) decide whether what it has seen allows founding.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use seatkeeper_raft_store::identity::Affiliation;
use seatkeeper_raft_store::member::{Address, ClusterId, MAX_MEMBERS};
use seatkeeper_raft_store::peer::{Declined, Greeting};
use tokio::time::{Instant, sleep};

use super::announcing::{Announcer, CURE_FOR_A_LOST_LIST};
use super::founding::Founder;
use super::listed::ListedPeers;
use crate::consensus::guards::founding::{self, Look, Quiet, QuietPeriod};
use crate::consensus::guards::identity::{Hello, Members};
use crate::consensus::guards::split_brain::cluster_to_join;
use crate::consensus::peers::Peers;
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::status::{NodeStatus, NotReadyReason};

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Nodes that are started together find each other at this pace, for the first seconds.
const HURRIED: Duration = Duration::from_millis(50);
const HURRY_FOR: Duration = Duration::from_secs(5);

/// The cluster has removed this node, which is stopping.
pub(super) struct Retired;

pub(super) struct ClusterSearch {
    pub local: Arc<LocalNode>,
    pub listed: Arc<ListedPeers>,
    pub peers: Arc<Peers>,
    pub founder: Arc<Founder>,
    pub announcer: Arc<Announcer>,
    pub status: Arc<NodeStatus>,
    pub bootstrap_expect: Option<usize>,
}

impl ClusterSearch {
    /// Returns once this node belongs to a cluster.
    pub async fn run(&self) -> Result<(), Retired> {
        let (started, mut quiet, mut told_of) = (Instant::now(), QuietPeriod::default(), Vec::new());
        while self.local.cluster().is_none() {
            match self.attempt(&mut quiet, &mut told_of).await {
                Ok(()) => {}
                Err(Declined::Retired(_)) => return Err(Retired),
                Err(why) => {
                    self.status
                        .set_not_ready(NotReadyReason::NoCluster, format!("not in a cluster yet: {why}"));
                    let pause = if started.elapsed() < HURRY_FOR { HURRIED } else { LOOK_EVERY };
                    sleep(pause.max(self.listed.least_pause())).await;
                }
            }
        }
        self.status.clear_not_ready(NotReadyReason::NoCluster);
        Ok(())
    }

    /// `told_of` holds the contacts of the nodes that the last attempt greeted. Through them the node with the lowest
    /// name comes to see all that any other sees, however unevenly a name has filled up.
    async fn attempt(&self, quiet: &mut QuietPeriod, told_of: &mut Vec<Address>) -> Result<(), Declined> {
        // This is read before anyone is greeted. An answer that is older than an agreement says nothing of it.
        let agreed = match self.local.affiliation() {
            Affiliation::Accepted(config) => Some(config),
            Affiliation::Empty
            | Affiliation::Founded(_)
            | Affiliation::Joined(_)
            | Affiliation::Retired(..) => None,
        };
        let look = self.listed.look().await;
        let cofounders = agreed.iter().flat_map(|config| config.members.values());
        let others = cofounders.map(|founder| founder.peer_address.clone()).chain(told_of.drain(..));
        let unlisted = self.greet_unlisted(&look, others).await;
        let everyone = Vec::from_iter(look.hellos().chain(&unlisted));
        for Hello { greeting, contacts, .. } in &everyone {
            told_of.extend(contacts.iter().cloned());
            self.peers.contacts().note_answer(&greeting.profile.peer_address, greeting.cluster);
        }

        let known = self.peers.contacts().in_clusters();
        if let Some(config) = &agreed {
            if known.values().any(|cluster| *cluster == config.cluster) {
                return self.founder.complete(config.cluster).await;
            }
            if founding::is_abandoned(config, &everyone) {
                self.founder.withdraw(config.cluster).await?;
            }
        }
        if known.is_empty() {
            return self.found(&look, &unlisted, quiet).await;
        }
        quiet.restart();
        if look.hellos().any(|hello| hello.greeting.cluster.is_some()) {
            return self.join_listed(&look).await;
        }
        let (addresses, clusters): (BTreeSet<_>, BTreeSet<_>) = known.into_iter().unzip();
        self.join_unlisted(addresses, &clusters, &look).await
    }

    /// Greets the nodes that this one knows of and that no listed name has led to.
    async fn greet_unlisted(&self, look: &Look, others: impl Iterator<Item = Address>) -> Vec<Hello> {
        let mut addresses = BTreeSet::from_iter(self.peers.contacts().addresses().into_iter().chain(others));
        addresses.remove(&self.local.profile().peer_address);
        for hello in look.hellos() {
            addresses.remove(&hello.greeting.profile.peer_address);
        }
        let greet = async |address: &Address| {
            self.peers
                .greet(address)
                .await
                .ok()
                .filter(|hello| hello.greeting.profile.peer_address == *address)
        };
        join_all(addresses.iter().take(2 * MAX_MEMBERS).map(greet)).await.into_iter().flatten().collect()
    }

    async fn join_listed(&self, look: &Look) -> Result<(), Declined> {
        let nodes = look.nodes();
        let clusters = Vec::from_iter(nodes.iter().filter_map(|node| node.cluster));
        let listed = look.names.len().max(nodes.len()).max(look.least_nodes());
        let Some(cluster) = cluster_to_join(listed, &clusters) else {
            return Err(Declined::refused(
                "the listed nodes belong to different clusters; list those of one",
            ));
        };
        let sponsors = nodes.iter().filter(|node| node.cluster == Some(cluster));
        self.join(cluster, sponsors.map(|node| node.profile.peer_address.clone()).collect()).await
    }

    /// No listed node has a cluster, and others do. Usually the listed nodes have lost their disks, and these are
    /// the members that are left.
    async fn join_unlisted(
        &self,
        addresses: BTreeSet<Address>,
        clusters: &BTreeSet<ClusterId>,
        look: &Look,
    ) -> Result<(), Declined> {
        let survivors = Vec::from_iter(addresses.iter().map(Address::as_str)).join(", ");
        let why = match Vec::from_iter(clusters)[..] {
            [cluster] => match self.join(*cluster, addresses).await {
                Err(Declined::Unavailable(why)) => why,
                settled => return settled,
            },
            _ => "they belong to different clusters".into(),
        };
        let silent =
            look.silence().map(|silent| format!(" It is also waiting for {silent}.")).unwrap_or_default();
        Err(Declined::refused(format!(
            "a cluster exists at {survivors}, so this node founds none, and it cannot join: {why}.{silent} If a \
             majority of its voters cannot return with their disks, stop all nodes, and use `seatkeeper inspect` \
             and `seatkeeper recover` on those that have data. If that cluster is not wanted, stop its nodes and \
             restart this one"
        )))
    }

    async fn join(&self, cluster: ClusterId, sponsors: BTreeSet<Address>) -> Result<(), Declined> {
        self.announcer.ask_to_join(cluster, sponsors).await?;
        let join = |old: &Affiliation| {
            Ok(if old.cluster().is_none() { Affiliation::Joined(cluster) } else { old.clone() })
        };
        self.local.change_affiliation(join).await?;
        tracing::info!(%cluster, "joined the cluster");
        Ok(())
    }

    async fn found(&self, look: &Look, unlisted: &[Hello], quiet: &mut QuietPeriod) -> Result<(), Declined> {
        let own = self.founder.greeting();
        let founders = match self.bootstrap_expect {
            Some(expected) => founding::expected_founders(expected, &own, look, unlisted),
            None => founding::listed_founders(&own, look, &self.listed.answers()),
        };
        let founders: Vec<Greeting> = match founders {
            Ok(founders) => founders,
            Err(why) => {
                quiet.restart();
                self.founder.withdraw_own().await?;
                return Err(self.with_cure(why, look));
            }
        };
        let attempt = match quiet.wait_out(look, &own.profile.peer_address) {
            Ok(Quiet::LongEnough) => self.founder.try_to_found(&founders).await,
            Ok(Quiet::NotYet) => self.listen(&founders).await,
            Err(why) => Err(why),
        };
        attempt.map_err(|why| self.with_cure(why, look))
    }

    /// The quiet period is part of every founding, so it is not logged. A node that would not propose anyway says
    /// whom it waits for.
    async fn listen(&self, founders: &[Greeting]) -> Result<(), Declined> {
        self.founder.draft(founders)?;
        let why = "not in a cluster yet: listening for an existing cluster".into();
        self.status.set_not_ready_quietly(NotReadyReason::NoCluster, why);
        sleep(HURRIED.max(self.listed.least_pause())).await;
        Ok(())
    }

    fn with_cure(&self, why: Declined, look: &Look) -> Declined {
        let own = self.local.id();
        match why {
            Declined::Unavailable(why)
                if look.silence().is_some() && look.nodes().iter().all(|node| node.id == own) =>
            {
                Declined::Unavailable(format!("{why}. {CURE_FOR_A_LOST_LIST}"))
            }
            other => other,
        }
    }
}
