//! Changes of membership that a node or an operator asks for: getting them to the leader, and what it does.
//!
//! A request is checked, its intent is put in the log, and then the membership is changed. If the
//! leader dies in between, the next one's plan finishes the job.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::{MAX_MEMBERS, Member, NodeId, Pin, Profile, Retirement};
use seatkeeper_raft_store::peer::{Control, Declined, Request};
use seatkeeper_raft_store::registry::Voters;
use tokio::time::{sleep, timeout};

use super::health::{HealthMonitor, is_fit};
use super::plan::{Target, voters_without};
use super::reconfigure::{ChangeLock, Reconfigurer};
use crate::consensus::calls::proposer::Proposer;
use crate::consensus::calls::reads::Reads;
use crate::consensus::guards::identity::{Members, check_profile};
use crate::consensus::guards::joiners;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::{ANSWER_WITHIN, Peers};
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::tuning::CALL_TIMEOUT;
use crate::error::Error;

pub(in crate::consensus) struct Coordinator {
    pub local: Arc<LocalNode>,
    pub machine: Machine,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub reads: Arc<Reads>,
    pub proposer: Proposer,
    pub health: Arc<HealthMonitor>,
    pub reconfigurer: Arc<Reconfigurer>,
}

impl Coordinator {
    /// Has the leader make a change, waiting through an election.
    pub async fn request(&self, control: Control) -> Result<(), Error> {
        let persist = async {
            loop {
                match self.send_to_leader(control.clone()).await {
                    Ok(()) => return Ok(()),
                    Err(Declined::Unavailable(_)) => sleep(Duration::from_millis(50)).await,
                    Err(why) => return Err(Error::MembershipRefused(why.to_string())),
                }
            }
        };
        timeout(CALL_TIMEOUT, persist).await.unwrap_or(Err(Error::Unavailable))
    }

    /// Whether this node is unlisted, and has a vote that the cluster can do without. If it stops, that may be for a
    /// scale-down, and its vote would be missing for good. So it leaves, and joins again if it is restarted.
    pub async fn owes_its_vote(&self) -> bool {
        let (view, own) = (self.views.current(), self.local.id());
        let is_pinned = view.member(own).is_some_and(|member| member.pin.is_some());
        if self.peers.lists_itself() != Some(false) || !view.voters().contains(&own) || is_pinned {
            return false;
        }
        if view.voters().len() > 3 {
            return true;
        }
        let Some(health) = self.health.ask_leader().await else { return false };
        view.members().any(|(id, Member { profile, pin })| {
            let may_take_it = !view.voters().contains(&id) && profile.may_vote && *pin != Some(Pin::Demoted);
            may_take_it
                && self.peers.is_listed(id, &profile.peer_address)
                && health.get(&id).copied().is_some_and(is_fit)
        })
    }

    /// Passes another node's request to join to the leader. A retired identity can be told so without one.
    pub async fn sponsor(&self, id: NodeId, profile: Profile) -> Result<(), Declined> {
        self.refuse_if_retired(id)?;
        self.send_to_leader(Control::Join(id, profile)).await
    }

    /// A retired node is told so only once it is no longer a member. It stops when it is told, and its vote
    /// may be needed to remove it.
    fn refuse_if_retired(&self, id: NodeId) -> Result<(), Declined> {
        let state = self.machine.read();
        match state.retirement(id) {
            Some(_) if state.is_member(id) => Err(Declined::unavailable("it is being removed")),
            Some(why) => Err(Declined::Retired(why)),
            None => Ok(()),
        }
    }

    async fn send_to_leader(&self, control: Control) -> Result<(), Declined> {
        match self.views.leader() {
            Some(leader) if leader == self.local.id() => self.carry_out(control).await,
            Some(leader) => {
                self.peers.call(leader, &Request::Control(control), ANSWER_WITHIN).await.map(drop)
            }
            None => Err(Declined::unavailable("it knows no leader")),
        }
    }

    /// Makes the change, if this node leads.
    pub async fn carry_out(&self, control: Control) -> Result<(), Declined> {
        let lock = timeout(ANSWER_WITHIN, self.reconfigurer.lock()).await;
        let lock = &lock.map_err(|_| Declined::unavailable("it is busy"))?;
        // Only a leader has a report, so this fails on any other node.
        self.health.report()?;
        // The decisions below go by the applied state, so it must be up to date. A deposed leader could
        // otherwise refuse for good what its successor would allow.
        if !matches!(timeout(Duration::from_secs(1), self.reads.barrier()).await, Ok(Ok(()))) {
            return Err(Declined::unavailable("no quorum"));
        }
        lock.finish_interrupted_change().await?;
        match control {
            Control::Join(id, profile) => self.add_member(lock, id, profile).await,
            Control::Leave(id) => self.remove_member(lock, id, None).await,
            Control::Remove(id) => self.remove_member(lock, id, Some(Retirement::Removed)).await,
            Control::Promote(id) => self.promote(lock, id).await,
            Control::Demote(id) => self.demote(lock, id).await,
            Control::Lead(id) => self.make_leader(id).await,
        }
    }

    async fn add_member(&self, lock: &ChangeLock<'_>, id: NodeId, profile: Profile) -> Result<(), Declined> {
        self.refuse_if_retired(id)?;
        let (view, format) = (self.views.refresh(), self.machine.read().format);
        joiners::require_format(&profile, format)?;
        if let Some(member) = view.member(id) {
            // A request in the leader's own name may come from a copy of the leader.
            let is_own = id == self.local.id() && profile == *self.local.profile();
            if !is_own && member.profile != profile {
                let verified = check_profile(&*self.peers, id, &profile).await;
                verified.map_err(|error| Declined::unavailable(error.reason()))?;
            }
            return lock.record(id, Member { profile, pin: member.pin }).await;
        }

        let name = &profile.name;
        let found = self.peers.greet(&profile.peer_address).await.map(|hello| hello.greeting.id);
        joiners::require_reachable(id, &profile.peer_address, found)?;
        let namesake = view.members().find(|(_, member)| member.profile.name == *name);
        if let Some((old, member)) = namesake {
            let answers = !self.health.answering(&[old].into()).await.is_empty();
            let silence = self.health.silences()?.get(&old).copied().filter(|_| !answers);
            joiners::require_gone(&member.profile, &profile, silence, self.peers.restart_grace())?;
        }
        if view.members().count() >= MAX_MEMBERS {
            return Err(Declined::refused(format!(
                "the cluster has {MAX_MEMBERS} members, which is the limit"
            )));
        }

        let Some((old, Member { pin, .. })) = namesake else {
            tracing::info!(member = %name, "adding a learner");
            let pin = self.machine.read().notes.pin_of_former(name);
            return lock.record(id, Member { profile, pin }).await;
        };
        tracing::info!(member = %name, "a member has returned with an empty disk, and replaces its old identity");
        self.retire(old, Retirement::Replaced).await?;
        let mut voters = view.voters();
        if voters.remove(&old) && profile.may_vote {
            voters.insert(id);
        }
        lock.record(id, Member { profile, pin: *pin }).await?;
        lock.move_to(Target { voters, without: Some(old) }).await
    }

    async fn remove_member(
        &self,
        lock: &ChangeLock<'_>,
        id: NodeId,
        retirement: Option<Retirement>,
    ) -> Result<(), Declined> {
        if self.views.refresh().member(id).is_none() {
            return Ok(());
        }
        let target = self.target_without_vote(id).await?;
        // A leader does not retire itself. It hands over first, and the request is then sent to its
        // successor.
        if let Some(why) = retirement.filter(|_| id != self.local.id()) {
            self.retire(id, why).await?;
        }
        lock.move_to(Target { without: Some(id), ..target }).await
    }

    async fn demote(&self, lock: &ChangeLock<'_>, id: NodeId) -> Result<(), Declined> {
        let member = self.known(id)?;
        let target = self.target_without_vote(id).await?;
        lock.record(id, Member { pin: Some(Pin::Demoted), ..member }).await?;
        lock.move_to(target).await
    }

    async fn promote(&self, lock: &ChangeLock<'_>, id: NodeId) -> Result<(), Declined> {
        let member = self.known(id)?;
        let name = &member.profile.name;
        let mut voters = self.views.current().voters();
        if !voters.insert(id) {
            return lock
                .record(id, Member { pin: member.pin.filter(|pin| *pin == Pin::Promoted), ..member })
                .await;
        }
        if !member.profile.may_vote {
            return Err(Declined::refused(format!(
                "{name} was started with the role learner; restart it without"
            )));
        }
        if voters.len() > Voters::MAX.get().into() {
            return Err(Declined::refused(
                "the cluster has five voters, which is the limit; demote one first",
            ));
        }
        self.health.require_fit(id).await?;
        self.health.require_quorum(&voters).await?;
        // The autopilot would take away a vote beyond the `voters` setting, unless it is pinned.
        let is_extra = voters.len() > self.machine.read().registry.settings().voters.get().into();
        lock.record(id, Member { pin: is_extra.then_some(Pin::Promoted), ..member }).await?;
        lock.move_to(Target { voters, without: None }).await
    }

    async fn make_leader(&self, id: NodeId) -> Result<(), Declined> {
        let name = self.known(id)?.profile.name;
        if id == self.local.id() {
            return Ok(());
        }
        if !self.views.current().voters().contains(&id) {
            return Err(Declined::refused(format!("{name} is a learner; promote it first")));
        }
        self.health.require_fit(id).await?;
        self.reconfigurer.transfer_leadership(|successor| successor == id).await;
        Err(Declined::unavailable("the new leader has yet to confirm"))
    }

    fn known(&self, id: NodeId) -> Result<Member, Declined> {
        self.views.refresh().member(id).cloned().ok_or_else(|| Declined::refused("it is no longer a member"))
    }

    async fn target_without_vote(&self, id: NodeId) -> Result<Target, Declined> {
        let (members, settings) = self.reconfigurer.survey()?;
        let voters = voters_without(id, &members, settings);
        self.health.require_quorum(&voters).await?;
        Ok(Target { voters, without: None })
    }

    async fn retire(&self, id: NodeId, why: Retirement) -> Result<(), Declined> {
        self.proposer.write(Change::Retire(id, why)).await.map(drop).map_err(Declined::unavailable)
    }
}
