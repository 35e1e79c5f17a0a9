//! Cases about founding a cluster and changing its members.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use seatkeeper::Error;

use super::waits::{GOING_ON, machine_at};
use crate::machine::DiskFault;
use crate::plan::{BALANCER, PEER_PORT, name};
use crate::process::Handles;
use crate::recorder::{self, Moment};
use crate::recovery::recover;
use crate::script::{sleep, together};
use crate::world::{Crash, Server, World};

pub async fn first_leader_is_wiped(world: &World) -> Result<()> {
    world.reinstall(machine_at(Moment::NewLeader).await?);
    Ok(())
}

pub async fn removed_before_it_knew_it_had_joined(world: &World) -> Result<()> {
    let joiner = &world.servers[3];
    let early = joiner.hold();
    recover(&world.servers[..3]).await?;
    sleep(GOING_ON).await;
    drop(early);
    world.set_up(3, true, |settings| settings);
    machine_at(Moment::ChangedMembership).await?;
    world.crash(3, Crash::Process);
    let _down = joiner.hold();
    sleep(GOING_ON).await;
    joiner.may_be_removed.set(true);
    let removed = world.servers[0].ask(async |Handles { cluster, .. }| cluster.remove("n4").await);
    removed.await.context("n1 stopped")??;
    Ok(())
}

pub async fn removal_beside_a_hung_disk(world: &World) -> Result<()> {
    recover(world.members()).await?;
    sleep(GOING_ON).await;
    let (leader, followers): (Vec<_>, Vec<_>) =
        world.all().into_iter().partition(|at| name(*at) == recorder::leader());
    let (leader, other) = (&world.servers[leader[0]], name(followers[1]));
    let drive = &world.servers[followers[0]].machine.drive;
    drive.begin_fault(DiskFault::Hung);
    let removed = leader.ask(async move |Handles { cluster, .. }| cluster.remove(&other).await).await;
    ensure!(matches!(removed, Some(Err(Error::MembershipRefused(_)))), "the removal gave {removed:?}");
    recover(std::slice::from_ref(leader)).await?;
    drive.end_fault();
    Ok(())
}

pub async fn started_alone_then_listed(world: &World) -> Result<()> {
    for at in world.all() {
        world.set_up(at, false, |settings| settings.peers([""; 0]));
    }
    recover(world.members()).await?;
    for at in world.all() {
        world.set_up(at, false, |settings| settings);
        world.crash(at, Crash::Process);
    }
    ensure!(clusters_serving(world).await == 0, "a cluster serves beside its rivals");
    // The operator keeps the first node's data.
    world.reinstall(1);
    world.reinstall(2);
    Ok(())
}

pub async fn founded_through_a_balancer(world: &World) -> Result<()> {
    for at in world.all() {
        world.set_up(at, false, |settings| settings.peers([format!("{BALANCER}:{PEER_PORT}")]));
    }
    sleep(GOING_ON * 3).await;
    let has_cluster =
        |server: &Server| server.identity().is_some_and(|own| own.affiliation.cluster().is_some());
    ensure!(!world.members().iter().any(has_cluster), "a cluster was founded through the balancer");
    for at in world.all() {
        world.reinstall(at);
    }
    Ok(())
}

/// How many clusters have a node that answers a read, after a while.
async fn clusters_serving(world: &World) -> usize {
    sleep(GOING_ON * 3).await;
    let serving_in = async |Handles { registry, cluster }| {
        registry.settings().await.ok()?;
        cluster.status().await.cluster_id
    };
    let clusters = together(world.members().iter().map(|server| server.ask(serving_in))).await;
    BTreeSet::from_iter(clusters.into_iter().flatten().flatten()).len()
}
