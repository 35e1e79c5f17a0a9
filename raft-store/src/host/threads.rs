//! Tasks and threads.
//!
//! Work that waits on the disk is written as a future, although on a real machine its waits block. There it
//! gets a thread, so that the app's runtime is never held up. On a simulated host it is one more task, whose
//! waits take simulated time, so a whole cluster runs deterministically on one thread.

use std::fmt::Debug;
use std::io;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::runtime::{Builder, Handle};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use super::{Host, with_simulated_host};

pub trait Scheduler: Debug + Send + Sync {
    /// Pending while the process is paused.
    fn poll_awake(&self, cx: &mut Context<'_>) -> Poll<()>;
}

/// Starts a task that never blocks.
#[track_caller]
pub fn spawn<F>(task: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send> + Send + 'static,
{
    match with_simulated_host(Host::clone) {
        Some(host) => tokio::spawn(host.run(Box::pin(task))),
        None => tokio::spawn(task),
    }
}

/// Starts tasks on one runtime, from any thread.
#[derive(Debug, Clone)]
pub struct Spawner(Option<Handle>);

impl Spawner {
    /// For the runtime that the caller runs on. A simulated host has only one.
    pub fn current() -> Self {
        match with_simulated_host(|_| ()) {
            Some(()) => Self(None),
            None => Self(Some(Handle::current())),
        }
    }

    /// Like [`spawn`]. If the runtime has shut down, the task is dropped.
    #[track_caller]
    pub fn spawn<F>(&self, task: F) -> JoinHandle<F::Output>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        match &self.0 {
            Some(runtime) => runtime.spawn(task),
            None => spawn(task),
        }
    }
}

/// A thread with a runtime of its own, whose tasks never wait for those of another. Dropping this drops them.
#[derive(Debug)]
pub struct RuntimeThread {
    pub spawner: Spawner,
    _keeps_it_running: oneshot::Sender<()>,
}

impl RuntimeThread {
    pub async fn start(name: &str) -> io::Result<Self> {
        let (_keeps_it_running, dropped) = oneshot::channel();
        if with_simulated_host(|_| ()).is_some() {
            return Ok(Self { spawner: Spawner::current(), _keeps_it_running });
        }
        // The runtime is made on its own thread, because tokio forbids dropping one inside another.
        let (report, started) = oneshot::channel();
        let run = move || match Builder::new_current_thread().enable_all().build() {
            Ok(runtime) => {
                report.send(Ok(runtime.handle().clone())).ok();
                runtime.block_on(dropped).ok();
                // Work that waits on a hung disk must not keep this thread alive.
                runtime.shutdown_background();
            }
            Err(why) => drop(report.send(Err(why))),
        };
        std::thread::Builder::new().name(name.into()).spawn(run)?;
        let runtime = started.await.map_err(io::Error::other)??;
        Ok(Self { spawner: Spawner(Some(runtime)), _keeps_it_running })
    }
}

/// Starts work that may block. It runs to its end even if the handle is dropped.
pub fn spawn_blocking<F>(work: F) -> JoinHandle<F::Output>
where
    F: Future<Output: Send> + Send + 'static,
{
    match with_simulated_host(Host::clone) {
        Some(host) => tokio::spawn(host.run(Box::pin(work))),
        None => tokio::task::spawn_blocking(|| block_on(work)),
    }
}

/// Starts long-lived work that may block. It needs no runtime, and so cannot use timers.
pub fn spawn_thread(name: &str, work: impl Future<Output = ()> + Send + 'static) -> io::Result<()> {
    match with_simulated_host(Host::clone) {
        Some(host) => drop(tokio::spawn(host.run(Box::pin(work)))),
        None => drop(std::thread::Builder::new().name(name.into()).spawn(|| block_on(work))?),
    }
    Ok(())
}

/// Sleeps, in work that may block.
pub async fn rest(span: Duration) {
    match with_simulated_host(|_| ()) {
        Some(()) => tokio::time::sleep(span).await,
        None => std::thread::sleep(span),
    }
}

/// Does work that may block on the calling thread. For tools that run no node.
pub fn block_on<F: Future>(work: F) -> F::Output {
    // Tokio makes a task yield when its budget is used up. This thread blocks that task's runtime, so the
    // wake-up would never come. `unconstrained` turns the budget off.
    pollster::block_on(tokio::task::unconstrained(work))
}
