//! An idle cluster whose processes only the script starts, and what a script can require of them.
//!
//! The guards back each other up. A copy of a busy node's disk is soon an old disk too, and would be stopped as one
//! even if nothing guarded against copies. So these nodes have no clients, and the script makes every write.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use seatkeeper::{Builder, Limit, Login, NodeError, Role};

use crate::links::{Cut, Harm};
use crate::machine::Drive;
use crate::plan::{PEER_PORT, address, name};
use crate::process::Handles;
use crate::recorder::{self, narrate};
use crate::recovery::recover;
use crate::script::{sleep, together, wait_for, within};
use crate::world::{Crash, World};

pub const N1: usize = 0;
pub const N2: usize = 1;
pub const N3: usize = 2;
/// Only a few cases have a fourth and a fifth member, which are not listed.
pub const N4: usize = 3;
pub const N5: usize = 4;
pub const VOTERS: [usize; 3] = [N1, N2, N3];

/// How long a member's address must be silent before another process may take its place.
pub const GRACE: Duration = Duration::from_secs(3);
/// The leader notes once a second what the voters have acknowledged.
pub const NOTED_WITHIN: Duration = Duration::from_millis(1_500);
const STOPS_WITHIN: Duration = Duration::from_secs(10);
const ASK_EVERY: Duration = Duration::from_millis(50);

/// An address on the machine at which nothing listens.
pub fn wrong_address(at: usize) -> String {
    format!("{}:{}", name(at), PEER_PORT + 1)
}

pub struct Stage<'a> {
    pub world: &'a World,
    pub spare: usize,
}

impl<'a> Stage<'a> {
    /// No process is running yet.
    pub fn empty(world: &'a World) -> Self {
        for server in &world.servers {
            server.is_supervised.set(false);
        }
        Self { world, spare: world.spare() }
    }

    /// Founds a cluster of three voters that n1 leads, and waits until it has stopped writing.
    pub async fn founded(world: &'a World) -> Result<Self> {
        Self::founded_with(world, &VOTERS).await
    }

    pub async fn founded_with_a_learner(world: &'a World) -> Result<Self> {
        Self::founded_in_roles(world, &[N1, N2, N3, N4], Role::Learner).await
    }

    pub async fn founded_with(world: &'a World, nodes: &[usize]) -> Result<Self> {
        Self::founded_in_roles(world, nodes, Role::Voter).await
    }

    async fn founded_in_roles(world: &'a World, nodes: &[usize], unlisted: Role) -> Result<Self> {
        let stage = Self::empty(world);
        for &at in nodes {
            stage.start(at, |settings| if at >= N4 { settings.role(unlisted) } else { settings });
        }
        stage.require_serving(nodes).await?;
        sleep(NOTED_WITHIN).await;
        stage.move_leader(N1).await?;
        sleep(NOTED_WITHIN * 2).await;
        Ok(stage)
    }

    /// Wipes the spare and these machines, as the manual tells an operator to, and hands all to the supervisor.
    pub fn clean_up(self, wiped: &[usize]) -> Result<()> {
        for at in wiped.iter().chain([&self.spare]) {
            self.world.reinstall(*at);
        }
        for server in &self.world.servers {
            server.is_supervised.set(true);
        }
        Ok(())
    }

    /// Starts a process in place of any that is running, with the right settings as `change` changes them.
    pub fn start(&self, at: usize, change: impl FnOnce(Builder) -> Builder) {
        self.world.set_up(at, false, change);
        self.restart(at);
    }

    /// Starts a process with the settings of the last.
    pub fn restart(&self, at: usize) {
        self.kill(at);
        self.world.launch(at);
    }

    pub fn kill(&self, at: usize) {
        if self.world.crash(at, Crash::Process) {
            narrate(format!("{} is killed", name(at)));
        }
    }

    pub fn disk_of(&self, at: usize) -> Arc<Drive> {
        self.world.servers[at].machine.drive.durable_copy()
    }

    /// Kills the machine's process and gives it this disk.
    pub fn put_disk(&self, at: usize, disk: &Drive) {
        self.kill(at);
        narrate(format!("{} is given another disk", name(at)));
        self.world.servers[at].machine.drive.restore(disk);
    }

    pub fn cut(&self, side: &[usize], other_side: &[usize]) -> Cut {
        narrate(format!("the machines at {side:?} are cut off from those at {other_side:?}"));
        self.world.cut(side, other_side, Harm::Hold)
    }

    pub async fn move_leader(&self, to: usize) -> Result<()> {
        let moved = self.ask(to, async move |Handles { cluster, .. }| cluster.move_leader(&name(to)).await);
        Ok(moved.await??)
    }

    /// Admits a session through a node, and returns its id.
    pub async fn write(&self, through: usize) -> Result<String> {
        let id = format!("{:?}", recorder::stamp());
        let login = Login::new("scripted", &id).max_sessions(Limit::Unlimited);
        let admission =
            self.ask(through, async |Handles { registry, .. }| registry.admit(login).await).await??;
        ensure!(admission.is_admitted(), "a login without a limit was refused");
        Ok(id)
    }

    pub async fn ask<T, F>(&self, at: usize, errand: impl FnOnce(Handles) -> F + 'static) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        self.world.servers[at].ask(errand).await.with_context(|| format!("{} has stopped", name(at)))
    }

    /// Returns once the node has answered a read, which may be never.
    pub async fn until_it_serves(&self, at: usize) {
        let read = async |Handles { registry, .. }| registry.settings().await.is_ok();
        while self.world.servers[at].ask(read).await != Some(true) {
            sleep(ASK_EVERY).await;
        }
    }

    /// Each of the nodes must take a write and a read before long.
    pub async fn require_serving(&self, nodes: &[usize]) -> Result<()> {
        for at in nodes {
            recover(std::slice::from_ref(&self.world.servers[*at])).await?;
        }
        Ok(())
    }

    /// None of the nodes may answer a read during the span.
    pub async fn require_refusing(&self, nodes: &[usize], span: Duration) -> Result<()> {
        let refuses = async |at: &usize| {
            let served = within(span, self.until_it_serves(*at)).await;
            ensure!(
                served.is_none(),
                "{} has served, where a guard should have kept it from that",
                name(*at)
            );
            Ok(())
        };
        together(nodes.iter().map(refuses)).await.into_iter().collect()
    }

    /// The node's process must stop by itself before long, with an error that `is_expected` accepts.
    pub async fn require_stop(&self, at: usize, is_expected: fn(&NodeError) -> bool) -> Result<()> {
        match wait_for(STOPS_WITHIN, || self.world.servers[at].exit.take()).await {
            Some(Err(why)) if is_expected(&why) => Ok(()),
            Some(exit) => bail!("{} stopped for the wrong reason: {exit:?}", name(at)),
            None => {
                bail!("{} still runs after {STOPS_WITHIN:?}, where a guard should have stopped it", name(at))
            }
        }
    }

    /// The node must neither vote nor store an entry while `meanwhile` runs.
    pub async fn require_no_part(
        &self,
        at: usize,
        meanwhile: impl Future<Output = Result<()>>,
    ) -> Result<()> {
        let promises = || {
            let marks = self.world.servers[at].synced_marks()?;
            anyhow::Ok((marks.vote.map(|vote| vote.leader_id), marks.last))
        };
        let before = promises()?;
        meanwhile.await?;
        let after = promises()?;
        ensure!(before == after, "{} has taken part in Raft: it went from {before:?} to {after:?}", name(at));
        Ok(())
    }

    /// A node's cluster must have exactly these machines as its members, each under its own name and address.
    pub async fn require_members(&self, of: usize, expected: &[usize]) -> Result<()> {
        let status = self.ask(of, async |Handles { cluster, .. }| cluster.status().await).await?;
        let found =
            Vec::from_iter(status.members.into_iter().map(|member| (member.name, member.peer_address)));
        let expected = Vec::from_iter(expected.iter().map(|at| (name(*at), address(*at))));
        ensure!(found == expected, "the members of the cluster of {} are {found:?}", name(of));
        Ok(())
    }
}
