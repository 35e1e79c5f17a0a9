//! The path of a call: writes through the [`proposer`], reads through the barrier in [`reads`], and the
//! [`uses`] that checks leave behind.

pub(super) mod last_known;
mod outage;
pub(super) mod proposer;
pub(super) mod reads;
pub(super) mod uses;

use std::sync::Arc;

use self::last_known::Unapplied;
use self::proposer::{ProposalLoop, Proposer};
use self::reads::{ReadRounds, Reads};
use self::uses::Uses;
use super::leases::Leases;
use super::shared::Shared;

pub(super) struct Calls {
    pub proposer: Proposer,
    pub reads: Arc<Reads>,
    pub uses: Arc<Uses>,
    pub unapplied: Unapplied,
}

impl Calls {
    pub fn start(shared: &Shared, leases: &Leases) -> Self {
        let Shared { clock, guards, metrics, tasks, .. } = shared;
        let capacity = shared.tuning.max_pending_calls;

        let reads = Arc::new(Reads::new(capacity, clock.clone(), guards.clone(), metrics.clone()));
        let rounds = ReadRounds {
            id: shared.local.id(),
            reads: reads.clone(),
            machine: shared.machine.clone(),
            leader: shared.leader.clone(),
            views: shared.views.clone(),
            peers: shared.peers.clone(),
            status: shared.status.clone(),
        };
        tasks.spawn(rounds.run());

        let uses = Arc::new(Uses::default());
        let (proposer, writes) = Proposer::new(capacity, uses.clone(), guards.clone(), metrics.clone());
        let proposals = ProposalLoop {
            local: shared.local.clone(),
            guards: guards.clone(),
            reads: reads.clone(),
            uses: uses.clone(),
            machine: shared.machine.clone(),
            grantor: leases.grantor.clone(),
            views: shared.views.clone(),
            peers: shared.peers.clone(),
        };
        tasks.spawn(proposals.run(writes));
        tasks.spawn(proposer.clone().report_uses(clock.clone()));
        Self { proposer, reads, uses, unapplied: Unapplied::read(&shared.log, &shared.machine) }
    }
}
