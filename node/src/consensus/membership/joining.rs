//! A node's own place in the cluster: finding one when it is empty, and keeping its record right.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::identity::Affiliation;
use seatkeeper_raft_store::peer::Declined;
use tokio::time::{Instant, sleep};

use super::announcing::Announcer;
use super::founding::Founder;
use super::listed::{ListedPeers, Look};
use crate::consensus::calls::reads::Reads;
use crate::consensus::guards::split_brain::{balanced_address, cluster_to_join};
use crate::consensus::guards::{Guards, Verdict};
use crate::consensus::leadership::view::Views;
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::status::{NodeStatus, NotReadyReason};

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Nodes that are started together find each other at this pace, for the first seconds.
const HURRIED: Duration = Duration::from_millis(50);
/// An ordinary start or election takes less than this, so nothing is announced sooner.
const GRACE: Duration = Duration::from_secs(1);
/// A listed address that differs from the one its node advertises may be a load balancer's. It is watched for
/// this long, to see whether it leads to other nodes too.
const WATCH_ALIAS_FOR: Duration = Duration::from_secs(1);

pub(in crate::consensus) struct Joiner {
    pub local: Arc<LocalNode>,
    pub listed: Arc<ListedPeers>,
    pub views: Arc<Views>,
    pub reads: Arc<Reads>,
    pub founder: Arc<Founder>,
    pub announcer: Arc<Announcer>,
    pub guards: Arc<Guards>,
    pub status: Arc<NodeStatus>,
}

impl Joiner {
    pub async fn run(self) {
        let (started, mut all_answer_since) = (Instant::now(), None);
        while self.local.cluster().is_none() {
            match self.find_cluster(&mut all_answer_since).await {
                Ok(()) => {}
                Err(Declined::Retired(_)) => return,
                Err(why) => {
                    self.status
                        .set_not_ready(NotReadyReason::NoCluster, format!("not in a cluster yet: {why}"));
                    sleep(if started.elapsed() < GRACE * 5 { HURRIED } else { LOOK_EVERY }).await;
                }
            }
        }
        self.status.clear_not_ready(NotReadyReason::NoCluster);
        // It fails only if Raft has stopped, and then the node does too.
        if self.founder.begin().await.is_ok() {
            self.keep_record_right(started).await;
        }
    }

    /// Announces this node whenever the cluster's record of it is outdated, or it has lost touch, which
    /// may mean that it was forgotten.
    async fn keep_record_right(&self, started: Instant) {
        loop {
            let view = self.views.current();
            let outdated =
                view.member(self.local.id()).is_some_and(|member| member.profile != *self.local.profile());
            let is_out_of_touch = || self.reads.now_if_current().is_none() && started.elapsed() > GRACE;
            let mut trouble = None;
            if (outdated || is_out_of_touch()) && self.may_announce() {
                match self.announcer.announce().await {
                    Ok(()) => {}
                    Err(Declined::Retired(_)) => return,
                    Err(why) => trouble = Some(why).filter(|_| is_out_of_touch()),
                }
            }
            match trouble {
                Some(why) => self.status.set_not_ready(
                    NotReadyReason::Unconfirmed,
                    format!("cannot confirm this node's membership: {why}"),
                ),
                None => self.status.clear_not_ready(NotReadyReason::Unconfirmed),
            }
            sleep(if outdated && started.elapsed() < GRACE { HURRIED } else { LOOK_EVERY }).await;
        }
    }

    /// Beside a rival every announcement would fail, and its error would hide the real cause.
    fn may_announce(&self) -> bool {
        match self.guards.may_serve() {
            Verdict::Yes | Verdict::NotYet => !self.status.is_stopping(),
            Verdict::No => false,
        }
    }

    /// One attempt by a node without data.
    async fn find_cluster(&self, all_answer_since: &mut Option<Instant>) -> Result<(), Declined> {
        if self.listed.addresses().is_empty() {
            let alone = (self.local.profile().peer_address.clone(), self.founder.greeting());
            return self.founder.try_to_found(&[alone]).await;
        }
        let look = self.listed.look().await;
        let clusters = Vec::from_iter(look.answered.iter().filter_map(|(_, greeting)| greeting.cluster));
        if clusters.is_empty() {
            return self.found(look, all_answer_since).await;
        }
        let Some(cluster) = cluster_to_join(self.listed.addresses().len(), &clusters) else {
            return Err(Declined::refused(
                "the listed nodes belong to different clusters; list those of one",
            ));
        };
        if matches!(self.local.affiliation(), Affiliation::Accepted(config) if config.cluster == cluster) {
            return self.founder.complete(cluster).await;
        }
        let sponsors = look.answered.into_iter().filter(|(_, greeting)| greeting.cluster == Some(cluster));
        self.announcer.ask_to_join(cluster, sponsors.map(|(address, _)| address).collect()).await?;
        // The node may have completed a founding during the wait, and then it keeps that.
        let join = |old: &Affiliation| {
            Ok(if old.cluster().is_none() { Affiliation::Joined(cluster) } else { old.clone() })
        };
        self.local.change_affiliation(join).await?;
        tracing::info!(%cluster, "joined the cluster");
        Ok(())
    }

    /// Founding needs an answer from every listed node, since a silent one may have a cluster already. It is
    /// refused behind a load balancer, where each node would take the one that it met for the whole list.
    async fn found(
        &self,
        Look { answered, silent }: Look,
        all_answer_since: &mut Option<Instant>,
    ) -> Result<(), Declined> {
        if !silent.is_empty() {
            *all_answer_since = None;
            let silent = Vec::from_iter(silent.iter().map(|(address, why)| format!("{address} ({why})")));
            return Err(Declined::unavailable(format!("waiting for {}", silent.join(", "))));
        }
        if let Some(address) = balanced_address(&self.listed.answers()) {
            return Err(Declined::refused(format!(
                "{address} leads to more than one node, so no cluster is founded through it. List each founder's \
                 own address in `peers`"
            )));
        }
        let watched = all_answer_since.get_or_insert_with(Instant::now).elapsed();
        let alias = answered.iter().find(|(address, greeting)| greeting.profile.peer_address != *address);
        if let Some((address, _)) = alias.filter(|_| watched < WATCH_ALIAS_FOR) {
            return Err(Declined::unavailable(format!("making sure that {address} leads to one node only")));
        }
        self.founder.try_to_found(&answered).await
    }
}
