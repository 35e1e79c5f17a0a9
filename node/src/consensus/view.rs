//! Who leads and who belongs, as far as this node knows.

use std::collections::BTreeSet;
use std::sync::Arc;

use openraft::async_runtime::WatchReceiver;
use seatkeeper_raft_store::member::{Member, NodeId};
use seatkeeper_raft_store::raft::StoredMembership;

use super::Consensus;
use crate::error::NodeError;

#[derive(Debug, Clone, Default)]
pub(crate) struct View {
    /// The last leader heard of, which may be dead.
    pub leader: Option<NodeId>,
    pub term: u64,
    /// The newest in the log, committed or not.
    pub(super) membership: Arc<StoredMembership>,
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
        self.member(id).map_or_else(|| id.to_string(), |member| member.profile.name.to_string())
    }

    pub(super) fn is_changing(&self) -> bool {
        self.membership.get_joint_config().len() > 1
    }
}

impl Consensus {
    /// Keeps the view fresh, and stops the node if Raft stops.
    pub(super) async fn follow_raft(self: Arc<Self>) {
        let mut server = self.raft.server_metrics();
        loop {
            self.refresh_view();
            if server.changed().await.is_err() {
                break;
            }
        }
        let fatal = self.raft.metrics().borrow_watched().running_state.clone().err();
        let why = self.log.failure().or(fatal.map(|why| why.to_string())).unwrap_or_default();
        if !self.stop.is_cancelled() {
            self.fail(NodeError::storage(format!(
                "the node has stopped: {why}. Nothing acknowledged is lost. If the disk is full, make room; then \
                 start the node again"
            )));
        }
    }

    pub(super) fn refresh_view(&self) -> View {
        self.view.send_if_modified(|old| {
            let server = self.raft.server_metrics().borrow_watched().clone();
            let term = server.vote.leader_id.term;
            let new = View { leader: server.current_leader, term, membership: server.membership_config };
            let led_anew = (new.leader, new.term) != (old.leader, old.term);
            if let Some(leader) = new.leader.filter(|_| led_anew) {
                self.metrics.leader_changes.inc();
                tracing::info!(leader = %new.name_of(leader), term, "following a leader");
            }
            let reshaped = new.membership.log_id() != old.membership.log_id();
            if reshaped {
                self.peers.follow_membership(old, &new);
            }
            *old = new;
            led_anew || reshaped
        });
        self.view()
    }
}
