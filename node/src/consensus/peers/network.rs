//! openraft's network, over the links.
//!
//! Appends are not pipelined. openraft matches an acknowledgement to requests by log id, so with
//! several in flight it credits an old acknowledgement to a later empty request, and a ReadIndex
//! could pass on the word of a follower that has since voted for another leader.

use std::sync::Arc;

use futures_util::{Stream, StreamExt};
use openraft::base::{BoxFuture, BoxStream};
use openraft::errors::{RPCError, ReplicationClosed, StreamingError, Unreachable};
use openraft::network::{RPCOption, stream_append_sequential};
use openraft::raft::{
    AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, StreamAppendResult, TransferLeaderRequest,
    TransferLeaderResponse, VoteRequest, VoteResponse,
};
use openraft::{OptionalSend, RaftNetworkFactory, RaftNetworkV2};
use seatkeeper_raft_store::machine::Snapshot;
use seatkeeper_raft_store::member::{Member, NodeId};
use seatkeeper_raft_store::peer::{Append, Reply, Request};
use seatkeeper_raft_store::raft::{Types, Vote};
use seatkeeper_raft_store::snapshot::SnapshotData;

use super::link::ANSWER_WITHIN;
use super::snapshots;
use super::table::Peers;

type Acknowledgements<'s> = BoxStream<'s, Result<StreamAppendResult<Types>, RPCError<Types>>>;

pub(in crate::consensus) struct Network(pub Arc<Peers>);

impl RaftNetworkFactory<Types> for Network {
    type Network = PeerClient;

    async fn new_client(&mut self, target: NodeId, member: &Member) -> PeerClient {
        self.0.expect(target, &member.profile.peer_address);
        PeerClient { peers: self.0.clone(), target }
    }
}

pub(in crate::consensus) struct PeerClient {
    peers: Arc<Peers>,
    target: NodeId,
}

fn unreachable(why: impl ToString) -> Unreachable<Types> {
    Unreachable::from_string(why.to_string())
}

fn unexpected<T>() -> Result<T, RPCError<Types>> {
    Err(unreachable("the reply does not fit the request").into())
}

impl PeerClient {
    async fn call(&self, request: Request) -> Result<Reply, RPCError<Types>> {
        Ok(self.peers.call(self.target, &request, ANSWER_WITHIN).await.map_err(unreachable)?)
    }

    async fn ask_vote(
        &self,
        request: VoteRequest<Types>,
        pre_vote: bool,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        let VoteRequest { vote, last_log_id: last, leadership_transfer } = request;
        match self.call(Request::Vote { vote, last, pre_vote, leadership_transfer }).await? {
            Reply::Voted { vote, last, granted } => Ok(VoteResponse::new(vote, last, granted)),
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
        match self.call(Request::Append(Append { vote, previous, entries, committed })).await? {
            Reply::Done => Ok(AppendEntriesResponse::Success),
            Reply::Conflict if previous.is_some() => Ok(AppendEntriesResponse::Conflict),
            Reply::OwnVote(vote) => Ok(AppendEntriesResponse::HigherVote(vote)),
            _ => unexpected(),
        }
    }

    /// Raft gets a turn between an acknowledgement and the next append, so that this carries the commit
    /// that the acknowledgement caused. Otherwise the follower's callers wait through one more sync.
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
        tokio::select! {
            biased;
            closed = cancel => Err(closed.into()),
            sent = snapshots::send(&self.peers, self.target, vote, file) => Ok(SnapshotResponse::new(sent.map_err(unreachable)?)),
        }
    }
}
