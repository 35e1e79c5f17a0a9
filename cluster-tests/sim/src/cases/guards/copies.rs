//! A copy of a member's disk is started on the spare machine.

use anyhow::{Result, ensure};
use futures_util::future::try_join;
use seatkeeper::{NodeError, Role, Status};

use super::stage::{GRACE, N1, N2, N3, N4, NOTED_WITHIN, Stage, VOTERS, wrong_address};
use crate::machine::Drive;
use crate::plan::{address, name};
use crate::process::Handles;
use crate::script::{sleep, within};
use crate::world::World;

fn start_copy(stage: &Stage<'_>, of: usize, disk: &Drive, advertised: String) {
    stage.put_disk(stage.spare, disk);
    stage.start(stage.spare, |settings| {
        let settings = settings.name(name(of)).advertise(advertised);
        if of == N4 { settings.role(Role::Learner) } else { settings }
    });
}

/// The copy can reach its original, so it must find out what it is and stop.
async fn beside_its_original(stage: Stage<'_>, advertised: String) -> Result<()> {
    start_copy(&stage, N3, &stage.disk_of(N3), advertised);
    stage.require_no_part(stage.spare, stage.require_refusing(&[stage.spare], GRACE)).await?;
    stage.require_stop(stage.spare, |why| matches!(why, NodeError::Copied { .. })).await?;
    stage.require_serving(&VOTERS).await?;
    stage.clean_up(&[])
}

pub async fn claims_its_originals_address(world: &World) -> Result<()> {
    beside_its_original(Stage::founded(world).await?, address(N3)).await
}

pub async fn has_its_own_address(world: &World) -> Result<()> {
    beside_its_original(Stage::founded(world).await?, address(world.spare())).await
}

/// Only the other members can tell that the original is still running.
pub async fn cannot_reach_its_original(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let cut = stage.cut(&[stage.spare], &[N3]);
    start_copy(&stage, N3, &stage.disk_of(N3), address(stage.spare));
    stage.require_no_part(stage.spare, stage.require_refusing(&[stage.spare], GRACE * 3)).await?;
    stage.require_members(N1, &VOTERS).await?;
    stage.kill(stage.spare);
    world.mend(cut);
    stage.clean_up(&[])
}

/// Each absence is shorter than the grace, and together they are longer. The copy is made anew each time, because
/// a restart of the original makes it an old disk.
pub async fn waits_while_its_original_restarts(world: &World) -> Result<()> {
    let stage = Stage::founded_with_a_learner(world).await?;
    let cut = stage.cut(&[stage.spare], &[N4]);
    for _ in 0..3 {
        start_copy(&stage, N4, &stage.disk_of(N4), address(stage.spare));
        stage.kill(N4);
        stage.require_refusing(&[stage.spare], GRACE * 2 / 3).await?;
        stage.require_members(N1, &world.all()).await?;
        stage.restart(N4);
        stage.require_serving(&[N4]).await?;
        stage.require_refusing(&[stage.spare], GRACE).await?;
    }
    stage.kill(stage.spare);
    world.mend(cut);
    stage.clean_up(&[])
}

/// The original is down for longer than the grace, but nobody can call the copy at the address that it gives. So
/// the member has not moved, and the original need not wait to get its place back.
pub async fn cannot_be_called(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    stage.kill(N3);
    start_copy(&stage, N3, &stage.disk_of(N3), wrong_address(stage.spare));
    stage.require_no_part(stage.spare, stage.require_refusing(&[stage.spare], GRACE * 3)).await?;
    stage.require_members(N1, &VOTERS).await?;
    stage.kill(stage.spare);
    stage.restart(N3);
    let served = within(GRACE * 2 / 3, stage.until_it_serves(N3)).await;
    ensure!(served.is_some(), "n3 was kept out of its own place");
    stage.clean_up(&[])
}

/// One voter accepts the copy, while the other goes on with the original. Each pair would be a majority.
pub async fn is_across_a_partition(world: &World, neighbour: usize) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let near = [stage.spare, neighbour];
    let far = Vec::from_iter(VOTERS.into_iter().filter(|at| *at != neighbour));
    let cut = stage.cut(&near, &far);
    start_copy(&stage, N3, &stage.disk_of(N3), address(stage.spare));
    let refusing = stage.require_no_part(stage.spare, stage.require_refusing(&near, GRACE * 4));
    try_join(refusing, stage.require_serving(&far)).await?;
    stage.kill(stage.spare);
    world.mend(cut);
    stage.clean_up(&[])
}

/// n1 and n3 commit a write without n2. Then n3 is replaced by a copy from before that write, and n1 restarts and
/// forgets what n3 acknowledged. Both voters accept the copy, which must not make a majority with n2: neither by
/// electing it, nor, if n2 led before it was cut off, by following it in its old term.
pub async fn misses_a_write(world: &World, first_leader: usize) -> Result<()> {
    let stage = Stage::founded(world).await?;
    stage.move_leader(first_leader).await?;
    sleep(NOTED_WITHIN * 2).await;
    let old = stage.disk_of(N3);
    let cut = stage.cut(&[N2], &[N1, N3]);
    let id = stage.write(N1).await?;
    stage.kill(N3);
    // With its usual timeout, n1 would nearly always be elected before n2 had a chance.
    stage.start(N1, |settings| settings.election_timeout(GRACE * 6));
    start_copy(&stage, N3, &old, address(stage.spare));

    let check = async || {
        let id = id.clone();
        stage.ask(N2, async |Handles { registry, .. }| registry.check(id).await).await
    };
    let until_answered = async || loop {
        if let Ok(status) = check().await? {
            ensure!(
                matches!(status, Status::Active(_)),
                "n2 says that an acknowledged session is {status:?}"
            );
            return Ok(());
        }
    };
    within(GRACE * 4, until_answered()).await.transpose()?;
    world.mend(cut);
    stage.start(N1, |settings| settings);
    stage.require_serving(&[N1, N2]).await?;
    until_answered().await?;
    stage.clean_up(&[N3])
}

/// The original is paused for so long that the copy is rightly taken for the member. When it wakes, its connections
/// must no longer count, and it must stop.
pub async fn takes_over_from_a_paused_original(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let pause = &world.servers[N3].machine.pause;
    pause.begin();
    start_copy(&stage, N3, &stage.disk_of(N3), address(stage.spare));
    stage.require_serving(&[stage.spare]).await?;
    pause.end();
    let is_found_out = |why: &NodeError| matches!(why, NodeError::Outdated | NodeError::Copied { .. });
    stage.require_stop(N3, is_found_out).await?;
    stage.require_serving(&[stage.spare]).await?;
    stage.clean_up(&[N3])
}
