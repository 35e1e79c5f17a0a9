//! Tasks and threads.
//!
//! Work that waits on the disk is written as a future, although on a real machine its waits block. There it
//! gets a thread, so that the app's runtime is never held up. On a simulated host it is one more task, whose
//! waits take simulated time, so a whole cluster runs deterministically on one thread.

use std::fmt::Debug;
use std::io;
use std::task::{Context, Poll};
use std::time::Duration;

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
