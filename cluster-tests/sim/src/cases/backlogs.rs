//! A case about backlogs. Those of a random run are so short that hardly two calls fall within one.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join;
use seatkeeper::{Login, Registry};
use tokio::time::sleep;

use crate::process::Handles;
use crate::recovery::recover;
use crate::world::World;

const PRINCIPAL: &str = "large";
const SESSIONS: u32 = 40;

pub async fn checked_during_a_long_backlog(world: &World) -> Result<()> {
    recover(world.members()).await?;
    for at in world.all() {
        let round = async move |Handles { registry, .. }| revoke_while_checking(&registry, at).await;
        world.servers[at].ask(round).await.context("it stopped")??;
    }
    Ok(())
}

/// A revocation takes effect at one moment. So once one of its sessions is seen to have ended, no other may pass.
async fn revoke_while_checking(registry: &Registry, round: usize) -> Result<()> {
    let id = |number: u32| format!("{PRINCIPAL}-{round}-{number}");
    for number in 1..=SESSIONS {
        let admission = registry.admit(Login::new(PRINCIPAL, id(number)).max_sessions(SESSIONS)).await?;
        ensure!(admission.is_admitted(), "a login within the limit was refused");
    }
    let revoke = async { Ok(registry.revoke_all(PRINCIPAL, None).await?) };
    let check = async {
        // The oldest session's ending is recorded first, and the newest's last.
        while registry.check(id(1)).await?.is_active() {
            sleep(Duration::from_millis(1)).await;
        }
        ensure!(!registry.check(id(SESSIONS)).await?.is_active(), "a session outlived its revocation");
        Ok(())
    };
    try_join(revoke, check).await?;
    Ok(())
}
