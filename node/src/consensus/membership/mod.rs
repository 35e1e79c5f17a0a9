//! Who belongs to the cluster.
//!
//! An empty node makes a [`search`], which ends in [`founding`] a cluster or [`joining`] one. The leader takes [`requests`]
//! to change the membership, and its [`autopilot`] follows a [`plan`] that is made from the members'
//! [`health`]. Both make their changes through [`reconfigure`].
//!
//! [`address_check`] and [`split_brain`] ask other nodes for what the guards need to know.

mod address_check;
mod announcing;
mod autopilot;
mod bootstrap;
mod founding;
mod health;
mod joining;
mod listed;
mod listings;
mod observer;
mod outdated_list;
mod plan;
mod reconfigure;
mod requests;
mod search;
mod split_brain;

use std::sync::Arc;

use futures_util::future::join3;

use self::address_check::AddressCheck;
use self::announcing::Announcer;
use self::autopilot::Autopilot;
pub(super) use self::founding::Founder;
pub(super) use self::health::HealthMonitor;
pub(crate) use self::health::is_fit;
use self::joining::Joiner;
use self::listed::ListedPeers;
use self::listings::Listings;
use self::observer::Observer;
pub(super) use self::reconfigure::Reconfigurer;
pub(super) use self::requests::Coordinator;
use self::search::ClusterSearch;
use self::split_brain::SplitBrainDetector;
use super::calls::Calls;
use super::leases::Leases;
use super::shared::Shared;

pub(super) struct Membership {
    pub founder: Arc<Founder>,
    pub health: Arc<HealthMonitor>,
    pub reconfigurer: Arc<Reconfigurer>,
    pub coordinator: Arc<Coordinator>,
}

impl Membership {
    pub fn start(shared: &Shared, leases: &Leases, calls: &Calls) -> Self {
        let founder = Arc::new(Founder::new(shared));
        let health = Arc::new(HealthMonitor::new(shared, calls.proposer.clone()));
        let listings = Arc::new(Listings::new(shared.views.clone(), shared.peers.clone()));
        shared.tasks.spawn(listings.clone().run());
        let reconfigurer =
            Arc::new(Reconfigurer::new(shared, health.clone(), listings, leases.grantor.clone()));
        let coordinator = Arc::new(Coordinator {
            local: shared.local.clone(),
            machine: shared.machine.clone(),
            views: shared.views.clone(),
            peers: shared.peers.clone(),
            reads: calls.reads.clone(),
            proposer: calls.proposer.clone(),
            health: health.clone(),
            reconfigurer: reconfigurer.clone(),
        });
        let membership = Self { founder, health, reconfigurer, coordinator };
        membership.find_own_place(shared, calls);
        membership.tend_members_while_leading(shared, calls);
        membership
    }

    fn find_own_place(&self, shared: &Shared, calls: &Calls) {
        let Shared { local, guards, views, peers, status, .. } = shared;
        let listed = Arc::new(ListedPeers::new(shared.tuning.peers.clone(), peers.clone()));
        let announcer = Arc::new(Announcer {
            local: local.clone(),
            listed: listed.clone(),
            views: views.clone(),
            peers: peers.clone(),
            coordinator: self.coordinator.clone(),
        });
        let address_check = AddressCheck {
            local: local.clone(),
            guards: guards.clone(),
            machine: shared.machine.clone(),
            views: views.clone(),
            peers: peers.clone(),
            announcer: announcer.clone(),
            status: status.clone(),
        };
        let split_brain = SplitBrainDetector {
            local: local.clone(),
            listed: listed.clone(),
            views: views.clone(),
            peers: peers.clone(),
            guards: guards.clone(),
            reads: calls.reads.clone(),
            warnings: shared.warnings.clone(),
            bootstrap_expect: shared.tuning.bootstrap_expect,
        };
        let search = ClusterSearch {
            local: local.clone(),
            listed,
            peers: peers.clone(),
            founder: self.founder.clone(),
            announcer: announcer.clone(),
            status: status.clone(),
            bootstrap_expect: shared.tuning.bootstrap_expect,
        };
        let joiner = Joiner {
            local: local.clone(),
            search,
            views: views.clone(),
            reads: calls.reads.clone(),
            founder: self.founder.clone(),
            announcer,
            guards: guards.clone(),
            status: status.clone(),
        };
        // The address is checked first, because a process that may be a copy must not start Raft as a founder.
        shared.tasks.spawn(async move {
            if address_check.confirm().await.is_ok() {
                join3(split_brain.run(), joiner.run(), address_check.watch_until_known()).await;
            }
        });
    }

    fn tend_members_while_leading(&self, shared: &Shared, calls: &Calls) {
        let observer = Observer {
            machine: shared.machine.clone(),
            clock: shared.clock.clone(),
            views: shared.views.clone(),
            health: self.health.clone(),
            guards: shared.guards.clone(),
            proposer: calls.proposer.clone(),
        };
        shared.tasks.spawn(observer.run());
        let autopilot = Autopilot {
            views: shared.views.clone(),
            reads: calls.reads.clone(),
            health: self.health.clone(),
            reconfigurer: self.reconfigurer.clone(),
            status: shared.status.clone(),
        };
        shared.tasks.spawn(autopilot.run());
    }
}
