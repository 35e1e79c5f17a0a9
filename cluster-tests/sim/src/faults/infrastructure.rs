//! Faults of processes, power, the network, disks and clocks. Each function says whether its fault struck anything.

use std::time::Duration;

use rand::RngExt;

use super::victims::{last, line_up, linger, names, victim};
use crate::links::Harm;
use crate::machine::DiskFault;
use crate::plan::{name, pick};
use crate::process::Order;
use crate::recorder::narrate;
use crate::script::{together, wait_for};
use crate::world::{Crash, World};

/// Crashes all of them in one tick. Each comes back in its own time.
async fn crash(world: &World, victims: &[usize], crash: Crash) -> bool {
    narrate(format!("{crash:?} crash of {}", names(victims)));
    let struck = Vec::from_iter(victims.iter().map(|at| world.crash(*at, crash)));
    let holds = Vec::from_iter(victims.iter().map(|at| world.servers[*at].hold()));
    together(holds.into_iter().map(async |hold| {
        if victims.len() == 1 {
            last(world).await
        } else {
            linger(world, 0..800).await
        }
        drop(hold);
    }))
    .await;
    struck.contains(&true)
}

pub async fn crash_one(world: &World, how: Crash) -> bool {
    crash(world, &[victim(world).await], how).await
}

pub async fn cut_power(world: &World, machines: usize) -> bool {
    crash(world, &line_up(world).await[..machines], Crash::Power).await
}

/// A process that restarts finds what its predecessor left unsynced, and must not take that for durable.
pub async fn kill_then_cut_power(world: &World) -> bool {
    let at = victim(world).await;
    narrate(format!("kill of {}, with a power cut to follow", name(at)));
    let killed = world.crash(at, Crash::Process);
    linger(world, 0..800).await;
    crash(world, &[at], Crash::Power).await && killed
}

/// Makes it likely that every node has unsynced writes when the power fails.
pub async fn slow_all_disks_then_cut_power(world: &World) -> bool {
    narrate("all disks are slow");
    let slow = DiskFault::Slow(Duration::from_millis(150));
    let slowed =
        Vec::from_iter(world.members().iter().filter(|server| server.machine.drive.begin_fault(slow)));
    linger(world, 50..400).await;
    for server in slowed {
        server.machine.drive.end_fault();
    }
    crash(world, &world.all(), Crash::Power).await
}

pub async fn stop(world: &World) -> bool {
    stop_gently(world, victim(world).await).await
}

/// Sends SIGTERM, and then SIGKILL if the process takes too long to stop.
pub async fn stop_gently(world: &World, at: usize) -> bool {
    let server = &world.servers[at];
    narrate(format!("SIGTERM to {}", name(at)));
    let _hold = server.hold();
    let struck = server.order(Order::Stop);
    wait_for(Duration::from_secs(6), || (!server.is_running()).then_some(())).await;
    world.crash(at, Crash::Process);
    last(world).await;
    struck
}

pub async fn pause(world: &World) -> bool {
    let at = victim(world).await;
    let server = &world.servers[at];
    if !server.is_running() || !server.machine.pause.begin() {
        return false;
    }
    narrate(format!("{} is paused", name(at)));
    last(world).await;
    narrate(format!("{} resumes", name(at)));
    server.machine.pause.end();
    true
}

#[derive(Debug, Clone, Copy)]
pub enum Shape {
    Isolate,
    Split,
    OneWay,
    /// Two sides that reach each other only through one node.
    Bridge,
    Delay,
}

pub async fn partition(world: &World, shape: Shape) -> bool {
    let all = line_up(world).await;
    let some = world.rng().random_range(1..all.len() - 1);
    let silence = pick(&mut world.rng(), &[Harm::Drop, Harm::Hold]);
    let (from, to, harm) = match shape {
        Shape::Isolate => (&all[..1], &all[1..], silence),
        Shape::Split => (&all[..=some], &all[some + 1..], silence),
        Shape::OneWay if world.rng().random_bool(0.5) => (&all[..1], &all[some..], Harm::DropOneWay),
        Shape::OneWay => (&all[some..], &all[..1], Harm::DropOneWay),
        Shape::Bridge => (&all[..some], &all[some + 1..], silence),
        Shape::Delay => {
            let longest = Duration::from_millis(pick(&mut world.rng(), &[50, 300, 1_500]));
            (&all[..some], &all[..], Harm::Delay(longest))
        }
    };
    let what = format!("{harm:?} from {} to {}", names(from), names(to));
    narrate(&what);
    let has_process = |side: &[usize]| side.iter().any(|at| world.servers[*at].is_running());
    let struck = has_process(from) && has_process(to);
    let cut = world.cut(from, to, harm);
    last(world).await;
    narrate(format!("the end of {what}"));
    world.mend(cut);
    struck
}

pub async fn harm_disk(world: &World, fault: DiskFault) -> bool {
    let at = victim(world).await;
    let drive = &world.servers[at].machine.drive;
    if !drive.begin_fault(fault) {
        return false;
    }
    narrate(format!("the disk of {} is {fault:?}", name(at)));
    last(world).await;
    narrate(format!("the disk of {} is well", name(at)));
    drive.end_fault()
}

pub fn jump_clock(world: &World, at: usize) -> bool {
    let hours = pick(&mut world.rng(), &[-8_760, -24, -1, 1, 24, 8_760]);
    narrate(format!("the wall clock of {} jumps by {hours} h", name(at)));
    world.servers[at].machine.clocks.jump(hours * 3_600_000);
    true
}
