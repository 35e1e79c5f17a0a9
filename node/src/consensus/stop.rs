//! Stopping in order, so that the cluster goes on without a gap and the next start finds a clean disk.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::host::threads;
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::peer::Control;
use tokio::time::timeout;

use super::calls::Calls;
use super::calls::proposer::Proposer;
use super::leases::{Leases, Renewal};
use super::membership::{Coordinator, Membership, Reconfigurer};
use super::process::local::LocalNode;
use super::process::status::{Connectivity, NodeStatus};
use super::process::tasks::Tasks;
use super::shared::Shared;
use crate::error::NodeError;

/// How long each step of stopping waits, for a quorum or for a disk, before it goes on without.
const STEP: Duration = Duration::from_secs(2);

pub(super) struct Shutdown {
    local: Arc<LocalNode>,
    leave_on_exit: bool,
    raft: Raft,
    log: Log,
    machine: Machine,
    directory: Directory,
    proposer: Proposer,
    renewal: Arc<Renewal>,
    reconfigurer: Arc<Reconfigurer>,
    coordinator: Arc<Coordinator>,
    status: Arc<NodeStatus>,
    tasks: Tasks,
}

impl Shutdown {
    pub fn new(shared: &Shared, leases: &Leases, calls: &Calls, membership: &Membership) -> Self {
        Self {
            local: shared.local.clone(),
            leave_on_exit: shared.tuning.leave_on_exit,
            raft: shared.raft.clone(),
            log: shared.log.clone(),
            machine: shared.machine.clone(),
            directory: shared.directory.clone(),
            proposer: calls.proposer.clone(),
            renewal: leases.renewal.clone(),
            reconfigurer: membership.reconfigurer.clone(),
            coordinator: membership.coordinator.clone(),
            status: shared.status.clone(),
            tasks: shared.tasks.clone(),
        }
    }

    pub async fn begin(&self) {
        self.status.set_connectivity(Connectivity::Stopping);
        self.raft.runtime_config().elect(false);
        if self.status.failure().is_none() {
            self.reconfigurer.transfer_leadership(|_| true).await;
        }
    }

    pub async fn finish(&self) {
        if self.status.failure().is_none() && self.local.cluster().is_some() {
            self.take_leave().await;
        }
        // The lease is given back last, because a leader that was elected during the steps above takes this
        // node for a leaseholder, and its first write would wait for that lease to run out.
        self.renewal.give_back().await;
        // The tasks are stopped before Raft, or one of them would report Raft's stop as a failure.
        self.tasks.stop();
        self.machine.stop();
        timeout(STEP, self.raft.shutdown()).await.ok();
        timeout(STEP, self.tasks.ended()).await.ok();

        // This runs as a task of its own, so that a hung disk does not hold up the stop, and the directory is
        // still released whenever that disk comes back.
        let (log, directory) = (self.log.clone(), self.directory.clone());
        let closed = threads::spawn(async move {
            log.close().await;
            directory.release().await;
        });
        if timeout(STEP * 2, closed).await.is_err() {
            self.status.fail(NodeError::storage("the disk has stopped answering"));
        }
    }

    /// What is left to do while the node can still reach the cluster.
    async fn take_leave(&self) {
        timeout(STEP, self.proposer.flush_uses()).await.ok();
        if self.leave_on_exit || self.coordinator.owes_its_vote().await {
            match self.coordinator.request(Control::Leave(self.local.id())).await {
                Ok(()) => tracing::info!("left the cluster"),
                Err(why) => tracing::warn!("could not leave the cluster: {why}"),
            }
        }
        // Another node that was stopping may have handed leadership to this one meanwhile.
        self.reconfigurer.transfer_leadership(|_| true).await;
    }
}
