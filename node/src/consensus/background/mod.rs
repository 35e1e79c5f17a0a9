//! Duties that run with nobody asking.

mod clock_agreement;
mod erasure;
mod expiry;
mod housekeeping;
mod lapse;
mod timekeeper;
pub(super) mod upgrade;

use self::erasure::FileEraser;
use self::housekeeping::Housekeeper;
use self::lapse::LapseTimer;
use self::timekeeper::Timekeeper;
use self::upgrade::Upgrader;
use super::calls::Calls;
use super::membership::Membership;
use super::shared::Shared;

pub(super) fn start(shared: &Shared, calls: &Calls, membership: &Membership, began_empty: bool) {
    let Shared { local, machine, clock, views, peers, status, tasks, .. } = shared;
    let proposer = &calls.proposer;

    tasks.spawn(expiry::sweep(machine.clone(), clock.clone(), views.clone(), proposer.clone()));

    let lapse_timer = LapseTimer {
        machine: machine.clone(),
        clock: clock.clone(),
        views: views.clone(),
        proposer: proposer.clone(),
    };
    tasks.spawn(lapse_timer.run());

    let timekeeper = Timekeeper {
        id: local.id(),
        clock: clock.clone(),
        machine: machine.clone(),
        directory: shared.directory.clone(),
        views: views.clone(),
        peers: peers.clone(),
        proposer: proposer.clone(),
        status: status.clone(),
    };
    tasks.spawn(timekeeper.run());

    let upgrader = Upgrader {
        local: local.clone(),
        began_empty,
        machine: machine.clone(),
        views: views.clone(),
        peers: peers.clone(),
        proposer: proposer.clone(),
        reconfigurer: membership.reconfigurer.clone(),
    };
    tasks.spawn(upgrader.run());

    let eraser = FileEraser {
        id: local.id(),
        raft: shared.raft.clone(),
        log: shared.log.clone(),
        machine: machine.clone(),
    };
    tasks.spawn(eraser.run());

    let housekeeper = Housekeeper {
        id: local.id(),
        raft: shared.raft.clone(),
        log: shared.log.clone(),
        machine: machine.clone(),
        reads: calls.reads.clone(),
        views: views.clone(),
        reconfigurer: membership.reconfigurer.clone(),
        status: status.clone(),
        tasks: tasks.clone(),
    };
    tasks.spawn(housekeeper.run());
}
