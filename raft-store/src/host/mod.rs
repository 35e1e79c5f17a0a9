//! The interfaces through which a node reaches its machine, so that the simulator can replace them.
//!
//! All that could make two runs differ goes through one of five modules: [`clock`], [`disk`],
//! [`network`], [`threads`] and [`random`]. Each offers plain functions, which call the operating system
//! unless the task runs inside [`Host::run`]. The simulator runs every node that way, and every task that
//! a node starts inherits its host.
//!
//! Sleeping and timeouts need no interface here. They use `tokio::time`, which the simulator can pause and
//! advance.

pub mod clock;
pub mod disk;
pub mod network;
pub mod random;
pub mod threads;

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::ready;

/// A simulated machine.
#[derive(Debug, Clone)]
pub struct Host {
    pub clock: Arc<dyn clock::Clock>,
    pub disk: Arc<dyn disk::Disk>,
    pub network: Arc<dyn network::Network>,
    pub scheduler: Arc<dyn threads::Scheduler>,
    pub random: Arc<dyn random::Random>,
}

tokio::task_local! {
    static CURRENT: Host;
}

impl Host {
    /// Runs a future on this host, whenever its scheduler allows.
    pub async fn run<F: Future>(self, future: F) -> F::Output {
        let scheduler = self.scheduler.clone();
        let mut future = pin!(CURRENT.scope(self, future));
        poll_fn(|cx| {
            ready!(scheduler.poll_awake(cx));
            future.as_mut().poll(cx)
        })
        .await
    }

    /// Runs a function on this host.
    pub fn enter<T>(self, work: impl FnOnce() -> T) -> T {
        CURRENT.sync_scope(self, work)
    }
}

/// Calls `look` on the simulated host. On a real machine it returns `None`, at the cost of one thread-local
/// read.
#[inline]
fn with_simulated_host<T>(look: impl FnOnce(&Host) -> T) -> Option<T> {
    CURRENT.try_with(look).ok()
}
