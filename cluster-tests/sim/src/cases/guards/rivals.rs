//! Nodes list each other as peers and belong to different clusters, or would come to.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::FutureExt;
use futures_util::future::{join, join4};
use seatkeeper::{Check, Role};

use super::stage::{N1, N2, N3, Stage, VOTERS};
use crate::plan::address;
use crate::process::Handles;
use crate::script::{sleep, within};
use crate::world::World;

/// A running node looks at its listed peers within this time.
const SEEN_WITHIN: Duration = Duration::from_secs(3);

/// Has each of the nodes found a cluster of its own, and stops it. It would join one whose calls reached it.
async fn found_alone(stage: &Stage<'_>, nodes: &[usize]) -> Result<()> {
    for at in nodes {
        stage.world.reinstall(*at);
        let unheard = stage.cut(&[*at], &VOTERS);
        start_listing(stage, *at, &[]);
        stage.require_serving(&[*at]).await?;
        stage.kill(*at);
        stage.world.mend(unheard);
    }
    Ok(())
}

fn start_listing(stage: &Stage<'_>, at: usize, peers: &[usize]) {
    stage.start(at, |settings| settings.peers(peers.iter().map(|peer| address(*peer))).read_lease(true));
}

/// Neither n1 nor n2 has a majority of the list, even if that has n3 in it, which never answers. n1 starts last,
/// so it can know of its rival before its first call.
pub async fn without_a_majority(world: &World, list: &[usize]) -> Result<()> {
    let stage = Stage::empty(world);
    found_alone(&stage, &[N1, N2]).await?;
    start_listing(&stage, N2, list);
    stage.require_serving(&[N2]).await?;
    start_listing(&stage, N1, list);
    stage.require_refusing(&[N1], SEEN_WITHIN).await?;
    stage.require_refusing(&[N1, N2], SEEN_WITHIN).await?;
    stage.clean_up(&VOTERS)
}

/// A node is current and holds a lease when it finds a rival. From that moment it must refuse every kind of call,
/// and it must serve again once the rival has been wiped.
pub async fn appears_later(world: &World) -> Result<()> {
    let stage = Stage::empty(world);
    found_alone(&stage, &[N1, N2]).await?;
    start_listing(&stage, N1, &[N1, N2]);
    stage.require_serving(&[N1]).await?;
    let id = stage.write(N1).await?;
    let answered = stage.ask(N1, async move |Handles { registry, cluster }| {
        while cluster.status().await.refusal.is_none() {
            // This makes the node go on renewing its lease.
            let _ = registry.check(&id).now_or_never();
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        let (leased, local) = (registry.check(&id), registry.check_with(&id, Check::local()));
        let (leased, local, read, write) =
            join4(leased, local, registry.settings(), registry.logout("x")).await;
        [
            ("check", leased.is_ok()),
            ("local check", local.is_ok()),
            ("read", read.is_ok()),
            ("write", write.is_ok()),
        ]
    });
    let start_rival = async {
        sleep(SEEN_WITHIN).await;
        start_listing(&stage, N2, &[N1, N2]);
    };
    let both = join(answered, start_rival);
    let (answered, ()) = within(SEEN_WITHIN * 5, both).await.context("n1 did not find its rival")?;
    for (call, was_answered) in answered? {
        ensure!(!was_answered, "n1 answered a {call} after it had found a rival");
    }
    world.reinstall(N2);
    start_listing(&stage, N2, &[N1, N2]);
    stage.require_serving(&[N1, N2]).await?;
    stage.clean_up(&VOTERS)
}

/// n1 and its learner n2 are a majority of the list, and go on beside n3 even while n2 is down. Once n2 is in
/// another cluster too, n1 must soon refuse, although a node with a majority seldom looks at its peers.
pub async fn beside_a_majority(world: &World) -> Result<()> {
    let stage = Stage::empty(world);
    found_alone(&stage, &[N1, N3]).await?;
    start_listing(&stage, N1, &VOTERS);
    stage.start(N2, |settings| settings.role(Role::Learner));
    stage.require_serving(&[N1, N2]).await?;
    start_listing(&stage, N3, &VOTERS);
    stage.require_refusing(&[N3], SEEN_WITHIN).await?;
    stage.require_serving(&[N1, N2]).await?;

    stage.kill(N2);
    stage.restart(N1);
    sleep(SEEN_WITHIN).await;
    stage.require_serving(&[N1]).await?;

    found_alone(&stage, &[N2]).await?;
    start_listing(&stage, N2, &VOTERS);
    sleep(SEEN_WITHIN).await;
    stage.require_refusing(&[N1], SEEN_WITHIN).await?;
    stage.clean_up(&VOTERS)
}

/// n1 lists n2, which is in another cluster and does not list n1, so both go on. n3 is empty and lists both, and
/// must not pick one.
pub async fn does_not_list_back(world: &World) -> Result<()> {
    let stage = Stage::empty(world);
    found_alone(&stage, &[N1, N2]).await?;
    start_listing(&stage, N2, &[]);
    start_listing(&stage, N1, &[N1, N2]);
    sleep(SEEN_WITHIN).await;
    stage.require_serving(&[N1, N2]).await?;
    start_listing(&stage, N3, &[N1, N2]);
    stage.require_refusing(&[N3], SEEN_WITHIN).await?;
    stage.clean_up(&VOTERS)
}

/// A listed node that is silent may belong to a cluster already, so the others must not found one without it.
pub async fn founder_is_late(world: &World) -> Result<()> {
    let stage = Stage::empty(world);
    start_listing(&stage, N1, &VOTERS);
    start_listing(&stage, N2, &VOTERS);
    stage.require_refusing(&[N1, N2], SEEN_WITHIN).await?;
    start_listing(&stage, N3, &VOTERS);
    stage.clean_up(&[])
}
