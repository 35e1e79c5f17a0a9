//! Who leads and who belongs, as far as this node knows.

use std::collections::BTreeSet;
use std::sync::Arc;

use openraft::async_runtime::WatchReceiver;
use seatkeeper_raft_store::host::clock::Uptime;
use seatkeeper_raft_store::machine::Raft;
use seatkeeper_raft_store::member::{Member, NodeId, NodeName};
use seatkeeper_raft_store::raft::StoredMembership;
use tokio::sync::watch;

use crate::consensus::peers::Peers;
use crate::consensus::process::local::LocalNode;
use crate::metrics::Metrics;

#[derive(Debug, Clone, Default)]
pub(crate) struct View {
    /// The last leader heard of, which may be dead.
    pub leader: Option<NodeId>,
    pub term: u64,
    /// When this node learned of that leader in that term, which is after its election.
    pub(in crate::consensus) led_since: Uptime,
    /// The newest membership in the log, committed or not.
    membership: Arc<StoredMembership>,
    /// This node's id and name. The membership has a restored node under a placeholder name until it has
    /// announced itself.
    own: Option<(NodeId, NodeName)>,
}

impl View {
    pub fn members(&self) -> impl Iterator<Item = (NodeId, &Member)> {
        self.membership.nodes().map(|(id, member)| (*id, member))
    }

    pub fn member(&self, id: NodeId) -> Option<&Member> {
        self.membership.get_node(&id)
    }

    /// The voters, or during a change those who will be.
    pub fn voters(&self) -> BTreeSet<NodeId> {
        self.membership.get_joint_config().last().cloned().unwrap_or_default()
    }

    pub fn name_of(&self, id: NodeId) -> String {
        match (&self.own, self.member(id)) {
            (Some((own, name)), _) if *own == id => name.to_string(),
            (_, Some(member)) => member.profile.name.to_string(),
            (_, None) => id.to_string(),
        }
    }

    pub(in crate::consensus) fn has_same_membership(&self, other: &Self) -> bool {
        self.membership.log_id() == other.membership.log_id()
    }

    /// The voters: one set, or two during a change. A quorum is a majority of each.
    pub(in crate::consensus) fn voter_sets(&self) -> &[BTreeSet<NodeId>] {
        self.membership.get_joint_config()
    }

    pub(in crate::consensus) fn is_changing(&self) -> bool {
        self.membership.get_joint_config().len() > 1
    }
}

/// Keeps the [`View`], from what Raft reports.
pub(in crate::consensus) struct Views {
    id: NodeId,
    raft: Raft,
    peers: Arc<Peers>,
    metrics: Arc<Metrics>,
    view: watch::Sender<View>,
}

impl Views {
    pub fn new(local: &LocalNode, raft: Raft, peers: Arc<Peers>, metrics: Arc<Metrics>) -> Self {
        let id = local.id();
        let view =
            watch::Sender::new(View { own: Some((id, local.profile().name.clone())), ..View::default() });
        let views = Self { id, raft, peers, metrics, view };
        views.refresh();
        views
    }

    pub fn current(&self) -> View {
        self.view.borrow().clone()
    }

    pub fn watch(&self) -> watch::Receiver<View> {
        self.view.subscribe()
    }

    pub fn leader(&self) -> Option<NodeId> {
        self.view.borrow().leader
    }

    /// Whether this node believes that it leads. Only a quorum can confirm that.
    pub fn is_leader(&self) -> bool {
        self.leader() == Some(self.id)
    }

    /// Resolves when this node believes that it leads.
    pub async fn leading(&self) -> View {
        let mut view = self.watch();
        let leading = view.wait_for(|view| view.leader == Some(self.id)).await;
        leading.expect("the sender is in `self`").clone()
    }

    /// Keeps the view fresh. Returns when Raft has stopped.
    pub async fn follow_raft(&self) {
        let mut server = self.raft.server_metrics();
        loop {
            self.refresh();
            if server.changed().await.is_err() {
                return;
            }
        }
    }

    /// The view as of now, for a caller that has just changed the membership and must see its change.
    pub fn refresh(&self) -> View {
        self.view.send_if_modified(|old| {
            let server = self.raft.server_metrics().borrow_watched().clone();
            let term = server.vote.leader_id.term;
            assert!(term >= old.term, "the term never falls");
            let led_anew = (server.current_leader, term) != (old.leader, old.term);
            let new = View {
                leader: server.current_leader,
                term,
                led_since: if led_anew { Uptime::now() } else { old.led_since },
                membership: server.membership_config,
                own: old.own.clone(),
            };
            if let Some(leader) = new.leader.filter(|_| led_anew) {
                self.metrics.leader_changes.inc();
                tracing::info!(leader = %new.name_of(leader), term, "following a leader");
            }
            let reconfigured = new.membership.log_id() != old.membership.log_id();
            if reconfigured {
                tracing::debug!(
                    voters = new.voters().len(),
                    members = new.members().count(),
                    "the membership has changed"
                );
                self.peers.follow_membership(&old.membership, &new.membership);
            }
            *old = new;
            led_anew || reconfigured
        });
        self.current()
    }
}
