//! On the leader: moving the membership to a new shape, and handing over leadership.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use openraft::ChangeMembers;
use seatkeeper_raft_store::member::{Member, NodeId};
use seatkeeper_raft_store::peer::Declined;
use tokio::time::{Instant, sleep, timeout};

use super::health::is_fit;
use super::plan::{self, Aims, Seen, Shape};
use crate::consensus::{Complaint, Consensus, Presence, refused, unavailable};

const TEND_EVERY: Duration = Duration::from_millis(250);
const CHANGE_TIMEOUT: Duration = Duration::from_secs(2);

/// When each member was last reachable.
pub(super) type LastSeen = BTreeMap<NodeId, Instant>;

impl Consensus {
    pub(in crate::consensus) async fn tend_members(self: Arc<Self>) {
        let mut view = self.view.subscribe();
        while view.wait_for(|view| view.leader == Some(self.id)).await.is_ok() {
            let (mut last_seen, mut complaint) = (LastSeen::new(), Complaint::default());
            let term = view.borrow().term;
            while self.is_leader() && view.borrow().term == term {
                sleep(TEND_EVERY).await;
                if let Err(Declined::Refused(why)) = self.tend(&mut last_seen).await
                    && complaint.is_new(&why)
                {
                    tracing::warn!("a change of membership is due, and must wait: {why}");
                }
            }
        }
    }

    async fn tend(&self, last_seen: &mut LastSeen) -> Result<(), Declined> {
        let _turn = self.reshaping.lock().await;
        let (members, aims) = self.survey(last_seen)?;
        if self.now_if_current().is_none() || *self.presence.borrow() == Presence::Stopping {
            return Ok(());
        }
        self.finish_interrupted_change().await?;
        let mut result = Ok(());
        for shape in plan::due(&members, aims) {
            result = self.require_quorum(&shape.voters).await;
            if result.is_ok() {
                return self.reshape(shape).await;
            }
        }
        result
    }

    /// A leader that died half-way through a change leaves two sets of voters.
    pub(super) async fn finish_interrupted_change(&self) -> Result<(), Declined> {
        let view = self.refresh_view();
        if view.is_changing() {
            self.change(ChangeMembers::ReplaceAllVoters(view.voters())).await?;
        }
        if !view.voters().contains(&self.id) {
            self.transfer_leadership(|_| true).await;
            return Err(unavailable("it no longer leads"));
        }
        Ok(())
    }

    pub(super) fn survey(&self, last_seen: &mut LastSeen) -> Result<(Vec<Seen>, Aims), Declined> {
        let (view, health, now) = (self.refresh_view(), self.health()?, Instant::now());
        let (voters, state) = (view.voters(), self.machine.read());
        last_seen.retain(|id, _| health.get(id).is_some_and(|health| !health.reachable));
        let seen = view.members().map(|(id, member)| Seen {
            id,
            votes: voters.contains(&id),
            may_vote: member.profile.may_vote,
            pin: member.pin,
            retired: state.retirement(id).is_some(),
            fit: health.get(&id).copied().is_some_and(is_fit),
            silent_for: now - *last_seen.entry(id).or_insert(now),
        });
        let aims = Aims {
            leader: self.id,
            voters: state.registry.settings().voters.get().into(),
            replace_voter_after: self.tuning.replace_voter_after,
            forget_learner_after: self.tuning.forget_learner_after,
        };
        Ok((seen.collect(), aims))
    }

    /// Refuses voters of whom no majority answers.
    pub(super) async fn require_quorum(&self, voters: &BTreeSet<NodeId>) -> Result<(), Declined> {
        let answering = self.answering(voters).await.len();
        if answering > voters.len() / 2 {
            return Ok(());
        }
        Err(refused(format!(
            "that would cost the quorum: it leaves {} voters, of which {answering} can be reached. Add a node or \
             bring one back first",
            voters.len()
        )))
    }

    /// Hands over first if this node is to lose its vote, and then the caller must ask the new leader.
    pub(super) async fn reshape(&self, Shape { voters, without }: Shape) -> Result<(), Declined> {
        let view = self.refresh_view();
        let stays = voters.contains(&self.id);
        if voters != view.voters() && (stays || voters.is_disjoint(&view.voters())) {
            self.change(ChangeMembers::ReplaceAllVoters(voters.clone())).await?;
            let names = Vec::from_iter(voters.iter().map(|id| view.name_of(*id)));
            tracing::info!(voters = %names.join(","), "changed the voters");
        }
        if !stays {
            self.transfer_leadership(|id| voters.contains(&id)).await;
            return Err(unavailable("it no longer leads"));
        }
        if let Some(id) = without {
            self.change(ChangeMembers::RemoveNodes(BTreeSet::from([id]))).await?;
            tracing::info!(member = %view.name_of(id), "a member is out");
        }
        Ok(())
    }

    /// Adds a learner, or replaces a member's record.
    pub(super) async fn record(&self, id: NodeId, member: Member) -> Result<(), Declined> {
        if self.refresh_view().member(id) == Some(&member) {
            return Ok(());
        }
        self.change(ChangeMembers::SetNodes(BTreeMap::from([(id, member)]))).await
    }

    async fn change(&self, change: ChangeMembers<NodeId, Member>) -> Result<(), Declined> {
        let changed = timeout(CHANGE_TIMEOUT, self.raft.change_membership(change, true)).await;
        self.refresh_view();
        changed
            .map_err(|_| unavailable("no quorum"))?
            .map(drop)
            .map_err(|_| unavailable("it cannot change the membership now"))
    }

    /// Passes leadership to the most caught-up of the voters that `suits` and that answer.
    pub(in crate::consensus) async fn transfer_leadership(&self, suits: impl Fn(NodeId) -> bool) -> bool {
        let Ok(health) = self.health() else { return false };
        let mut heirs = self.view().voters();
        heirs.retain(|id| {
            *id != self.id && suits(*id) && health.get(id).is_some_and(|health| health.reachable)
        });
        let lag = |id: &NodeId| health.get(id).and_then(|health| health.lag).unwrap_or(u64::MAX);
        let Some(heir) = self.answering(&heirs).await.into_iter().min_by_key(lag) else { return false };

        let mut view = self.view.subscribe();
        let handed = async {
            self.raft.trigger().transfer_leader(heir).await.is_ok()
                && view.wait_for(|view| view.leader.is_some_and(|leader| leader != self.id)).await.is_ok()
        };
        timeout(self.tuning.election_timeout * 2, handed).await.unwrap_or(false)
    }
}
