//! Scaling down, and what calls get when the quorum is gone.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use seatkeeper::{Check, Error, Status, WhenUnavailable};

use super::stage::{GRACE, N1, N2, N3, N4, N5, Stage, VOTERS};
use crate::faults::voters_seen_by;
use crate::process::{Handles, Order};
use crate::script::{sleep, wait_for, within};
use crate::world::World;

/// n2 and n3 are down for long enough to lose their votes to the unlisted nodes, and come back.
async fn with_unlisted_voters(world: &World) -> Result<Stage<'_>> {
    let stage = Stage::founded_with(world, &[N1, N2, N3, N4, N5]).await?;
    for at in [N2, N3] {
        stage.kill(at);
        sleep(GRACE * 2).await;
    }
    let voters = voters_seen_by(world, N1).await;
    ensure!(voters == Some(vec![N1, N4, N5]), "the voters are {voters:?}");
    stage.move_leader(N4).await?;
    stage.restart(N2);
    stage.restart(N3);
    stage.require_serving(&[N2, N3]).await?;
    Ok(stage)
}

pub async fn unlisted_nodes_are_killed(world: &World) -> Result<()> {
    let stage = with_unlisted_voters(world).await?;
    sleep(Duration::from_secs(20)).await;
    stage.kill(N4);
    stage.kill(N5);
    stage.require_serving(&VOTERS).await?;
    stage.clean_up(&[])
}

/// They are stopped before the votes have had the time to return.
pub async fn unlisted_nodes_are_stopped_early(world: &World) -> Result<()> {
    let stage = with_unlisted_voters(world).await?;
    sleep(Duration::from_millis(500)).await;
    for at in [N4, N5] {
        world.servers[at].order(Order::Stop);
    }
    let have_stopped = || [N4, N5].iter().all(|at| !world.servers[*at].is_running()).then_some(());
    wait_for(Duration::from_secs(15), have_stopped).await.context("they did not stop")?;
    stage.require_serving(&VOTERS).await?;
    stage.clean_up(&[])
}

/// A check that asks for the last known answer, which must come at once.
async fn last_known(stage: &Stage<'_>, id: &str) -> Result<Result<Status, Error>> {
    let (id, check) = (id.to_owned(), Check::default().when_unavailable(WhenUnavailable::LastKnown));
    let asked = stage.ask(N1, async move |Handles { registry, .. }| registry.check_with(id, check).await);
    within(Duration::from_millis(100), asked).await.context("a check waited in an outage")?
}

/// The last write is a logout, so no later one saves that n1 has applied it.
pub async fn quorum_is_lost(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let (active, ended) = (stage.write(N1).await?, stage.write(N1).await?);
    sleep(GRACE).await;
    let id = ended.clone();
    stage.ask(N1, async |Handles { registry, .. }| registry.logout(id).await).await??;
    for at in VOTERS {
        stage.kill(at);
    }
    stage.restart(N1);
    sleep(Duration::from_secs(6)).await;

    let failed =
        within(Duration::from_millis(100), stage.write(N1)).await.context("a login waited in an outage")?;
    ensure!(failed.is_err(), "a login passed without a quorum");
    match last_known(&stage, &active).await? {
        Ok(Status::Active(session)) if session.is_stale() => {}
        other => bail!("an active session was answered with {other:?}"),
    }
    for id in [ended.as_str(), "never admitted"] {
        let answer = last_known(&stage, id).await?;
        ensure!(!answer.is_ok_and(|status| status.is_active()), "{id} was let through");
    }

    stage.restart(N2);
    within(GRACE, stage.until_it_serves(N1)).await.context("n1 did not serve once the quorum was back")?;
    stage.clean_up(&[])
}

/// The leader's process wakes from a long pause into a healthy cluster.
pub async fn pause_is_no_outage(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    world.servers[N1].machine.pause.begin();
    sleep(Duration::from_secs(20)).await;
    world.servers[N1].machine.pause.end();
    sleep(Duration::from_millis(5)).await;
    stage.write(N1).await?;
    stage.clean_up(&[])
}
