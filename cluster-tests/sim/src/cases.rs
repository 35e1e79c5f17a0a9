//! Runs of faults that once broke the cluster, played on purpose instead of waited for.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::plan::Plan;
use crate::recorder::{self, Moment};
use crate::script::wait_for;
use crate::world::{Crash, World};

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum Case {
    /// The first leader's disk is lost before any other founder has an entry from it.
    FirstLeaderIsWiped,
}

impl Case {
    pub fn adjust(self, plan: Plan) -> Plan {
        Plan { nodes: 3, founders: 3, voters: 3, bulk: false, ..plan }
    }

    /// Takes the place of the storm. The usual checks follow.
    pub async fn play(self, world: &World) -> Result<()> {
        match self {
            Self::FirstLeaderIsWiped => {
                let leader = machine_at(Moment::NewLeader).await?;
                world.crash(leader, Crash::Power);
                world.servers[leader].machine.drive.wipe();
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
