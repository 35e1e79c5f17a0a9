//! The answering end: the peer port's routes, and what each request does.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use hyper_util::rt::TokioIo;
use openraft::raft::{AppendEntriesRequest, AppendEntriesResponse, TransferLeaderRequest, VoteRequest};
use seatkeeper_raft_store::format;
use seatkeeper_raft_store::peer::{Append, Call, Reply, Request, Response};
use tokio::time::{interval, timeout};

use super::handshake::{Caller, MALFORMED, Rejection};
use super::link::{IDLE_LIFE, PROTOCOL, flush, messages, put_message};
use super::{ANSWER_WITHIN, snapshots};
use crate::consensus::{Consensus, refused, unavailable};

/// Past this many requests under way, a connection is not read.
const MAX_UNDER_WAY: usize = 128;

pub(in crate::consensus) fn router(node: Arc<Consensus>) -> Router {
    Router::new()
        .route("/peer", get(upgrade))
        .route("/snapshot", post(snapshots::receive))
        .fallback(async || MALFORMED)
        .with_state(node)
}

async fn upgrade(
    State(node): State<Arc<Consensus>>,
    mut request: axum::extract::Request,
) -> Result<impl IntoResponse, Rejection> {
    let caller = node.peers.admit(request.headers())?;
    let upgrading = hyper::upgrade::on(&mut request);
    node.clone().spawn(async move {
        if let Ok(Ok(stream)) = timeout(ANSWER_WITHIN, upgrading).await {
            node.answer_all(TokioIo::new(stream), caller).await;
        }
    });
    Ok((StatusCode::SWITCHING_PROTOCOLS, [(header::CONNECTION, "upgrade"), (header::UPGRADE, PROTOCOL)]))
}

impl Consensus {
    async fn answer_all(
        self: &Arc<Self>,
        stream: TokioIo<hyper::upgrade::Upgraded>,
        caller: Caller,
    ) -> Option<()> {
        let (input, mut output) = tokio::io::split(stream);
        let (mut messages, mut buffer) = (messages(input), Vec::new());
        let mut under_way = FuturesUnordered::new();
        let (mut checks, mut heard) = (interval(IDLE_LIFE * 2), true);
        loop {
            tokio::select! {
                biased;
                Some(mut answered) = under_way.next() => {
                    loop {
                        let (call, response): (Call, Response) = answered;
                        if call != Call::ONE_WAY {
                            put_message(call, &format::encode(&response), &mut buffer);
                        }
                        let Some(Some(another)) = under_way.next().now_or_never() else { break };
                        answered = another;
                    }
                    if !buffer.is_empty() {
                        timeout(ANSWER_WITHIN, flush(&mut output, &mut buffer)).await.ok()??;
                    }
                }
                message = messages.next(), if under_way.len() < MAX_UNDER_WAY => {
                    let message = message?.ok()?;
                    let mut body = &message[..];
                    let call = format::take(&mut body).ok()?;
                    let request = Request::decode(body).map_err(unavailable);
                    heard = true;
                    under_way.push(async move {
                        let answer = async { self.answer(request?, caller).await };
                        (call, timeout(ANSWER_WITHIN, answer).await.unwrap_or_else(|_| Err(unavailable("it is busy"))))
                    });
                }
                _ = checks.tick() => std::mem::take(&mut heard).then_some(())?,
            }
        }
    }

    async fn answer(self: &Arc<Self>, request: Request, caller: Caller) -> Response {
        match request {
            Request::Hello => Ok(Reply::Hello(self.greeting())),
            Request::Accept(charter) => Box::pin(self.accept(charter)).await.map(|()| Reply::Done),
            Request::Join(id, profile) if caller.audience.cluster.is_some() => {
                Box::pin(self.sponsor(id, profile)).await.map(|()| Reply::Done)
            }
            _ if !caller.may_speak_raft() => Err(refused("the caller named no cluster and node")),
            Request::Join(..) => Err(refused("the caller named no cluster")),
            Request::Append(Append { vote, previous, entries, committed }) => {
                let append =
                    AppendEntriesRequest { vote, prev_log_id: previous, entries, leader_commit: committed };
                match self.raft.append_entries(append).await.map_err(unavailable)? {
                    AppendEntriesResponse::Success => Ok(Reply::Done),
                    AppendEntriesResponse::Conflict => Ok(Reply::Conflict),
                    AppendEntriesResponse::HigherVote(vote) => Ok(Reply::OwnVote(vote)),
                    AppendEntriesResponse::PartialSuccess(_) => {
                        Err(unavailable("it stored only some entries"))
                    }
                }
            }
            Request::Vote { vote, last, pre_vote, leadership_transfer } => {
                let request = VoteRequest { vote, last_log_id: last, leadership_transfer };
                let response =
                    if pre_vote { self.raft.pre_vote(request).await } else { self.raft.vote(request).await };
                let response = response.map_err(unavailable)?;
                Ok(Reply::Voted {
                    vote: response.vote,
                    last: response.last_log_id,
                    granted: response.vote_granted,
                })
            }
            Request::TransferLeader { from, to, last } => {
                let taken = self.raft.handle_transfer_leader(TransferLeaderRequest::new(from, to, last));
                Box::pin(taken).await.map_err(unavailable)?.map(|()| Reply::Done).map_err(unavailable)
            }
            Request::Propose(proposal) => self
                .append(proposal)
                .await
                .then_some(Reply::Done)
                .ok_or_else(|| unavailable("it does not lead")),
            Request::ReadIndex => self.read_index(caller.id).await,
            Request::Clock => Ok(Reply::Clock(self.clock_reading())),
            Request::Health => self.health().map(|health| Reply::Health(health.into_iter().collect())),
            Request::Control(control) => Box::pin(self.carry_out(control)).await.map(|()| Reply::Done),
        }
    }
}
