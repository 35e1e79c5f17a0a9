//! Handing each request of a peer to the part that answers it.

use std::sync::Arc;

use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, TransferLeaderRequest, VoteRequest, VoteResponse,
};
use seatkeeper_raft_store::lease::{Incarnation, Invalidation};
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::peer::{Append, Declined, Reply, Request, Response};
use seatkeeper_raft_store::raft::Types;

use super::guards::Guards;
use super::guards::caller::{Caller, Role};
use super::guards::fencing::RaftAction;
use super::leadership::leader::{Leader, ReadIndex};
use super::leases::{Grantor, Lease, Leases};
use super::membership::{Coordinator, Founder, HealthMonitor, Membership};
use super::peers::Handler;
use super::process::clock::ClusterClock;
use super::process::local::LocalNode;
use super::shared::Shared;

pub(super) struct Dispatcher {
    local: Arc<LocalNode>,
    guards: Arc<Guards>,
    raft: Raft,
    log: Log,
    machine: Machine,
    clock: Arc<ClusterClock>,
    leader: Arc<Leader>,
    grantor: Arc<Grantor>,
    lease: Arc<Lease>,
    founder: Arc<Founder>,
    health: Arc<HealthMonitor>,
    coordinator: Arc<Coordinator>,
}

impl Handler for Dispatcher {
    // Rare requests are boxed, so that the future of a common one stays small.
    async fn answer(&self, request: Request, caller: &Caller) -> Response {
        match request {
            Request::Hello => Ok(Reply::Hello(self.founder.greeting())),
            Request::Accept(config) => done(Box::pin(self.founder.accept(config)).await),
            Request::Join(id, profile) if caller.role >= Role::Joiner => {
                done(Box::pin(self.coordinator.sponsor(id, profile)).await)
            }
            Request::Join(..) => Err(Declined::refused("the caller named no cluster")),
            _ if caller.role < Role::Member => Err(Declined::refused("the caller named no cluster and node")),
            Request::Append(append) => self.append(append).await,
            Request::Vote { vote, last, pre_vote, leadership_transfer } => {
                let request = VoteRequest { vote, last_log_id: last, leadership_transfer };
                if pre_vote { self.pre_vote(request).await } else { self.vote(request).await }
            }
            Request::TransferLeader { from, to, last } => {
                self.guards.may_take_part(RaftAction::Follow(from))?;
                let taken = self.raft.handle_transfer_leader(TransferLeaderRequest::new(from, to, last));
                done(Box::pin(taken).await.map_err(Declined::unavailable)?.map_err(Declined::unavailable))
            }
            Request::Propose(proposal) => done(self.grantor.propose(proposal)),
            Request::ReadIndex => {
                let ReadIndex { index, time, .. } = self.leader.read_index(caller.id).await?;
                Ok(Reply::ReadIndex { index, time })
            }
            Request::Lease(process) => {
                Ok(Reply::Lease(Box::pin(self.grantor.grant(caller.id, process)).await?))
            }
            Request::ReturnLease(process) => done(Box::pin(self.grantor.take_back(caller.id, process)).await),
            Request::Invalidate(meant, invalidation) => done(self.invalidate(meant, vec![invalidation])),
            Request::InvalidateAll(meant, invalidations) => done(self.invalidate(meant, invalidations)),
            Request::Clock => Ok(self.clock.reading(&self.machine.read())),
            Request::Health => Ok(Reply::Health(self.health.report()?.into_iter().collect())),
            Request::SyncLog => done(self.log.sync().await.map_err(Declined::unavailable)),
            Request::Control(control) => done(Box::pin(self.coordinator.carry_out(control)).await),
        }
    }
}

impl Dispatcher {
    pub fn new(shared: &Shared, leases: &Leases, membership: &Membership) -> Self {
        Self {
            local: shared.local.clone(),
            guards: shared.guards.clone(),
            raft: shared.raft.clone(),
            log: shared.log.clone(),
            machine: shared.machine.clone(),
            clock: shared.clock.clone(),
            leader: shared.leader.clone(),
            grantor: leases.grantor.clone(),
            lease: leases.own.clone(),
            founder: membership.founder.clone(),
            health: membership.health.clone(),
            coordinator: membership.coordinator.clone(),
        }
    }

    /// A process that has taken over this address must not acknowledge for the one that holds the lease,
    /// which would go on answering from its memory. A new leader does not know which process that is, and
    /// names none. Then only the process that the cluster knows acknowledges, since no other can have been
    /// given a lease.
    fn invalidate(
        &self,
        meant: Option<Incarnation>,
        invalidations: Vec<Invalidation>,
    ) -> Result<(), Declined> {
        let state = self.machine.read();
        let is_meant = match meant {
            Some(process) => process == self.local.incarnation(),
            None => self.local.is_known_to(&state),
        };
        if !is_meant {
            return Err(Declined::unavailable("it may be another process"));
        }
        for invalidation in invalidations {
            self.lease.invalidate(invalidation, &state);
        }
        Ok(())
    }

    /// A pre-vote promises nothing, so even a process that may be a copy can answer it.
    async fn pre_vote(&self, request: VoteRequest<Types>) -> Response {
        self.founder.ensure_first_entry().await?;
        Ok(voted(self.raft.pre_vote(request).await.map_err(Declined::unavailable)?))
    }

    async fn vote(&self, request: VoteRequest<Types>) -> Response {
        let (vote, last) = (request.vote, request.last_log_id);
        self.guards.may_take_part(RaftAction::Elect { vote, last })?;
        self.founder.ensure_first_entry().await?;
        let response = self.raft.vote(request).await.map_err(Declined::unavailable)?;
        if response.vote_granted {
            tracing::debug!(term = vote.leader_id.term, candidate = %vote.leader_id.node_id, "granted a vote");
        }
        Ok(voted(response))
    }

    /// Raft answers once the entries are synced, because the leader counts the answer toward a commit.
    async fn append(&self, Append { vote, previous, entries, committed }: Append) -> Response {
        self.guards.may_take_part(RaftAction::Follow(vote))?;
        self.founder.ensure_first_entry().await?;
        let request = AppendEntriesRequest { vote, prev_log_id: previous, entries, leader_commit: committed };
        match self.raft.append_entries(request).await.map_err(Declined::unavailable)? {
            AppendEntriesResponse::Success => Ok(Reply::Done),
            AppendEntriesResponse::Conflict => Ok(Reply::Conflict),
            AppendEntriesResponse::HigherVote(vote) => Ok(Reply::OwnVote(vote)),
            AppendEntriesResponse::PartialSuccess(_) => {
                Err(Declined::unavailable("it stored only some entries"))
            }
        }
    }
}

fn voted(response: VoteResponse<Types>) -> Reply {
    Reply::Voted { vote: response.vote, last: response.last_log_id, granted: response.vote_granted }
}

fn done(result: Result<(), Declined>) -> Response {
    result.map(|()| Reply::Done)
}
