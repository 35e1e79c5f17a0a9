//! The tasks that a node runs, so that stopping can end them and wait for them.

use seatkeeper_raft_store::host::threads::Spawner;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

#[derive(Clone)]
pub(in crate::consensus) struct Tasks {
    raft_thread: Spawner,
    stop: CancellationToken,
    running: TaskTracker,
}

impl Tasks {
    /// It must be called on Raft's thread.
    pub fn new() -> Self {
        Self { raft_thread: Spawner::current(), stop: CancellationToken::new(), running: TaskTracker::new() }
    }

    /// Runs a task on Raft's thread, until it ends or the node stops.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.raft_thread.spawn(self.tracked(task));
    }

    /// Runs a task on Raft's thread, and returns its result. None if the node stopped first.
    pub async fn run<T: Send + 'static>(&self, task: impl Future<Output = T> + Send + 'static) -> Option<T> {
        self.raft_thread.spawn(self.tracked(task)).await.ok()?
    }

    /// Runs a task on the caller's runtime, until it ends or the node stops.
    pub fn spawn_beside_caller(&self, task: impl Future<Output = ()> + Send + 'static) {
        Spawner::current().spawn(self.tracked(task));
    }

    /// Runs a task on Raft's thread that is told when the node stops, and then ends by itself.
    pub fn spawn_graceful<F>(&self, task: impl FnOnce(CancellationToken) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.raft_thread.spawn(self.running.track_future(task(self.stop.child_token())));
    }

    fn tracked<F: Future>(&self, task: F) -> impl Future<Output = Option<F::Output>> + use<F> {
        self.running.track_future(self.stop.child_token().run_until_cancelled_owned(task))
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
