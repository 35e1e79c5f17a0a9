//! Asking for a lease while checks want one, and giving it back. An idle node holds none.

use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::lease::Grant;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::peer::{Reply, Request};
use tokio::time::{Instant, sleep_until, timeout};

use super::LEASE;
use super::grantor::Grantor;
use super::lease::Lease;
use crate::consensus::guards::Guards;
use crate::consensus::leadership::view::Views;
use crate::consensus::peers::Peers;
use crate::consensus::process::clock::ClusterClock;
use crate::consensus::process::local::LocalNode;

/// This leaves time for one renewal to fail before the lease runs out.
const RENEW_EVERY: Duration = Duration::from_millis(80);
/// How long after its last check a node goes on renewing.
const LINGER: Duration = Duration::from_secs(3);

pub(in crate::consensus) struct Renewal {
    pub local: Arc<LocalNode>,
    pub lease: Arc<Lease>,
    pub grantor: Arc<Grantor>,
    pub machine: Machine,
    pub clock: Arc<ClusterClock>,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub guards: Arc<Guards>,
}

impl Renewal {
    pub async fn run(self: Arc<Self>) {
        loop {
            self.lease.wanted().await;
            let mut last_wanted = Instant::now();
            while last_wanted.elapsed() < LINGER {
                let next = Instant::now() + self.clock.until_tick(RENEW_EVERY);
                if self.is_eligible() && self.guards.may_serve().is_yes() && !self.lease.is_given_up() {
                    timeout(LEASE, self.renew()).await.ok();
                }
                sleep_until(next).await;
                if self.lease.take_wanted() {
                    last_wanted = Instant::now();
                }
            }
        }
    }

    fn is_eligible(&self) -> bool {
        let state = self.machine.read();
        state.format >= Format::V2 && self.local.is_known_to(&state)
    }

    async fn renew(&self) {
        let request = self.lease.begin_request();
        let Some(Grant { index, pending }) = self.ask_leader().await else { return };
        // The lease is used only once its index is applied. What was committed while this node held no lease
        // came with no invalidation.
        if self.machine.applied().wait_for(|applied| *applied >= Some(index)).await.is_ok() {
            self.lease.renew(request, pending);
        }
    }

    async fn ask_leader(&self) -> Option<Grant> {
        let (leader, process) = (self.views.leader()?, self.local.incarnation());
        if leader == self.local.id() {
            return self.grantor.grant(leader, process).await.ok();
        }
        match self.peers.call(leader, &Request::Lease(process), LEASE).await {
            Ok(Reply::Lease(grant)) => Some(grant),
            _ => None,
        }
    }

    /// Ends this process's lease for good, and tells the leader, so that no write waits for it to run out.
    pub async fn give_back(&self) {
        self.lease.give_up();
        let (own, process) = (self.local.id(), self.local.incarnation());
        // A copy must not give back its original's lease.
        let leader = self.views.leader().filter(|_| self.is_eligible());
        match leader {
            Some(leader) if leader == own => drop(timeout(LEASE, self.grantor.take_back(own, process)).await),
            Some(leader) => drop(self.peers.call(leader, &Request::ReturnLease(process), LEASE).await),
            None => {}
        }
    }
}
