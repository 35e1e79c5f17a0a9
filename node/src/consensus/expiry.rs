//! On the leader: ending sessions that are past their time. An idle cluster writes nothing.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::registry::Command;
use tokio::time::sleep;

use super::proposer::Proposer;
use super::time::ClusterClock;
use super::view::Views;

const SWEEP_EVERY: Duration = Duration::from_millis(100);

pub(super) async fn sweep(machine: Machine, clock: Arc<ClusterClock>, views: Arc<Views>, proposer: Proposer) {
    loop {
        views.leading().await;
        let next = machine.read().registry.next_sweep();
        let due = next.is_some() && next <= clock.now();
        // One sweep ends one batch, so the next follows at once.
        if !due || proposer.write(Change::Registry(Command::Sweep)).await.is_err() {
            sleep(SWEEP_EVERY).await;
        }
    }
}
