//! Watching the listed nodes for a [rival](crate::consensus::guards::split_brain) cluster, and refusing to serve beside one.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::member::ClusterId;
use tokio::time::{Instant, sleep, timeout};

use super::listed::ListedPeers;
use crate::consensus::guards::split_brain::Standpoint;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::Peers;
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::log_once::LogOnce;
use crate::consensus::process::status::{NodeStatus, NotReadyReason};

const LEAST_PAUSE: Duration = Duration::from_millis(250);
const LOOK_EVERY: Duration = Duration::from_secs(1);
/// A cluster that holds a majority of its list looks only so that it can warn.
const LOOK_AT_EASE_EVERY: Duration = Duration::from_secs(30);
/// A node that lists this one under another name says so only once it has looked for itself.
const SECOND_LOOKS_FOR: Duration = Duration::from_secs(1);

pub(in crate::consensus) struct SplitBrainDetector {
    pub local: Arc<LocalNode>,
    pub listed: Arc<ListedPeers>,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub status: Arc<NodeStatus>,
}

impl SplitBrainDetector {
    /// Must return before the node serves its first call. It waits only if a rival could matter.
    pub async fn first_look(&self) {
        let began = Instant::now();
        let Some(cluster) = self.local.cluster() else { return };
        while !self.standpoint(cluster).holds_majority(&self.listed.answers()) {
            self.listed.look().await;
            let foreign =
                self.listed.answers().iter().any(|seen| seen.cluster.is_some_and(|of| of != cluster));
            self.judge(cluster, &mut LogOnce::default());
            if !foreign || self.status.has_rival() || began.elapsed() > SECOND_LOOKS_FOR {
                return;
            }
            sleep(LEAST_PAUSE).await;
        }
    }

    pub async fn run(&self) {
        let mut logged = LogOnce::default();
        while !self.listed.addresses().is_empty() {
            sleep(LEAST_PAUSE).await;
            let Some(cluster) = self.local.cluster() else { continue };
            self.listed.look().await;
            let at_ease = self.judge(cluster, &mut logged);
            // A rival finds this node by calling it, which is the moment to look back.
            let pause = if at_ease { LOOK_AT_EASE_EVERY } else { LOOK_EVERY };
            timeout(pause, self.peers.called_by_stranger()).await.ok();
        }
    }

    fn standpoint(&self, cluster: ClusterId) -> Standpoint<'_> {
        Standpoint {
            id: self.local.id(),
            address: &self.local.profile().peer_address,
            cluster,
            listed: self.listed.addresses(),
            members: self
                .views
                .current()
                .members()
                .map(|(_, member)| member.profile.peer_address.clone())
                .collect(),
        }
    }

    /// Says whether this node's cluster holds a majority of its list.
    fn judge(&self, cluster: ClusterId, logged: &mut LogOnce) -> bool {
        let (own, answers) = (self.standpoint(cluster), self.listed.answers());
        let rivals = Vec::from_iter(own.rivals(&answers).into_iter().map(|name| name.as_str())).join(", ");
        let holds_majority = own.holds_majority(&answers);
        if rivals.is_empty() || holds_majority {
            self.status.clear_not_ready(NotReadyReason::RivalCluster);
        } else {
            let why = format!(
                "this node and {rivals} list each other as peers, and belong to different clusters, each of which \
                 would admit users up to their limit. Choose the cluster whose data to keep. Stop the nodes of the \
                 others, empty their data directories, and start them again: they will join it"
            );
            self.status.set_not_ready(NotReadyReason::RivalCluster, why);
        }
        if logged.is_new(&rivals) && holds_majority && !rivals.is_empty() {
            tracing::warn!(
                "listed peers belong to another cluster: {rivals}. This one has the majority, and goes on. Stop \
                 them, empty their data directories, and start them again: they will join it"
            );
        }
        holds_majority
    }
}
