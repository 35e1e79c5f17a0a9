//! A node that is not a member takes a member's address or name, or asks to join where it does not belong.

use anyhow::{Result, ensure};
use seatkeeper::{NodeError, Role};

use super::stage::{GRACE, N1, N2, N3, Stage, VOTERS, wrong_address};
use crate::plan::{address, name};
use crate::script::{sleep, within};
use crate::world::World;

/// A learner joins from the address of a voter that is gone. Its answers must not count as that voter's.
pub async fn takes_a_voters_address(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    world.reinstall(N3);
    stage.start(N3, |settings| settings.name("other").role(Role::Learner));
    stage.require_serving(&[N3]).await?;
    stage.kill(N2);
    stage.require_refusing(&[N1], GRACE).await?;
    stage.restart(N2);
    stage.clean_up(&[N3])
}

/// An empty node has the name of a member that is first running, and then down for less than the grace.
pub async fn takes_a_members_name(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    stage.start(stage.spare, |settings| settings.name(name(N3)));
    stage.require_refusing(&[stage.spare], GRACE * 2).await?;
    stage.kill(N3);
    stage.require_refusing(&[stage.spare], GRACE * 2 / 3).await?;
    stage.restart(N3);
    stage.require_serving(&[N3]).await?;
    stage.require_members(N1, &VOTERS).await?;
    stage.clean_up(&[])
}

/// Nodes ask to join with an address where nothing listens, with a member's address, with the wrong secret, and
/// with another cluster's name.
pub async fn is_set_up_wrongly(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let own = address(stage.spare);
    for (advertised, secret) in
        [(wrong_address(stage.spare), "secret"), (address(N3), "secret"), (own, "wrong")]
    {
        stage.start(stage.spare, |settings| settings.advertise(advertised).cluster_secret(secret));
        stage.require_refusing(&[stage.spare], GRACE).await?;
        stage.require_members(N1, &VOTERS).await?;
        world.reinstall(stage.spare);
    }
    stage.start(stage.spare, |settings| settings.cluster_name("another"));
    stage.require_refusing(&[stage.spare], GRACE).await?;
    stage.clean_up(&[])
}

/// A member that has lost touch asks its listed peers to take it back, and one of those is in another cluster.
pub async fn belongs_to_another_cluster(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    stage.start(stage.spare, |settings| settings.peers([""; 0]));
    stage.require_serving(&[stage.spare]).await?;
    let cut = stage.cut(&[N3], &[N1, N2]);
    stage.start(N3, |settings| settings.peers([N1, N2, N3, stage.spare].map(address)));
    sleep(GRACE * 2).await;
    stage.require_members(stage.spare, &[stage.spare]).await?;
    world.mend(cut);
    stage.clean_up(&[])
}

/// A member is wiped and replaced under its name, and then its first disk turns up again.
pub async fn was_replaced(world: &World) -> Result<()> {
    let stage = Stage::founded(world).await?;
    let first = stage.disk_of(N3);
    world.reinstall(N3);
    stage.start(N3, |settings| settings);
    let served = within(GRACE * 2 / 3, stage.until_it_serves(N3)).await;
    ensure!(served.is_some(), "n3 had to wait, although nothing else can be running at its own address");
    sleep(GRACE).await;
    stage.put_disk(N3, &first);
    stage.restart(N3);
    stage.require_stop(N3, |why| matches!(why, NodeError::Replaced)).await?;
    stage.clean_up(&[N3])
}
