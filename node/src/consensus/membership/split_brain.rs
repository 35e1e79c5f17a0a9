//! Greeting the listed nodes, so that the [guards](crate::consensus::guards::split_brain) can tell whether
//! some belong to a rival cluster. The same look shows whether the list is [out of date](super::outdated_list).

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::member::ClusterId;
use tokio::time::{Instant, sleep};

use super::listed::ListedPeers;
use super::outdated_list::OutdatedList;
use crate::consensus::calls::reads::Reads;
use crate::consensus::guards::split_brain::Survey;
use crate::consensus::guards::{Guards, Verdict};
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::Peers;
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::log_once::LogOnce;
use crate::warnings::Warnings;

const LEAST_PAUSE: Duration = Duration::from_millis(250);
const LOOK_EVERY: Duration = Duration::from_secs(1);
/// A cluster that holds a majority of its list serves whatever it finds, so it looks only in order to warn.
const LOOK_WITH_MAJORITY_EVERY: Duration = Duration::from_secs(10);
/// A node that lists this one under another name says so only once it has looked for itself. So a node of
/// another cluster is given this long to turn out a rival, before the first call is served.
const LOOK_AGAIN_FOR: Duration = Duration::from_secs(1);

pub(in crate::consensus) struct SplitBrainDetector {
    pub local: Arc<LocalNode>,
    pub listed: Arc<ListedPeers>,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub guards: Arc<Guards>,
    pub reads: Arc<Reads>,
    pub warnings: Arc<Warnings>,
    pub bootstrap_expect: Option<usize>,
}

impl SplitBrainDetector {
    pub async fn run(self) {
        self.first_look().await;
        self.guards.finish_first_look_for_rivals();
        let mut logged = LogOnce::default();
        let mut outdated_list = OutdatedList::new(self.warnings.clone());
        while !self.listed.addresses().is_empty() {
            sleep(LEAST_PAUSE.max(self.listed.least_pause() * 4)).await;
            let Some(cluster) = self.local.cluster() else { continue };
            let survey = self.look(cluster, &mut logged).await;
            outdated_list.check(&survey, self.reads.now_if_current().is_some());
            let pause = if survey.holds_majority() { LOOK_WITH_MAJORITY_EVERY } else { LOOK_EVERY };
            // A rival finds this node by calling it, so a stranger's call is the moment to look again.
            // So is a change of members. One that has been forgotten is called by nobody else, and may return with
            // an empty disk.
            let (mut view, before) = (self.views.watch(), self.views.current());
            tokio::select! {
                biased;
                () = self.peers.called_by_stranger() => {}
                _ = view.wait_for(|view| !view.has_same_membership(&before)) => {}
                () = sleep(pause) => {}
            }
        }
    }

    /// Calls wait for this, so it asks nobody unless a rival could matter.
    async fn first_look(&self) {
        let began = Instant::now();
        let Some(cluster) = self.local.cluster() else { return };
        while !self.survey(cluster).holds_majority() {
            let survey = self.look(cluster, &mut LogOnce::default()).await;
            let is_settled = !survey.sees_other_cluster() || self.guards.may_serve() == Verdict::No;
            if is_settled || began.elapsed() > LOOK_AGAIN_FOR {
                return;
            }
            sleep(LEAST_PAUSE).await;
        }
    }

    async fn look(&self, cluster: ClusterId, logged: &mut LogOnce) -> Survey<'_> {
        self.listed.look().await;
        let survey = self.survey(cluster);
        self.guards.check_for_rivals(&survey);
        let rivals = survey.rival_names();
        let have_changed = logged.is_new(&rivals);
        if have_changed && !rivals.is_empty() && survey.holds_majority() {
            tracing::warn!(
                "listed peers belong to another cluster: {rivals}. This one has the majority, and goes on. If its \
                 data is the one to keep, stop them, empty their data directories, and start them again: they will join it"
            );
        }
        survey
    }

    fn survey(&self, cluster: ClusterId) -> Survey<'_> {
        let view = self.views.current();
        Survey {
            id: self.local.id(),
            address: &self.local.profile().peer_address,
            cluster,
            listed: self.listed.addresses(),
            members: view.members().map(|(_, member)| member.profile.peer_address.clone()).collect(),
            answers: self.listed.answers(),
            least_nodes: self.listed.least_nodes().max(self.bootstrap_expect.unwrap_or(0)),
        }
    }
}
