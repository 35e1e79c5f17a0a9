//! Read leases, which let any member answer a linearizable check from its memory.
//!
//! A cached "active" goes stale only when the session ends. So a node may answer "active" by itself as long
//! as it is sure to hear of every proposal before that can take effect anywhere. A lease is the leader's
//! promise of this.
//!
//! 1. The leader's [`grantor`] appends no proposal until each leaseholder has acknowledged an invalidation
//!    for it, or its lease has run out. It would not be enough to delay the writer's answer: one node could
//!    say "ended", and another later "active".
//! 2. A node's [`lease`] does not cover the sessions that an invalidation names, until the node has applied
//!    that proposal.
//! 3. An active session that the lease covers is answered at once. Any other check takes the barrier.
//!
//! The leader notifies the leaseholders before it hands a proposal to Raft, so Raft's own safety is
//! untouched. An invalidation needs no disk, so a leaseholder with a slow disk delays nobody's write.
//!
//! The leader keeps what it has granted in a [`table`], and a node asks for its lease in [`renewal`].

mod grantor;
mod lease;
mod renewal;
mod table;

use std::sync::Arc;
use std::time::Duration;

pub(super) use self::grantor::Grantor;
pub(super) use self::lease::Lease;
pub(super) use self::renewal::Renewal;
use super::shared::Shared;

/// How long a lease lasts, on its holder's clock and from when that began to ask.
///
/// It is a constant of the protocol: a new leader waits out leases that it knows nothing of, so no release
/// may make it longer while it shares a cluster with this one.
const LEASE: Duration = Duration::from_millis(250);
/// How long the leader counts a lease, on its own clock. It is a tenth longer, to allow for clocks that run
/// at different rates.
const LEASE_ON_LEADER: Duration = Duration::from_millis(275);

pub(super) struct Leases {
    pub own: Arc<Lease>,
    pub grantor: Arc<Grantor>,
    pub renewal: Arc<Renewal>,
}

impl Leases {
    /// A node that takes no leases still grants them when it leads, since other nodes may want them.
    pub fn start(shared: &Shared) -> Self {
        let own = Arc::new(Lease::default());
        let (grantor, proposals) = Grantor::new(shared, own.clone());
        let grantor = Arc::new(grantor);
        shared.tasks.spawn(grantor.clone().run(proposals));
        let renewal = Arc::new(Renewal {
            local: shared.local.clone(),
            lease: own.clone(),
            grantor: grantor.clone(),
            machine: shared.machine.clone(),
            clock: shared.clock.clone(),
            views: shared.views.clone(),
            peers: shared.peers.clone(),
            guards: shared.guards.clone(),
        });
        if shared.tuning.read_lease {
            shared.tasks.spawn(renewal.clone().run());
        }
        Self { own, grantor, renewal }
    }
}
