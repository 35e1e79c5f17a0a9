//! Keeping a holder alive for as long as its process runs.

use std::fmt;
use std::time::Duration;

use seatkeeper_raft_store::registry::{Generation, HolderName, Ttl};
use tokio::sync::{oneshot, watch};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use super::Registry;
use super::holders::holder_name;
use crate::error::{Error, InField};
use crate::names::quoted;

/// How often a guard checks that its holder still exists, and how soon it retries a failed renewal.
const POLL_EVERY: Duration = Duration::from_millis(100);
/// How long a node that stops waits for its holders to be deleted. After that they lapse.
const RELEASE_WITHIN: Duration = Duration::from_secs(2);

/// Renews a holder, and deletes it when it is released or dropped, or when its node shuts down.
///
/// ```
/// use std::time::Duration;
/// use seatkeeper::{Login, Node};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let node = Node::temporary().await?; let registry = node.registry();
/// let holder = registry.hold("gateway-1", Duration::from_secs(30)).await?;
/// registry.admit(Login::new("alice", "her secret").holder(holder.name())).await?;
///
/// holder.release().await?;
/// assert!(!registry.check("her secret").await?.is_active());
/// # Ok(()) }
/// ```
#[must_use = "dropping it deletes the holder"]
pub struct HolderGuard {
    name: HolderName,
    generation: watch::Receiver<u64>,
    released: oneshot::Receiver<Result<(), Error>>,
    stop: DropGuard,
    _keeps_the_node: Registry,
}

impl HolderGuard {
    /// For [`Login::holder`](crate::Login::holder).
    pub fn name(&self) -> &str {
        self.name.as_str()
    }

    /// It rises whenever the seats were lost.
    pub fn generation(&self) -> u64 {
        *self.generation.borrow()
    }

    /// Resolves when the seats have been lost since it last resolved: the holder lapsed or was deleted. By then the
    /// guard has made the holder again, for new logins. Once the node has stopped, it resolves at once.
    pub async fn lost(&mut self) {
        self.generation.changed().await.ok();
    }

    /// Deletes the holder, which ends its sessions. If that fails, it lapses.
    pub async fn release(self) -> Result<(), Error> {
        drop(self.stop);
        self.released.await.unwrap_or(Err(Error::Unavailable))
    }
}

impl fmt::Debug for HolderGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HolderGuard")
            .field("name", &self.name())
            .field("generation", &self.generation())
            .finish()
    }
}

/// The tasks of one node's guards.
#[derive(Default)]
pub(super) struct Renewals {
    stop: CancellationToken,
    running: TaskTracker,
}

impl Registry {
    /// Makes a holder for this process, and renews it three times in each `ttl`.
    ///
    /// Give each process a name of its own. A holder that has this name already is taken for that of an earlier
    /// run, and its sessions end.
    pub async fn hold(&self, name: &str, ttl: Duration) -> Result<HolderGuard, Error> {
        let (name, ttl) = (holder_name(name)?, Ttl::try_from(ttl).in_field("ttl")?);
        self.delete_generation(name.clone(), None).await?;
        let made = self.put_holder(name.as_str(), ttl.get()).await?;

        let (announce, generation) = watch::channel(made.generation);
        let (report, released) = oneshot::channel();
        let stop = self.core.renewals.stop.child_token();
        // The task's handle must not keep the node running, or the node could never stop by being dropped.
        let registry = Self { core: self.core.clone(), _alive: None };
        let renewal = Renewal { registry, name: name.clone(), ttl, generation: announce };
        let stopped = stop.clone();
        self.node().spawn(self.core.renewals.running.track_future(async move {
            stopped.run_until_cancelled(renewal.run()).await;
            report.send(renewal.release().await).ok();
        }));
        Ok(HolderGuard { name, generation, released, stop: stop.drop_guard(), _keeps_the_node: self.clone() })
    }

    /// Deletes the holders of all guards. A stopping node calls this while it can still write.
    pub(crate) async fn release_holders(&self) {
        let Renewals { stop, running } = &self.core.renewals;
        stop.cancel();
        running.close();
        timeout(RELEASE_WITHIN, running.wait()).await.ok();
    }
}

struct Renewal {
    registry: Registry,
    name: HolderName,
    ttl: Ttl,
    generation: watch::Sender<u64>,
}

impl Renewal {
    async fn run(&self) {
        let mut renewed = Instant::now();
        loop {
            sleep(POLL_EVERY).await;
            if renewed.elapsed() + POLL_EVERY < self.ttl.get() / 3 && self.is_still_there() {
                continue;
            }
            let asked = Instant::now();
            let Ok(holder) = self.registry.put_holder(self.name.as_str(), self.ttl.get()).await else {
                continue;
            };
            // The renewal may have taken effect at any time since it was sent, so the next is timed from
            // then.
            renewed = asked;
            if holder.generation != *self.generation.borrow() {
                tracing::warn!(
                    "the holder {} lapsed or was deleted, and its sessions have ended",
                    quoted(&holder.name)
                );
                self.generation.send_replace(holder.generation);
            }
        }
    }

    fn is_still_there(&self) -> bool {
        let known = self.registry.node().state().registry.holder(&self.name).map(|holder| holder.generation);
        known == Some(self.current())
    }

    /// Deletes only this guard's generation of the holder, since another process may have taken the name by
    /// now.
    async fn release(&self) -> Result<(), Error> {
        self.registry.delete_generation(self.name.clone(), Some(self.current())).await.map(drop)
    }

    fn current(&self) -> Generation {
        Generation(*self.generation.borrow())
    }
}
