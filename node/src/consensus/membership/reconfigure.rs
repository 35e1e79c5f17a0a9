//! On the leader: changing the membership, and handing over leadership.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use openraft::ChangeMembers;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::member::{Member, NodeId};
use seatkeeper_raft_store::peer::Declined;
use tokio::sync::{Mutex, MutexGuard};
use tokio::time::timeout;

use super::health::HealthMonitor;
use super::listings::Listings;
use super::plan::{MemberStatus, PlanSettings, Target};
use crate::consensus::leadership::view::Views;
use crate::consensus::leases::Grantor;
use crate::consensus::process::tuning::Tuning;
use crate::consensus::shared::Shared;

const CHANGE_TIMEOUT: Duration = Duration::from_secs(2);

pub(in crate::consensus) struct Reconfigurer {
    id: NodeId,
    raft: Raft,
    machine: Machine,
    views: Arc<Views>,
    health: Arc<HealthMonitor>,
    listings: Arc<Listings>,
    grantor: Arc<Grantor>,
    tuning: Tuning,
    lock: Mutex<()>,
}

/// The right to change the membership. A change is decided from the membership as it stands, so the lock is
/// held from the decision until the change is made. Otherwise two changes that each keep the quorum could
/// together lose it.
pub(in crate::consensus) struct ChangeLock<'a> {
    reconfigurer: &'a Reconfigurer,
    _held: MutexGuard<'a, ()>,
}

impl Reconfigurer {
    pub fn new(
        shared: &Shared,
        health: Arc<HealthMonitor>,
        listings: Arc<Listings>,
        grantor: Arc<Grantor>,
    ) -> Self {
        Self {
            id: shared.local.id(),
            raft: shared.raft.clone(),
            machine: shared.machine.clone(),
            views: shared.views.clone(),
            health,
            listings,
            grantor,
            tuning: shared.tuning.clone(),
            lock: Mutex::default(),
        }
    }

    pub async fn lock(&self) -> ChangeLock<'_> {
        ChangeLock { reconfigurer: self, _held: self.lock.lock().await }
    }

    /// What the plan goes by.
    pub(super) fn survey(&self) -> Result<(Vec<MemberStatus>, PlanSettings), Declined> {
        let (view, fitness, silences) =
            (self.views.refresh(), self.health.fitness()?, self.health.silences()?);
        let (voters, state) = (view.voters(), self.machine.read());
        let seen = view.members().map(|(id, member)| MemberStatus {
            id,
            votes: voters.contains(&id),
            may_vote: member.profile.may_vote,
            pin: member.pin,
            retired: state.retirement(id).is_some(),
            fit: fitness.contains_key(&id),
            fit_for: fitness.get(&id).copied().unwrap_or_default(),
            is_listed: self.listings.is_listed(id, &member.profile.peer_address),
            lists_itself: self.listings.lists_itself(id, view.term),
            silent_for: silences.get(&id).copied().unwrap_or_default(),
        });
        let settings = PlanSettings {
            leader: self.id,
            voters: state.registry.settings().voters.get().into(),
            replace_voter_after: self.tuning.replace_voter_after,
            forget_learner_after: self.tuning.forget_learner_after,
            remembers_demotions: state.format >= Format::V2,
        };
        Ok((seen.collect(), settings))
    }

    /// Tries to pass leadership to the most caught-up of the voters that `suits` and that answer.
    pub async fn transfer_leadership(&self, suits: impl Fn(NodeId) -> bool) {
        let Ok(health) = self.health.report() else { return };
        let mut successors = self.views.current().voters();
        successors.retain(|id| {
            *id != self.id && suits(*id) && health.get(id).is_some_and(|health| health.reachable)
        });
        let lag = |id: &NodeId| health.get(id).and_then(|health| health.lag).unwrap_or(u64::MAX);
        let Some(successor) = self.health.answering(&successors).await.into_iter().min_by_key(lag) else {
            return;
        };

        let mut view = self.views.watch();
        let handed = async {
            if self.raft.trigger().transfer_leader(successor).await.is_ok() {
                view.wait_for(|view| view.leader.is_some_and(|leader| leader != self.id)).await.ok();
            }
        };
        timeout(self.tuning.election_timeout * 2, handed).await.ok();
    }
}

impl ChangeLock<'_> {
    /// A leader that died half-way through a change has left two sets of voters, and no other change can be
    /// made until that one is finished.
    pub(super) async fn finish_interrupted_change(&self) -> Result<(), Declined> {
        let view = self.reconfigurer.views.refresh();
        if view.is_changing() {
            tracing::debug!("finishing a change of voters that was interrupted");
            self.change(ChangeMembers::ReplaceAllVoters(view.voters())).await?;
        }
        if !view.voters().contains(&self.reconfigurer.id) {
            self.reconfigurer.transfer_leadership(|_| true).await;
            return Err(Declined::unavailable("it no longer leads"));
        }
        Ok(())
    }

    /// Hands over first if this node is to lose its vote, and then the caller must ask the new leader.
    pub(super) async fn move_to(&self, Target { voters, without }: Target) -> Result<(), Declined> {
        if voters.is_empty() {
            return Err(Declined::refused("that would leave no voter"));
        }
        let view = self.reconfigurer.views.refresh();
        let stays = voters.contains(&self.reconfigurer.id);
        // With no voter in common there is nobody to hand over to yet, so the change comes first.
        if voters != view.voters() && (stays || voters.is_disjoint(&view.voters())) {
            self.change(ChangeMembers::ReplaceAllVoters(voters.clone())).await?;
            let names = Vec::from_iter(voters.iter().map(|id| view.name_of(*id)));
            tracing::info!(voters = %names.join(","), "changed the voters");
        }
        if !stays {
            self.reconfigurer.transfer_leadership(|id| voters.contains(&id)).await;
            return Err(Declined::unavailable("it no longer leads"));
        }
        if let Some(id) = without {
            assert!(!voters.contains(&id), "a member gives up its vote before it is removed");
            self.reconfigurer
                .grantor
                .remove(id, self.change(ChangeMembers::RemoveNodes(BTreeSet::from([id]))))
                .await?;
            tracing::info!(member = %view.name_of(id), "a member is out");
        }
        Ok(())
    }

    /// Adds a learner, or replaces a member's record.
    pub(super) async fn record(&self, id: NodeId, member: Member) -> Result<(), Declined> {
        if self.reconfigurer.views.refresh().member(id) == Some(&member) {
            return Ok(());
        }
        self.change(ChangeMembers::SetNodes(BTreeMap::from([(id, member)]))).await
    }

    async fn change(&self, change: ChangeMembers<NodeId, Member>) -> Result<(), Declined> {
        let changed = timeout(CHANGE_TIMEOUT, self.reconfigurer.raft.change_membership(change, true)).await;
        self.reconfigurer.views.refresh();
        match changed {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(_)) => Err(Declined::unavailable("it cannot change the membership now")),
            Err(_) => Err(Declined::unavailable("no quorum")),
        }
    }
}
