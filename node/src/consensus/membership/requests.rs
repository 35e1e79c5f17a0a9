//! Changes of membership that a node or an operator asks for: getting them to the leader, and what it does.
//!
//! A request is checked, its intent is put in the log, and then the membership is changed. If the
//! leader dies in between, the next one's plan finishes the job.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::member::{MAX_MEMBERS, Member, NodeId, Pin, Profile, Retirement};
use seatkeeper_raft_store::peer::{Control, Declined, Request};
use seatkeeper_raft_store::proposal::Change;
use seatkeeper_raft_store::registry::Voters;
use tokio::time::{sleep, timeout};

use super::plan::{Shape, voters_without};
use super::reshape::LastSeen;
use crate::consensus::peers::ANSWER_WITHIN;
use crate::consensus::{CALL_TIMEOUT, Consensus, refused, unavailable};
use crate::error::Error;

impl Consensus {
    /// Has the leader make a change, waiting through an election.
    pub async fn control(self: &Arc<Self>, control: Control) -> Result<(), Error> {
        let persist = async {
            loop {
                match self.send_control(control.clone()).await {
                    Ok(()) => return Ok(()),
                    Err(Declined::Unavailable(_)) => sleep(Duration::from_millis(50)).await,
                    Err(why) => return Err(Error::MembershipRefused(why.to_string())),
                }
            }
        };
        timeout(CALL_TIMEOUT, persist).await.unwrap_or(Err(Error::Unavailable))
    }

    pub(super) async fn send_control(self: &Arc<Self>, control: Control) -> Result<(), Declined> {
        match self.leader() {
            Some(leader) if leader == self.id => self.carry_out(control).await,
            Some(leader) => {
                self.peers.call(leader, &Request::Control(control), ANSWER_WITHIN).await.map(drop)
            }
            None => Err(unavailable("it knows no leader")),
        }
    }

    /// On the leader.
    pub(in crate::consensus) async fn carry_out(self: &Arc<Self>, control: Control) -> Result<(), Declined> {
        let _turn =
            timeout(ANSWER_WITHIN, self.reshaping.lock()).await.map_err(|_| unavailable("it is busy"))?;
        self.health()?;
        // Decisions below rest on applied state, and a refusal must not come from a deposed leader.
        timeout(Duration::from_secs(1), self.barrier())
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or_else(|| unavailable("no quorum"))?;
        self.finish_interrupted_change().await?;
        match control {
            Control::Join(id, profile) => self.welcome(id, profile).await,
            Control::Leave(id) => self.dismiss(id, None).await,
            Control::Remove(id) => self.dismiss(id, Some(Retirement::Removed)).await,
            Control::Promote(id) => self.promote(id).await,
            Control::Demote(id) => self.demote(id).await,
            Control::Lead(id) => self.appoint(id).await,
        }
    }

    async fn welcome(&self, id: NodeId, profile: Profile) -> Result<(), Declined> {
        self.refuse_if_retired(id)?;
        let view = self.refresh_view();
        if let Some(member) = view.member(id) {
            return self.record(id, Member { profile, pin: member.pin }).await;
        }

        let Profile { name, peer_address, .. } = &profile;
        match self.peers.greet(peer_address).await {
            Ok(greeting) if greeting.id == id => {}
            Ok(_) => {
                return Err(refused(format!("another node answers at {peer_address}; check `advertise`")));
            }
            Err(why) => {
                return Err(refused(format!(
                    "the leader cannot reach {peer_address} ({why}); check `advertise`"
                )));
            }
        }
        let namesake = view.members().find(|(_, member)| member.profile.name == *name);
        if let Some((old, _)) = namesake {
            let heard = self.health()?.get(&old).is_some_and(|health| health.reachable);
            if heard || !self.answering(&[old].into()).await.is_empty() {
                return Err(refused(format!(
                    "a running member is named {name}; stop it, or choose another name"
                )));
            }
        }
        if view.members().count() >= MAX_MEMBERS {
            return Err(refused(format!("the cluster has {MAX_MEMBERS} members, which is the limit")));
        }

        let Some((old, Member { pin, .. })) = namesake else {
            tracing::info!(member = %name, "adding a learner");
            return self.record(id, profile.into()).await;
        };
        tracing::info!(member = %name, "a member has returned with an empty disk, and replaces its old identity");
        self.retire(old, Retirement::Replaced).await?;
        let mut voters = view.voters();
        if voters.remove(&old) && profile.may_vote {
            voters.insert(id);
        }
        self.record(id, Member { profile, pin: *pin }).await?;
        self.reshape(Shape { voters, without: Some(old) }).await
    }

    async fn dismiss(&self, id: NodeId, retirement: Option<Retirement>) -> Result<(), Declined> {
        if self.refresh_view().member(id).is_none() {
            return Ok(());
        }
        let shape = self.shape_without_vote(id).await?;
        // A leader hands over first, and its successor is asked again.
        if let Some(why) = retirement.filter(|_| id != self.id) {
            self.retire(id, why).await?;
        }
        self.reshape(Shape { without: Some(id), ..shape }).await
    }

    async fn demote(&self, id: NodeId) -> Result<(), Declined> {
        let member = self.known(id)?;
        let shape = self.shape_without_vote(id).await?;
        self.record(id, Member { pin: Some(Pin::Demoted), ..member }).await?;
        self.reshape(shape).await
    }

    async fn promote(&self, id: NodeId) -> Result<(), Declined> {
        let member = self.known(id)?;
        let name = &member.profile.name;
        let mut voters = self.view().voters();
        if !voters.insert(id) {
            return self
                .record(id, Member { pin: member.pin.filter(|pin| *pin == Pin::Promoted), ..member })
                .await;
        }
        if !member.profile.may_vote {
            return Err(refused(format!("{name} was started with the role learner; restart it without")));
        }
        if voters.len() > Voters::MAX.get().into() {
            return Err(refused("the cluster has five voters, which is the limit; demote one first"));
        }
        self.require_fit(id).await?;
        self.require_quorum(&voters).await?;
        // A vote beyond the cluster's own aim would be taken away again without the pin.
        let beyond_aim = voters.len() > self.machine.read().registry.settings().voters.get().into();
        self.record(id, Member { pin: beyond_aim.then_some(Pin::Promoted), ..member }).await?;
        self.reshape(Shape { voters, without: None }).await
    }

    async fn appoint(&self, id: NodeId) -> Result<(), Declined> {
        let name = self.known(id)?.profile.name;
        if id == self.id {
            return Ok(());
        }
        if !self.view().voters().contains(&id) {
            return Err(refused(format!("{name} is a learner; promote it first")));
        }
        self.require_fit(id).await?;
        self.transfer_leadership(|heir| heir == id).await;
        Err(unavailable("the new leader has yet to confirm"))
    }

    fn known(&self, id: NodeId) -> Result<Member, Declined> {
        self.refresh_view().member(id).cloned().ok_or_else(|| refused("it is no longer a member"))
    }

    async fn require_fit(&self, id: NodeId) -> Result<(), Declined> {
        let name = self.view().name_of(id);
        if self.answering(&[id].into()).await.is_empty() {
            return Err(refused(format!("{name} cannot be reached")));
        }
        let fit = self.health()?.get(&id).copied().is_some_and(super::health::is_fit);
        if fit { Ok(()) } else { Err(unavailable(format!("{name} is catching up"))) }
    }

    async fn shape_without_vote(&self, id: NodeId) -> Result<Shape, Declined> {
        let (members, aims) = self.survey(&mut LastSeen::new())?;
        let voters = voters_without(id, &members, aims);
        self.require_quorum(&voters).await?;
        Ok(Shape { voters, without: None })
    }

    async fn retire(&self, id: NodeId, why: Retirement) -> Result<(), Declined> {
        self.write(Change::Retire(id, why)).await.map(drop).map_err(unavailable)
    }
}
