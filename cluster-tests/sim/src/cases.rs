//! Runs of faults that once broke the cluster, played on purpose instead of waited for.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use seatkeeper::Error;

use crate::links::Harm;
use crate::machine::DiskFault;
use crate::plan::{BALANCER, PEER_PORT, Plan, name};
use crate::process::{Handles, Order};
use crate::recorder::{self, Moment};
use crate::recovery::recover;
use crate::script::{sleep, together, wait_for};
use crate::world::{Crash, World};

const PATIENCE: Duration = Duration::from_secs(30);
const GOING_ON: Duration = Duration::from_secs(2);
const DAY_MS: i64 = 86_400_000;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum Case {
    /// The first leader's disk is lost before any other founder has an entry from it.
    FirstLeaderIsWiped,
    /// A node is killed while it makes its data directory. Once it has joined, its power fails.
    KilledWhileMakingItsDirectory,
    /// A node is killed while it seals a segment of its log. Once it has gone on, its power fails.
    KilledWhileSealingASegment,
    /// A sync of a node's log fails. Once it has restarted and gone on, its power fails.
    SyncFails,
    /// A node has been sent a snapshot, and its power fails before it answers.
    PowerFailsBeforeASnapshotIsAnswered,
    /// After a full stop, a node's wall clock jumps while it waits for a silent voter to tell the time.
    ClockJumpsWhileTimeIsLearned,
    /// A node is taken in, dies before it hears so, and is removed.
    RemovedBeforeItKnewItHadJoined,
    /// Three nodes are started alone, and then given each other as peers.
    StartedAloneThenListed,
    /// Three empty nodes are given one balanced address as their peers.
    FoundedThroughABalancer,
    /// One follower's disk hangs, and an operator removes the other follower.
    RemovalBesideAHungDisk,
    /// A learner that holds a lease is removed, and the leader is stopped at once.
    LeaseholderIsRemoved,
    /// Again and again, the node with the slowest clock is cut off from a leader with the fastest.
    LeaseholderIsCutOff,
    /// Again and again, the leader hands over just as it stops hearing the others.
    LeaderGoesDeafAsItHandsOver,
    /// Again and again, a follower that is stopping ceases to hear the leader, each time a little later.
    LeaseholderGoesDeafAsItStops,
    /// Sessions end in every way, while one follower's slow disk keeps it behind the others.
    SessionsEndInEveryWay,
}

impl Case {
    pub fn adjust(self, plan: Plan) -> Plan {
        let nodes = if matches!(self, Self::RemovedBeforeItKnewItHadJoined | Self::LeaseholderIsRemoved) {
            4
        } else {
            3
        };
        // A lease that is wrong is so for a moment, and a slow cluster would let that pass unused.
        let plan = match self {
            Self::LeaseholderIsRemoved
            | Self::LeaseholderIsCutOff
            | Self::LeaseholderGoesDeafAsItStops
            | Self::LeaderGoesDeafAsItHandsOver => {
                let quick = Duration::from_millis(1);
                Plan { tick: quick, max_latency: quick, max_sync: quick, clocks_drift: true, ..plan }
            }
            Self::PowerFailsBeforeASnapshotIsAnswered => Plan { snapshot_every: 8, ..plan },
            Self::SessionsEndInEveryWay => Plan { revokes_everything: true, ..plan },
            _ => plan,
        };
        Plan {
            forget_learner_after: Duration::from_secs(3_600),
            nodes,
            founders: 3,
            voters: 3,
            bulk: matches!(self, Self::KilledWhileSealingASegment),
            ..plan
        }
    }

    /// Takes the place of the storm. The usual checks follow, with their power cut.
    pub async fn play(self, world: &World) -> Result<()> {
        match self {
            Self::FirstLeaderIsWiped => {
                world.reinstall(machine_at(Moment::NewLeader).await?);
            }
            Self::KilledWhileMakingItsDirectory => {
                let victim = machine_at(Moment::Syncing).await?;
                world.crash(victim, Crash::Process);
                sleep(GOING_ON).await;
            }
            Self::KilledWhileSealingASegment => {
                // The new segment's name is synced, and the next sync is the seal's.
                let victim = machine_at(Moment::BeganSegment).await?;
                let drive = &world.servers[victim].machine.drive;
                wait_for(PATIENCE, || drive.has_unsynced_writes().then_some(())).await;
                world.crash(victim, Crash::Process);
                sleep(GOING_ON).await;
            }
            Self::RemovedBeforeItKnewItHadJoined => {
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
                let removed =
                    world.servers[0].ask(async |Handles { cluster, .. }| cluster.remove("n4").await);
                removed.await.context("n1 stopped")??;
            }
            Self::StartedAloneThenListed => {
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
            }
            Self::FoundedThroughABalancer => {
                for at in world.all() {
                    world.set_up(at, false, |settings| settings.peers([format!("{BALANCER}:{PEER_PORT}")]));
                }
                ensure!(clusters_serving(world).await <= 1, "several clusters serve");
                for at in world.all() {
                    world.reinstall(at);
                }
            }
            Self::RemovalBesideAHungDisk => {
                recover(world.members()).await?;
                sleep(GOING_ON).await;
                let (leader, followers): (Vec<_>, Vec<_>) =
                    world.all().into_iter().partition(|at| name(*at) == recorder::leader());
                let (leader, other) = (&world.servers[leader[0]], name(followers[1]));
                let drive = &world.servers[followers[0]].machine.drive;
                drive.begin_fault(DiskFault::Hung);
                let removed =
                    leader.ask(async move |Handles { cluster, .. }| cluster.remove(&other).await).await;
                ensure!(
                    matches!(removed, Some(Err(Error::MembershipRefused(_)))),
                    "the removal gave {removed:?}"
                );
                recover(std::slice::from_ref(leader)).await?;
                drive.end_fault();
            }
            Self::LeaseholderIsRemoved => {
                recover(world.members()).await?;
                sleep(GOING_ON * 2).await;
                let leader = world.all().into_iter().find(|at| name(*at) == recorder::leader());
                let leader = &world.servers[leader.context("nobody leads")?];
                world.servers[3].may_be_removed.set(true);
                leader
                    .ask(async |Handles { cluster, .. }| cluster.remove("n4").await)
                    .await
                    .context("it stopped")??;
                leader.order(Order::Stop);
                sleep(GOING_ON * 3).await;
            }
            Self::LeaseholderIsCutOff => {
                recover(world.members()).await?;
                let mut by_rate = world.all();
                by_rate.sort_by_key(|at| world.servers[*at].machine.clocks.rate());
                let fastest = name(by_rate[2]);
                world.servers[0]
                    .ask(async move |Handles { cluster, .. }| cluster.move_leader(&fastest).await)
                    .await;
                // The pauses grow as the leader's back-off does.
                for seconds in [3, 1, 2, 3, 5] {
                    sleep(Duration::from_secs(seconds)).await;
                    let cut = world.cut(&by_rate[..1], &by_rate[1..], Harm::Hold);
                    sleep(Duration::from_millis(400)).await;
                    world.mend(cut);
                }
            }
            Self::LeaderGoesDeafAsItHandsOver => {
                for later_ms in 3..11 {
                    recover(world.members()).await?;
                    sleep(GOING_ON).await;
                    let (leader, followers): (Vec<_>, Vec<_>) =
                        world.all().into_iter().partition(|at| name(*at) == recorder::leader());
                    // Entries pile up that it has sent, and has not yet heard acknowledged.
                    let drives = || followers.iter().map(|at| &world.servers[*at].machine.drive);
                    for drive in drives() {
                        drive.begin_fault(DiskFault::Hung);
                    }
                    sleep(Duration::from_millis(15)).await;
                    // It hands over only to a node that has just answered.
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
            }
            Self::LeaseholderGoesDeafAsItStops => {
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
            }
            Self::PowerFailsBeforeASnapshotIsAnswered => {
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
            }
            Self::ClockJumpsWhileTimeIsLearned => {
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
            }
            Self::SessionsEndInEveryWay => {
                for at in world.all() {
                    world.set_up(at, true, |settings| settings.read_lease(true));
                }
                recover(world.members()).await?;
                let follower = world.all().into_iter().find(|at| name(*at) != recorder::leader());
                let drive = &world.servers[follower.context("every node leads")?].machine.drive;
                drive.begin_fault(DiskFault::Slow(Duration::from_millis(40)));
                sleep(Duration::from_secs(16)).await;
                drive.end_fault();
            }
            Self::SyncFails => {
                sleep(GOING_ON).await;
                let server = &world.servers[0];
                server.machine.drive.begin_fault(DiskFault::Failing);
                wait_for(PATIENCE, || (!server.is_running()).then_some(()))
                    .await
                    .context("n1 did not stop")?;
                server.machine.drive.end_fault();
                sleep(GOING_ON).await;
            }
        }
        Ok(())
    }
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

async fn machine_at(moment: Moment) -> Result<usize> {
    wait_for(PATIENCE, || recorder::machine_at(moment))
        .await
        .with_context(|| format!("{moment:?} never came"))
}
