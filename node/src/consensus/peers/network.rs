//! openraft's network, over the links.
//!
//! Appends are not pipelined. openraft matches an acknowledgement to requests by log id, so with several in
//! flight it credits an old acknowledgement to a later empty request. A ReadIndex round could then count a
//! follower that has since voted for another leader, and a read would be stale.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, StreamExt};
use openraft::base::{BoxFuture, BoxStream};
use openraft::errors::{RPCError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::{RPCOption, stream_append_sequential};
use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, StreamAppendResult, TransferLeaderRequest,
    TransferLeaderResponse, VoteRequest, VoteResponse,
};
use openraft::{OptionalSend, RaftNetworkFactory, RaftNetworkV2};
use seatkeeper_raft_store::machine::{Machine, Snapshot};
use seatkeeper_raft_store::member::{Member, NodeId};
use seatkeeper_raft_store::notes::Acknowledged;
use seatkeeper_raft_store::peer::{Append, Reply, Request};
use seatkeeper_raft_store::raft::{Types, Vote};
use seatkeeper_raft_store::snapshot::SnapshotData;
use tokio::time::{Instant, sleep, sleep_until};

use super::link::ANSWER_WITHIN;
use super::snapshots;
use super::table::Peers;
use crate::consensus::guards::Guards;
use crate::consensus::guards::fencing::{self, RaftAction};
use crate::consensus::process::local::LocalNode;

type Acknowledgements<'s> = BoxStream<'s, Result<StreamAppendResult<Types>, RPCError<Types>>>;

/// How long a member may keep the log from being compacted.
const PURGE_TIMEOUT: Duration = Duration::from_secs(2);
/// An append to a member that is being backed off from fails after this long.
const BACK_OFF_STEP: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(in crate::consensus) struct Network {
    pub local: Arc<LocalNode>,
    pub peers: Arc<Peers>,
    pub guards: Arc<Guards>,
    pub machine: Machine,
    /// How many entries the log keeps behind a snapshot.
    pub entries_kept: u64,
    pub heartbeat: Duration,
}

impl RaftNetworkFactory<Types> for Network {
    type Network = PeerClient;

    async fn new_client(&mut self, target: NodeId, member: &Member) -> PeerClient {
        self.peers.expect(target, &member.profile.peer_address);
        PeerClient { network: self.clone(), target, holding_up_purge_since: None, next_heartbeat: None }
    }

    async fn new_heartbeat_client(&mut self, target: NodeId, member: &Member) -> PeerClient {
        PeerClient { next_heartbeat: Some(Instant::now()), ..self.new_client(target, member).await }
    }
}

pub(in crate::consensus) struct PeerClient {
    network: Network,
    target: NodeId,
    holding_up_purge_since: Option<Instant>,
    /// When a learner may be sent its next heartbeat. None for a client that replicates the log.
    next_heartbeat: Option<Instant>,
}

fn unreachable(why: impl ToString) -> Unreachable<Types> {
    Unreachable::from_string(why.to_string())
}

fn unexpected<T>() -> Result<T, RPCError<Types>> {
    Err(unreachable("the reply does not fit the request").into())
}

impl PeerClient {
    async fn call(&self, request: Request) -> Result<Reply, RPCError<Types>> {
        Ok(self.network.peers.call(self.target, &request, ANSWER_WITHIN).await.map_err(unreachable)?)
    }

    /// Raft purges no entry that a running stream has yet to send, so a member that is slower than the
    /// cluster would make the leader's log grow without end. Failing its stream lets the purge go ahead,
    /// and the member catches up by a snapshot.
    fn has_held_up_purge(&mut self, next: &Append) -> bool {
        let Network { machine, entries_kept, .. } = &self.network;
        let purge_upto = machine.snapshot_index().and_then(|index| index.checked_sub(*entries_kept));
        if next.entries.is_empty() {
            return false;
        }
        if next.previous.map(|id| id.index) >= purge_upto {
            self.holding_up_purge_since = None;
            return false;
        }
        let since = *self.holding_up_purge_since.get_or_insert_with(Instant::now);
        if since.elapsed() <= PURGE_TIMEOUT {
            return false;
        }
        self.holding_up_purge_since = None;
        true
    }

    /// openraft sends every member a heartbeat for every ReadIndex round, and counts only the voters' answers. Each
    /// node asks for rounds, so without this pause the leader's messages would grow with the square of the nodes.
    async fn pace_learners_heartbeats(&mut self) {
        let Some(next) = self.next_heartbeat else { return };
        if Instant::now() < next && !self.network.peers.is_voter(self.target) {
            sleep_until(next).await;
        }
        self.next_heartbeat = Some(Instant::now() + self.network.heartbeat / 2);
    }

    fn safe_vote(&self, answered: Vote, own_term: u64) -> Vote {
        fencing::safe_vote(answered, self.target, self.network.local.id(), own_term)
    }

    async fn ask_vote(
        &self,
        request: VoteRequest<Types>,
        pre_vote: bool,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        let VoteRequest { vote, last_log_id: last, leadership_transfer } = request;
        // A candidate counts its own vote, so asking for votes is voting. A pre-vote that succeeds raises the
        // term, which would depose an original, so a process that may be a copy must not ask for those
        // either.
        let action = if pre_vote { RaftAction::Campaign } else { RaftAction::Elect { vote, last } };
        self.network.guards.may_take_part(action).map_err(unreachable)?;
        let own_term = vote.leader_id.term.saturating_sub(pre_vote.into());
        match self.call(Request::Vote { vote, last, pre_vote, leadership_transfer }).await? {
            Reply::Voted { vote, last, granted: true } => Ok(VoteResponse::new(vote, last, true)),
            Reply::Voted { vote, last, granted: false } => {
                Ok(VoteResponse::new(self.safe_vote(vote, own_term), last, false))
            }
            _ => unexpected(),
        }
    }
}

impl RaftNetworkV2<Types> for PeerClient {
    type SnapshotData = SnapshotData;

    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Result<AppendEntriesResponse<Types>, RPCError<Types>> {
        let AppendEntriesRequest { vote, prev_log_id: previous, entries, leader_commit: committed } = request;
        let append = Append { vote, previous, entries, committed };
        self.pace_learners_heartbeats().await;
        if self.network.peers.is_backing_off(self.target) {
            // Every read round sends every member a heartbeat. Failing at once would have each round wake
            // each dead member's task again.
            sleep(BACK_OFF_STEP).await;
            return Err(unreachable("it was unreachable a moment ago").into());
        }
        if self.has_held_up_purge(&append) {
            tracing::debug!(member = %self.target, "a slow member will catch up by a snapshot");
            return Err(unreachable("it is too slow for the log").into());
        }
        let last = append.entries.last().map(|entry| entry.log_id).or(previous);
        match self.call(Request::Append(append)).await? {
            Reply::Done => {
                // Only this leader's own entries are noted. A member may rightly drop an earlier leader's.
                let index = last.filter(|id| id.leader_id == vote.leader_id).map(|id| id.index);
                self.network.guards.rollback().note_acknowledged(self.target, Acknowledged { vote, index });
                Ok(AppendEntriesResponse::Success)
            }
            // An append from the start of the log cannot conflict, and openraft would panic if told that it
            // did.
            Reply::Conflict if previous.is_some() => Ok(AppendEntriesResponse::Conflict),
            Reply::OwnVote(higher) => {
                Ok(AppendEntriesResponse::HigherVote(self.safe_vote(higher, vote.leader_id.term)))
            }
            _ => unexpected(),
        }
    }

    /// The task yields between an acknowledgement and the next append. Raft then has the time to commit what
    /// was acknowledged, and that append carries the commit. Otherwise the follower's callers would wait
    /// through one more sync.
    fn stream_append<'s, S>(
        &'s mut self,
        requests: S,
        option: RPCOption,
    ) -> BoxFuture<'s, Result<Acknowledgements<'s>, RPCError<Types>>>
    where
        S: Stream<Item = AppendEntriesRequest<Types>> + OptionalSend + Unpin + 'static,
    {
        let paced = futures_util::stream::unfold((requests, false), async |(mut requests, follows)| {
            if follows {
                tokio::task::yield_now().await;
            }
            Some((requests.next().await?, (requests, true)))
        });
        stream_append_sequential(self, Box::pin(paced), option)
    }

    async fn vote(
        &mut self,
        request: VoteRequest<Types>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        self.ask_vote(request, false).await
    }

    async fn pre_vote(
        &mut self,
        request: VoteRequest<Types>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        self.ask_vote(request, true).await
    }

    async fn transfer_leader(
        &mut self,
        request: TransferLeaderRequest<Types>,
        _: RPCOption,
    ) -> Result<TransferLeaderResponse<Types>, RPCError<Types>> {
        let (from, to, last) =
            (*request.from_leader(), *request.to_node_id(), request.last_log_id().copied());
        self.call(Request::TransferLeader { from, to, last }).await.map(|_| Ok(()))
    }

    async fn full_snapshot(
        &mut self,
        vote: Vote,
        snapshot: Snapshot,
        cancel: impl Future<Output = ReplicationClosed> + OptionalSend + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<Types>, StreamingError<Types>> {
        let SnapshotData::Stored(file) = snapshot.snapshot else {
            return Err(unreachable("the snapshot is not installed").into());
        };
        // The member is pinged first. A transfer into a partition is given up only after seconds, and a
        // member that came back meanwhile would have to wait those out.
        self.call(Request::Clock).await.map_err(unreachable)?;
        tokio::select! {
            biased;
            closed = cancel => Err(closed.into()),
            sent = snapshots::send(&self.network.peers, self.target, vote, file) => {
                Ok(SnapshotResponse::new(self.safe_vote(sent.map_err(unreachable)?, vote.leader_id.term)))
            }
        }
    }
}
