//! Cases about read leases. The workload's probes judge them.

use std::time::Duration;

use anyhow::{Context, Result};
use seatkeeper::Role;

use super::waits::GOING_ON;
use crate::links::Harm;
use crate::machine::DiskFault;
use crate::plan::name;
use crate::process::{Handles, Order};
use crate::recorder;
use crate::recovery::recover;
use crate::script::sleep;
use crate::world::World;

pub async fn leaseholder_is_removed(world: &World) -> Result<()> {
    recover(world.members()).await?;
    sleep(GOING_ON * 2).await;
    let leader = world.all().into_iter().find(|at| name(*at) == recorder::leader());
    let leader = &world.servers[leader.context("nobody leads")?];
    world.servers[3].may_be_removed.set(true);
    leader.ask(async |Handles { cluster, .. }| cluster.remove("n4").await).await.context("it stopped")??;
    leader.order(Order::Stop);
    sleep(GOING_ON * 3).await;
    Ok(())
}

pub async fn leaseholder_is_cut_off(world: &World) -> Result<()> {
    recover(world.members()).await?;
    let mut by_rate = world.all();
    by_rate.sort_by_key(|at| world.servers[*at].machine.clocks.rate());
    let fastest = name(by_rate[2]);
    world.servers[0].ask(async move |Handles { cluster, .. }| cluster.move_leader(&fastest).await).await;
    for seconds in [3, 1, 2, 3, 5] {
        sleep(Duration::from_secs(seconds)).await;
        let cut = world.cut(&by_rate[..1], &by_rate[1..], Harm::Hold);
        sleep(Duration::from_millis(400)).await;
        world.mend(cut);
    }
    Ok(())
}

pub async fn leader_goes_deaf_as_it_hands_over(world: &World) -> Result<()> {
    for later_ms in 3..11 {
        recover(world.members()).await?;
        sleep(GOING_ON).await;
        let (leader, followers): (Vec<_>, Vec<_>) =
            world.all().into_iter().partition(|at| name(*at) == recorder::leader());
        // With the followers' disks hung, entries pile up that the leader has sent and cannot yet commit.
        let drives = || followers.iter().map(|at| &world.servers[*at].machine.drive);
        for drive in drives() {
            drive.begin_fault(DiskFault::Hung);
        }
        sleep(Duration::from_millis(15)).await;
        // The leader hands over only to a node that has just answered, so the cut must come after the order.
        world.servers[leader[0]].order(Order::Stop);
        sleep(Duration::from_millis(later_ms)).await;
        // Its successor commits those entries, while its lease runs on.
        let cut = world.cut(&followers, &leader, Harm::Hold);
        for drive in drives() {
            drive.end_fault();
        }
        sleep(Duration::from_millis(400)).await;
        world.mend(cut);
    }
    Ok(())
}

pub async fn leaseholder_goes_deaf_as_it_stops(world: &World) -> Result<()> {
    for later_ms in 1..12 {
        recover(world.members()).await?;
        sleep(GOING_ON).await;
        let (leader, followers): (Vec<_>, Vec<_>) =
            world.all().into_iter().partition(|at| name(*at) == recorder::leader());
        world.servers[followers[0]].order(Order::Stop);
        sleep(Duration::from_millis(later_ms)).await;
        // The leader takes the lease back, and the follower waits to be told so.
        let cut = world.cut(&leader, &followers[..1], Harm::Hold);
        sleep(Duration::from_millis(400)).await;
        world.mend(cut);
    }
    Ok(())
}

pub async fn sessions_end_in_every_way(world: &World) -> Result<()> {
    for at in world.all() {
        world.set_up(at, true, |settings| settings.read_lease(true));
    }
    recover(world.members()).await?;
    let follower = world.all().into_iter().find(|at| name(*at) != recorder::leader());
    let drive = &world.servers[follower.context("every node leads")?].machine.drive;
    for _ in 0..25 {
        // While its disk hangs, the follower applies nothing, and its lease runs on until it is over.
        for fault in [DiskFault::Slow(Duration::from_millis(40)), DiskFault::Hung] {
            drive.begin_fault(fault);
            sleep(Duration::from_millis(320)).await;
            drive.end_fault();
        }
    }
    Ok(())
}

/// The leader counts a lease from before its round. With the other voters held up, the grant reaches the learner
/// late, and from then on the leader does not hear the learner.
pub async fn grant_arrives_late(world: &World) -> Result<()> {
    world.set_up(3, true, |settings| settings.role(Role::Learner).read_lease(true));
    for seconds in [3, 2, 3, 5] {
        recover(world.members()).await?;
        sleep(Duration::from_secs(seconds)).await;
        let (leader, followers): (Vec<_>, Vec<_>) = (0..3).partition(|at| name(*at) == recorder::leader());
        let slow_round = world.cut(&leader, &followers, Harm::Hold);
        sleep(Duration::from_millis(230)).await;
        let unheard = world.cut(&[3], &leader, Harm::DropOneWay);
        world.mend(slow_round);
        sleep(Duration::from_millis(400)).await;
        world.mend(unheard);
    }
    Ok(())
}
