//! Whom a fault strikes, when, and for how long.

use std::ops::Range;
use std::time::Duration;

use rand::RngExt;
use rand::seq::SliceRandom;

use crate::plan::{name, pick};
use crate::recorder::{self, Moment};
use crate::script::{sleep, wait_for};
use crate::world::World;

const MOMENTS: &[Moment] = &[
    Moment::Syncing,
    Moment::Renamed,
    Moment::BeganSegment,
    Moment::WritingSnapshot,
    Moment::ReceivingSnapshot,
    Moment::GrantedVote,
    Moment::NewLeader,
    Moment::ChangedMembership,
];
const MOMENT_PATIENCE: Duration = Duration::from_millis(700);

pub async fn linger(world: &World, ms: Range<u64>) {
    let span = Duration::from_millis(world.rng().random_range(ms));
    sleep(span).await;
}

/// Waits for as long as a fault lasts: mostly about an election, and now and then far longer.
pub async fn last(world: &World) {
    let longest = pick(&mut world.rng(), &[100, 600, 600, 1_500, 1_500, 5_000]);
    linger(world, 0..longest).await;
}

pub fn anyone(world: &World) -> usize {
    world.rng().random_range(0..world.plan.nodes)
}

/// Picks the leader or any node. Half the time it first waits for some node to be at a delicate moment, and
/// then that node is the likeliest victim.
pub async fn victim(world: &World) -> usize {
    let waits = world.rng().random_bool(0.5);
    let moment = pick(&mut world.rng(), MOMENTS);
    if waits
        && let Some(machine) =
            wait_for(MOMENT_PATIENCE, || recorder::machine_at(moment).filter(|at| *at != world.spare())).await
        && world.rng().random_bool(0.7)
    {
        return machine;
    }
    let leader = world.all().into_iter().find(|at| name(*at) == recorder::leader());
    let anyone = anyone(world);
    leader.filter(|_| world.rng().random_bool(0.5)).unwrap_or(anyone)
}

/// Returns a [`victim`], followed by all the other members in a random order.
pub async fn line_up(world: &World) -> Vec<usize> {
    let first = victim(world).await;
    let mut all = world.all();
    all.swap(0, first);
    all[1..].shuffle(&mut *world.rng());
    all
}

pub fn names(machines: &[usize]) -> String {
    Vec::from_iter(machines.iter().map(|at| name(*at))).join(",")
}
