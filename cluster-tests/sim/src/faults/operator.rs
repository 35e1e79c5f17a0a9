//! What an operator does to the membership. Each says whether the cluster took it.

use std::time::Duration;

use seatkeeper_raft_store::state::State;
use tokio::io::AsyncReadExt;

use super::infrastructure::stop_gently;
use super::victims::{anyone, last, victim};
use crate::plan::name;
use crate::process::Handles;
use crate::recorder::{Rare, narrate, reach};
use crate::script::{together, within};
use crate::world::{Crash, Server, World};

/// The operator does not wait longer than this for a node that is paused or cut off.
pub const PATIENCE: Duration = Duration::from_secs(2);

/// Reads a node's state through a backup. Returns None if the node cannot give one.
pub async fn backup_of(server: &Server) -> Option<State> {
    let take = async |Handles { cluster, .. }| {
        let mut bytes = Vec::new();
        cluster.backup().await.ok()?.read_to_end(&mut bytes).await.ok()?;
        Some(bytes)
    };
    Some(State::read(&server.ask(take).await??[..]).expect("a backup can be read"))
}

/// Once every listed peer has left, a node outside has no way to find the cluster, and the manual has the
/// operator list its members. Says whether it had come to that.
pub async fn mend_outdated_peers(world: &World) -> bool {
    let backups = together(world.members().iter().map(|server| within(PATIENCE, backup_of(server)))).await;
    let Some(state) = backups.into_iter().flatten().flatten().next() else { return false };
    let addresses = state.membership.nodes().map(|(_, member)| member.profile.peer_address.to_string());
    let members = Vec::from_iter(addresses);
    if world.plan.bootstrap_expect.is_some()
        || world.plan.peers().iter().any(|listed| members.contains(listed))
    {
        return false;
    }
    reach(Rare::EveryListedPeerLeft);
    narrate(format!("no listed peer is a member, so the operator lists {}", members.join(",")));
    for at in world.all() {
        world.set_up(at, true, |settings| settings.peers(members.clone()));
        world.crash(at, Crash::Process);
    }
    true
}

/// The machines whose nodes have a vote, unless that is changing or the node cannot say.
pub async fn voters_seen_by(world: &World, at: usize) -> Option<Vec<usize>> {
    let state = within(PATIENCE, backup_of(&world.servers[at])).await??;
    let [voters] = &state.membership.get_joint_config()[..] else { return None };
    let votes = |server: &&Server| server.identity().is_some_and(|identity| voters.contains(&identity.id));
    Some(world.members().iter().filter(votes).map(|server| server.machine.index).collect())
}

/// Demotes all listed nodes but the first, and says whether unlisted nodes then have two of three votes.
pub async fn move_votes_to_the_unlisted(world: &World) -> bool {
    for subject in 1..world.plan.founders {
        Operator::new(world).command(Command::Demote, subject).await;
    }
    let voters = voters_seen_by(world, world.plan.nodes - 1).await.unwrap_or_default();
    voters.len() == 3 && voters.iter().filter(|at| **at >= world.plan.founders).count() >= 2
}

#[derive(Debug, Clone, Copy)]
enum Command {
    Lead,
    Demote,
    Promote,
    Remove,
}

pub struct Operator<'a> {
    world: &'a World,
}

impl<'a> Operator<'a> {
    pub fn new(world: &'a World) -> Self {
        Self { world }
    }

    /// Gives a command through any node.
    async fn command(&self, command: Command, subject: usize) -> bool {
        let (through, member) = (anyone(self.world), name(subject));
        narrate(format!("{command:?} {member}, through {}", name(through)));
        let asked = self.world.servers[through].ask(async move |Handles { cluster, .. }| match command {
            Command::Lead => cluster.move_leader(&member).await,
            Command::Demote => cluster.demote(&member).await,
            Command::Promote => cluster.promote(&member).await,
            Command::Remove => cluster.remove(&member).await,
        });
        matches!(within(PATIENCE, asked).await, Some(Some(Ok(()))))
    }

    pub async fn move_leader(&self) -> bool {
        self.command(Command::Lead, victim(self.world).await).await
    }

    pub async fn demote(&self) -> bool {
        let subject = victim(self.world).await;
        let demoted = self.command(Command::Demote, subject).await;
        last(self.world).await;
        self.command(Command::Promote, subject).await;
        demoted
    }

    /// Removes a member. Once that node has stopped, the supervisor empties its disk and it joins again.
    pub async fn remove(&self) -> bool {
        let subject = victim(self.world).await;
        self.world.servers[subject].may_be_removed.set(true);
        self.command(Command::Remove, subject).await
    }

    /// Stops every unlisted node at once, for a while.
    pub async fn scale_down(&self) -> bool {
        let unlisted = self.world.plan.founders..self.world.plan.nodes;
        together(unlisted.map(|at| stop_gently(self.world, at))).await.contains(&true)
    }

    /// Restarts a node with `leave_on_exit`, and stops it a while later. It comes back with its data.
    pub async fn leave(&self) -> bool {
        let subject = victim(self.world).await;
        self.world.set_up(subject, true, |settings| settings.leave_on_exit(true));
        self.world.crash(subject, Crash::Process);
        last(self.world).await;
        self.world.servers[subject].setup.take();
        stop_gently(self.world, subject).await
    }
}
