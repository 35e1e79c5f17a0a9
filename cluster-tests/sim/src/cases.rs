//! Runs of faults that once broke the cluster, played on purpose instead of waited for.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::machine::DiskFault;
use crate::plan::Plan;
use crate::process::Handles;
use crate::recorder::{self, Moment};
use crate::script::{sleep, wait_for};
use crate::world::{Crash, World};

const PATIENCE: Duration = Duration::from_secs(30);
const GOING_ON: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum Case {
    /// The first leader's disk is lost before any other founder has an entry from it.
    FirstLeaderIsWiped,
    /// A node is killed while it makes its data directory. Once it has joined, its power fails.
    KilledWhileMakingItsDirectory,
    /// A node is killed while it seals a segment of its log. Once it has gone on, its power fails.
    KilledWhileSealingASegment,
    /// A sync of a node's log fails. Once it has restarted and gone on, its power fails.
    SyncFails,
    /// A node is taken in, dies before it hears so, and is removed.
    RemovedBeforeItKnewItHadJoined,
}

impl Case {
    pub fn adjust(self, plan: Plan) -> Plan {
        let nodes = if matches!(self, Self::RemovedBeforeItKnewItHadJoined) { 4 } else { 3 };
        Plan { nodes, founders: 3, voters: 3, bulk: matches!(self, Self::KilledWhileSealingASegment), ..plan }
    }

    /// Takes the place of the storm. The usual checks follow, with their power cut.
    pub async fn play(self, world: &World) -> Result<()> {
        match self {
            Self::FirstLeaderIsWiped => {
                let leader = machine_at(Moment::NewLeader).await?;
                world.crash(leader, Crash::Power);
                world.servers[leader].machine.drive.wipe();
            }
            Self::KilledWhileMakingItsDirectory => {
                let victim = machine_at(Moment::Syncing).await?;
                world.crash(victim, Crash::Process);
                sleep(GOING_ON).await;
            }
            Self::KilledWhileSealingASegment => {
                // The new segment's name is synced, and the next sync is the seal's.
                let victim = machine_at(Moment::BeganSegment).await?;
                let drive = &world.servers[victim].machine.drive;
                wait_for(PATIENCE, || drive.has_unsynced_writes().then_some(())).await;
                world.crash(victim, Crash::Process);
                sleep(GOING_ON).await;
            }
            Self::RemovedBeforeItKnewItHadJoined => {
                let joiner = &world.servers[3];
                let early = joiner.hold();
                sleep(GOING_ON).await;
                drop(early);
                machine_at(Moment::ChangedMembership).await?;
                world.crash(3, Crash::Process);
                let _down = joiner.hold();
                sleep(GOING_ON).await;
                joiner.may_be_removed.set(true);
                let removed =
                    world.servers[0].ask(async |Handles { cluster, .. }| cluster.remove("n4").await);
                removed.await.context("n1 stopped")??;
            }
            Self::SyncFails => {
                sleep(GOING_ON).await;
                let server = &world.servers[0];
                server.machine.drive.begin_fault(DiskFault::Failing);
                wait_for(PATIENCE, || (!server.is_running()).then_some(()))
                    .await
                    .context("n1 did not stop")?;
                server.machine.drive.end_fault();
                sleep(GOING_ON).await;
            }
        }
        Ok(())
    }
}

async fn machine_at(moment: Moment) -> Result<usize> {
    wait_for(PATIENCE, || recorder::machine_at(moment))
        .await
        .with_context(|| format!("{moment:?} never came"))
}
