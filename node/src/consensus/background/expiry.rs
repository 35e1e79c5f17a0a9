//! On the leader: recording the endings of dead sessions. An idle cluster writes nothing.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::registry::Command;
use tokio::time::{Instant, sleep};

use crate::consensus::calls::proposer::Proposer;
use crate::consensus::leadership::view::Views;
use crate::consensus::process::clock::ClusterClock;

const SWEEP_EVERY: Duration = Duration::from_millis(100);
/// Revoked sessions can be very many, and they already fail every check. So they are swept in batches that
/// hold up no call for long, and between two the leader rests for as long as one took.
const REVOKED_BATCH: u32 = 200;

pub(in crate::consensus) async fn sweep(
    machine: Machine,
    clock: Arc<ClusterClock>,
    views: Arc<Views>,
    proposer: Proposer,
) {
    loop {
        views.leading().await;
        let (next, has_unswept) = {
            let state = machine.read();
            (state.registry.next_sweep(), state.registry.has_unswept())
        };
        let due = next.is_some() && next <= clock.now();
        let began = Instant::now();
        if has_unswept {
            let swept = proposer.write(Change::Registry(Command::SweepSome(REVOKED_BATCH))).await;
            // On a node that refuses to serve the write fails at once, so resting as long would be a busy loop.
            sleep(if swept.is_ok() { began.elapsed().min(SWEEP_EVERY) } else { SWEEP_EVERY }).await;
            continue;
        }
        if !due {
            sleep(SWEEP_EVERY).await;
            continue;
        }
        // One sweep ends one batch, so after one that succeeded the next follows at once.
        if proposer.write(Change::Registry(Command::Sweep)).await.is_err() {
            sleep(SWEEP_EVERY).await;
        }
    }
}
