//! Cases about what a disk holds after a crash.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::waits::{GOING_ON, PATIENCE, machine_at};
use crate::links::Harm;
use crate::machine::DiskFault;
use crate::recorder::Moment;
use crate::recovery::recover;
use crate::script::{sleep, wait_for};
use crate::world::{Crash, World};

const DAY_MS: i64 = 86_400_000;

pub async fn killed_while_making_its_directory(world: &World) -> Result<()> {
    let victim = machine_at(Moment::Syncing).await?;
    world.crash(victim, Crash::Process);
    recover(world.members()).await?;
    sleep(GOING_ON).await;
    Ok(())
}

pub async fn killed_while_sealing_a_segment(world: &World) -> Result<()> {
    // The new segment's name is synced, and the next sync is the seal's.
    let victim = machine_at(Moment::BeganSegment).await?;
    let drive = &world.servers[victim].machine.drive;
    wait_for(PATIENCE, || drive.has_unsynced_writes().then_some(())).await;
    world.crash(victim, Crash::Process);
    sleep(GOING_ON).await;
    Ok(())
}

pub async fn sync_fails(world: &World) -> Result<()> {
    recover(world.members()).await?;
    sleep(GOING_ON).await;
    let server = &world.servers[0];
    server.machine.drive.begin_fault(DiskFault::Failing);
    wait_for(PATIENCE, || (!server.is_running()).then_some(())).await.context("n1 did not stop")?;
    server.machine.drive.end_fault();
    sleep(GOING_ON).await;
    Ok(())
}

pub async fn power_fails_before_a_snapshot_is_answered(world: &World) -> Result<()> {
    recover(world.members()).await?;
    let victim = &world.servers[0];
    let down = victim.hold();
    world.crash(0, Crash::Process);
    sleep(GOING_ON * 2).await;
    drop(down);
    machine_at(Moment::ReceivingSnapshot).await?;
    // With nothing left to send, the leader's connection will never learn that its other end has gone.
    victim.machine.drive.begin_fault(DiskFault::Hung);
    sleep(Duration::from_millis(100)).await;
    world.crash(0, Crash::Power);
    victim.machine.drive.end_fault();
    let took = recover(world.members()).await?;
    ensure!(took < GOING_ON * 3, "n1 served again only after {took:?}");
    Ok(())
}

pub async fn clock_jumps_while_time_is_learned(world: &World) -> Result<()> {
    for later_ms in (100..1_000).step_by(100) {
        recover(world.members()).await?;
        sleep(GOING_ON).await;
        let cut = world.cut(&[2], &[0, 1], Harm::Hold);
        for at in world.all() {
            world.crash(at, Crash::Process);
        }
        sleep(Duration::from_millis(later_ms)).await;
        world.servers[0].machine.clocks.jump(DAY_MS);
        sleep(GOING_ON).await;
        world.mend(cut);
    }
    sleep(GOING_ON).await;
    Ok(())
}

pub async fn clock_jumps_during_a_full_stop(world: &World) -> Result<()> {
    recover(world.members()).await?;
    sleep(GOING_ON * 2).await;
    for at in world.all() {
        world.crash(at, Crash::Process);
    }
    world.servers[0].machine.clocks.jump(DAY_MS);
    sleep(GOING_ON * 2).await;
    Ok(())
}

/// The snapshot is large, so the time that is allowed for all of it is longer than a recovery may take.
pub async fn snapshot_connection_is_lost(world: &World) -> Result<()> {
    recover(world.members()).await?;
    sleep(GOING_ON * 10).await;
    let down = world.servers[0].hold();
    world.crash(0, Crash::Process);
    sleep(GOING_ON * 2).await;
    drop(down);
    machine_at(Moment::ReceivingSnapshot).await?;
    let cut = world.cut(&[0], &[1, 2], Harm::DropOneWay);
    sleep(GOING_ON / 4).await;
    world.mend(cut);
    Ok(())
}
