//! Empty nodes that could found two clusters, or one beside a cluster that exists.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rand::RngExt;
use seatkeeper::Builder;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::member::ClusterId;

use super::stage::{N1, N2, N3, N4, N5, Stage, VOTERS};
use crate::faults::move_votes_to_the_unlisted;
use crate::machine::DiskFault;
use crate::plan::{ALL_NODES, PEER_PORT};
use crate::process::Handles;
use crate::script::{sleep, wait_for};
use crate::world::World;

/// Empty nodes that may found a cluster have done so within this time.
const FOUNDED_WITHIN: Duration = Duration::from_secs(6);
const ALL: [usize; 5] = [N1, N2, N3, N4, N5];

fn by_shared_name(settings: Builder) -> Builder {
    settings.peers([format!("{ALL_NODES}:{PEER_PORT}")])
}

/// From now on the name of all nodes leads to just these, on this machine.
fn show(world: &World, at: usize, visible: &[usize]) {
    let appears = |other| if visible.contains(&other) { Duration::ZERO } else { Duration::MAX };
    world.servers[at].machine.shared_name.fill_at(world.all().into_iter().map(appears).collect());
}

fn clusters(world: &World) -> BTreeSet<ClusterId> {
    world.members().iter().filter_map(|server| server.identity()?.affiliation.cluster()).collect()
}

/// The first node runs alone for a while, beside addresses that refuse it.
pub async fn name_is_shared_by_mistake(world: &World) -> Result<()> {
    let stage = Stage::empty(world);
    for at in VOTERS {
        show(world, at, &VOTERS);
        stage.start(at, by_shared_name);
        sleep(FOUNDED_WITHIN).await;
        ensure!(clusters(world).is_empty(), "a cluster was founded through a name of several nodes");
    }
    stage.clean_up(&VOTERS)
}

/// The name leads only to n3, everywhere and for ever.
pub async fn name_has_only_one_node(world: &World) -> Result<()> {
    let stage = Stage::empty(world);
    for at in VOTERS {
        show(world, at, &[N3]);
        stage.start(at, |settings| by_shared_name(settings).bootstrap_expect(3));
    }
    stage.require_serving(&VOTERS).await?;
    stage.clean_up(&VOTERS)
}

/// At first each node sees only itself. Then n1 and n2 both see enough founders, share at least one, and never see
/// each other.
pub async fn name_fills_unevenly(world: &World) -> Result<()> {
    let stage = Stage::empty(world);
    for at in ALL {
        show(world, at, &[at]);
        stage.start(at, |settings| by_shared_name(settings).bootstrap_expect(3));
    }
    sleep(FOUNDED_WITHIN).await;
    ensure!(clusters(world).is_empty(), "a cluster was founded by fewer nodes than were expected");
    let apart = stage.cut(&[N1], &[N2]);
    for at in [N1, N2] {
        let hidden = world.rng().random_range(N2..=N5);
        show(
            world,
            at,
            &Vec::from_iter([at, N3, N4, N5].into_iter().filter(|other| *other == at || *other != hidden)),
        );
    }
    wait_for(FOUNDED_WITHIN * 2, || clusters(world).first().copied())
        .await
        .context("no cluster was founded")?;
    sleep(FOUNDED_WITHIN).await;
    ensure!(clusters(world).len() == 1, "two clusters were founded");
    world.mend(apart);
    for at in ALL {
        show(world, at, &ALL);
    }
    stage.require_serving(&ALL).await?;
    stage.clean_up(&ALL)
}

/// n2 proposes to n3 and n4, and n4 cannot store its agreement. Then n1 appears, and n4 goes.
pub async fn proposer_is_overtaken(world: &World) -> Result<()> {
    let stage = Stage::empty(world);
    for at in [N2, N3, N4] {
        show(world, at, &[N2, N3, N4]);
        stage.start(at, |settings| by_shared_name(settings).bootstrap_expect(3));
    }
    sleep(Duration::from_secs(1)).await;
    world.servers[N4].machine.drive.begin_fault(DiskFault::Hung);
    sleep(FOUNDED_WITHIN).await;
    stage.kill(N4);
    world.servers[N4].machine.drive.end_fault();
    for at in VOTERS {
        show(world, at, &VOTERS);
    }
    stage.start(N1, |settings| by_shared_name(settings).bootstrap_expect(3));
    stage.require_serving(&VOTERS).await?;
    stage.clean_up(&ALL)
}

async fn five_with_unlisted_voters(world: &World) -> Result<Stage<'_>> {
    let stage = Stage::founded_with(world, &ALL).await?;
    ensure!(move_votes_to_the_unlisted(world).await, "the votes did not move");
    Ok(stage)
}

/// The listed nodes are down for so long that the others have backed off as far as they will.
async fn wipe_the_listed(stage: &Stage<'_>) {
    for at in VOTERS {
        stage.world.reinstall(at);
    }
    let absence = stage.world.rng().random_range(10_000..12_000);
    sleep(Duration::from_millis(absence)).await;
}

fn start_the_listed(stage: &Stage<'_>) {
    for at in VOTERS {
        stage.start(at, |settings| settings);
    }
}

pub async fn listed_nodes_return_empty(world: &World) -> Result<()> {
    let stage = five_with_unlisted_voters(world).await?;
    let id = stage.write(N4).await?;
    wipe_the_listed(&stage).await;
    start_the_listed(&stage);
    stage.require_serving(&ALL).await?;
    let checked = stage.ask(N1, async |Handles { registry, .. }| registry.check(id).await).await??;
    ensure!(checked.is_active(), "n1 serves without the cluster's data");
    stage.clean_up(&[])
}

/// The listed nodes had all the votes. They must found nothing, even once the others have been stopped for a
/// recovery.
pub async fn listed_voters_return_empty(world: &World) -> Result<()> {
    let stage = Stage::founded_with(world, &ALL).await?;
    wipe_the_listed(&stage).await;
    start_the_listed(&stage);
    stage.require_refusing(&VOTERS, FOUNDED_WITHIN).await?;
    stage.kill(N4);
    stage.kill(N5);
    stage.require_refusing(&VOTERS, FOUNDED_WITHIN * 2).await?;
    stage.clean_up(&ALL)
}

/// The listed nodes found a cluster while the others cannot reach them. Once they can, only one cluster serves.
pub async fn listed_nodes_found_unseen(world: &World) -> Result<()> {
    let stage = five_with_unlisted_voters(world).await?;
    wipe_the_listed(&stage).await;
    let unseen = stage.cut(&VOTERS, &[N4, N5]);
    start_the_listed(&stage);
    stage.require_serving(&VOTERS).await?;
    world.mend(unseen);
    sleep(Duration::from_secs(12)).await;
    stage.require_refusing(&[N4, N5], Duration::from_secs(1)).await?;
    stage.clean_up(&ALL)
}

pub async fn founder_dies_at_once(world: &World) -> Result<()> {
    let stage = Stage::empty(world);
    start_the_listed(&stage);
    let founded = || world.servers[N3].identity()?.affiliation.cluster();
    wait_for(FOUNDED_WITHIN, founded).await.context("no cluster was founded")?;
    stage.kill(N3);
    stage.require_serving(&[N1, N2]).await?;
    sleep(Duration::from_secs(1)).await;
    let format = stage.ask(N1, async |Handles { cluster, .. }| cluster.status().await.format).await?;
    ensure!(format == Some(Format::NEWEST.number()), "the cluster is at format {format:?}");
    stage.clean_up(&[])
}
