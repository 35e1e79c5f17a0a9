//! The tasks that a node runs, so that stopping can end them and wait for them.

use seatkeeper_raft_store::host::threads;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

#[derive(Clone, Default)]
pub(in crate::consensus) struct Tasks {
    stop: CancellationToken,
    running: TaskTracker,
}

impl Tasks {
    /// Runs a task until it ends or the node stops.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        threads::spawn(self.running.track_future(self.stop.child_token().run_until_cancelled_owned(task)));
    }

    /// Runs a task that is told when the node stops, and then ends by itself.
    pub fn spawn_graceful<F>(&self, task: impl FnOnce(CancellationToken) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        threads::spawn(self.running.track_future(task(self.stop.child_token())));
    }

    pub fn stop(&self) {
        self.stop.cancel();
        self.running.close();
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.is_cancelled()
    }

    /// Resolves once every task has ended, after [`stop`](Self::stop).
    pub async fn ended(&self) {
        self.running.wait().await;
    }
}
