//! A disk is put back to an earlier state. In each case only one piece of evidence shows that.

use std::time::Duration;

use anyhow::{Context, Result};
use seatkeeper::NodeError;

use super::stage::{N1, N2, N3, N4, NOTED_WITHIN, Stage, VOTERS};
use crate::plan::PEER_PORT;
use crate::process::Handles;
use crate::script::{sleep, wait_for};
use crate::world::World;

/// Long enough for a follower to acknowledge what it has been sent, or for a process to start.
const A_MOMENT: Duration = Duration::from_millis(100);

fn is_outdated(why: &NodeError) -> bool {
    matches!(why, NodeError::Outdated)
}

/// Starts the node, which must stop before it has voted or stored an entry.
async fn require_found_out(stage: &Stage<'_>, at: usize) -> Result<()> {
    stage.restart(at);
    stage.require_no_part(at, stage.require_stop(at, is_outdated)).await
}

/// A node saves how far it has applied only with its next write. So it takes several writes until the leader's
/// notes of the first one outlast a restart.
async fn write_until_noted(stage: &Stage<'_>) -> Result<()> {
    for _ in 0..3 {
        stage.write(N1).await?;
        sleep(NOTED_WITHIN).await;
    }
    Ok(())
}

/// Only the leader's memory holds what the follower has acknowledged in the last second.
pub async fn misses_a_write(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let old = stage.disk_of(N3);
    stage.write(N3).await?;
    sleep(A_MOMENT).await;
    stage.put_disk(N3, &old);
    require_found_out(&stage, N3).await?;

    // The verdict must be on the disk, since next time there may be nobody to give it.
    let cut = stage.cut(&[N3], &[N1, N2]);
    stage.restart(N3);
    stage.require_stop(N3, |why| matches!(why, NodeError::Replaced)).await?;
    world.mend(cut);
    stage.clean_up(&[N3])
}

/// The disk lacks no entry of the term that it knows, and does not know the next.
pub async fn misses_a_term(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let old = stage.disk_of(N3);
    stage.move_leader(N2).await?;
    write_until_noted(&stage).await?;
    stage.put_disk(N3, &old);
    require_found_out(&stage, N3).await?;
    stage.clean_up(&[N3])
}

/// The node can reach none of the members that it knows. So it can hear of its past only when it is called by the
/// leader, which has joined since.
pub async fn knows_nobody_to_call(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let old = stage.disk_of(N3);
    stage.start(N4, |settings| settings);
    stage.require_serving(&[N4]).await?;
    sleep(NOTED_WITHIN).await;
    stage.ask(N1, async |Handles { cluster, .. }| cluster.promote("n4").await).await??;
    stage.move_leader(N4).await?;
    write_until_noted(&stage).await?;
    stage.put_disk(N3, &old);
    let cut = stage.cut(&[N3], &[N1, N2]);
    require_found_out(&stage, N3).await?;
    world.mend(cut);
    stage.clean_up(&[N3])
}

/// The node can hear of its past only in the answers to its own calls.
pub async fn cannot_be_called(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let old = stage.disk_of(N3);
    write_until_noted(&stage).await?;
    stage.put_disk(N3, &old);
    world.set_up(N3, false, |settings| settings.peer_listen(format!("0.0.0.0:{}", PEER_PORT + 1)));
    require_found_out(&stage, N3).await?;
    stage.clean_up(&[N3])
}

/// Every node restarts, so only the notes in the log hold what the victim has acknowledged.
pub async fn after_a_full_stop(world: &World, victim: usize) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let old = stage.disk_of(victim);
    write_until_noted(&stage).await?;
    stage.put_disk(victim, &old);
    for at in VOTERS.into_iter().filter(|at| *at != victim) {
        stage.restart(at);
    }
    require_found_out(&stage, victim).await?;
    stage.clean_up(&[victim])
}

/// Nothing is noted of a learner, so only its count of starts gives it away. It restarts a few times while the
/// others are down, which must not raise that count.
pub async fn misses_a_start(world: &World) -> Result<()> {
    let stage = Stage::founded_with_a_learner(world).await?;
    let old = stage.disk_of(N4);
    stage.restart(N4);
    stage.require_serving(&[N4]).await?;
    write_until_noted(&stage).await?;
    for at in VOTERS {
        stage.kill(at);
    }
    stage.put_disk(N4, &old);
    for _ in 0..3 {
        stage.restart(N4);
        sleep(A_MOMENT * 3).await;
    }
    for at in VOTERS {
        stage.restart(at);
    }
    require_found_out(&stage, N4).await?;
    stage.clean_up(&[N4])
}

/// The cluster stops after it has stored a learner's first proposal and before it has saved that it applied it.
/// When the two connect again nobody knows better, so the learner must look again once it has caught up.
pub async fn misses_an_unapplied_start(world: &World) -> Result<()> {
    let stage = Stage::founded_with_a_learner(world).await?;
    let old = stage.disk_of(N4);
    let starts = || world.servers[N4].identity().map(|identity| identity.starts);
    let last_entry = |at: usize| world.servers[at].synced_marks().ok()?.last;
    let old_starts = starts();
    stage.restart(N4);
    wait_for(NOTED_WITHIN * 4, || (starts() > old_starts).then_some(())).await.context("n4 did not start")?;
    let before = last_entry(N1);
    let is_stored = || VOTERS.into_iter().filter(|at| last_entry(*at) > before).count() >= 2;
    wait_for(NOTED_WITHIN, || is_stored().then_some(())).await.context("n4 proposed nothing")?;
    stage.put_disk(N4, &old);
    for at in world.all() {
        stage.restart(at);
    }
    stage.require_stop(N4, is_outdated).await?;
    stage.clean_up(&[N4])
}
