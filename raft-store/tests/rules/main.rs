//! The rules, tested without Raft, a disk or a clock.

mod bounds;
mod bytes;
mod golden;
mod histories;
mod invalidations;
mod model;
mod parsing;
mod properties;
mod restoring;
mod steps;
mod usage;
#[cfg(debug_assertions)]
mod work;

use seatkeeper_raft_store::registry::{RegistryState, Restorer, Time};

/// An empty registry in a cluster at the newest format.
fn newest() -> RegistryState {
    let mut registry = RegistryState::default();
    registry.move_to_format_5(Time(0));
    registry
}

/// The registry as a node that loads its snapshot would have it.
fn restored(registry: &RegistryState) -> RegistryState {
    use seatkeeper_raft_store::format::{decode, encode};
    let mut restorer = Restorer::default();
    for item in registry.snapshot() {
        restorer.push(decode(&encode(&item)).unwrap()).unwrap();
    }
    restorer.finish().unwrap()
}
