//! The answering end: the peer port's routes.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::routing::{get, post};
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use seatkeeper_raft_store::format::{self, DecodeError, Format};
use seatkeeper_raft_store::peer::{Call, Declined, Request, Response};
use tokio::time::{interval, timeout};

use super::handshake::{MALFORMED, Rejection};
use super::link::{ANSWER_WITHIN, IDLE_LIFE, flush, messages, put_message};
use super::snapshots::{SnapshotReceiver, VoteHeader};
use super::table::Peers;
use crate::consensus::guards::Guards;
use crate::consensus::guards::caller::Caller;
use crate::consensus::process::tasks::Tasks;

/// Past this many requests under way, a connection is not read.
const MAX_UNDER_WAY: usize = 128;

/// What answers peers' requests.
pub(in crate::consensus) trait Handler: Send + Sync + 'static {
    fn answer(&self, request: Request, caller: &Caller) -> impl Future<Output = Response> + Send;
}

pub(in crate::consensus) struct PeerPort<H> {
    pub peers: Arc<Peers>,
    pub guards: Arc<Guards>,
    pub handler: H,
    pub snapshots: SnapshotReceiver,
    pub tasks: Tasks,
}

impl<H: Handler> PeerPort<H> {
    pub fn router(self) -> Router {
        Router::new()
            .route("/peer", get(Self::upgrade))
            .route("/snapshot", post(Self::snapshot))
            .fallback(async || MALFORMED)
            .with_state(Arc::new(self))
    }

    async fn snapshot(
        State(port): State<Arc<Self>>,
        request: axum::extract::Request,
    ) -> Result<VoteHeader, Rejection> {
        let introduction = port.peers.handshake().authenticate(request.headers())?;
        let caller = port.guards.may_count(&introduction, &*port.peers).await?;
        port.snapshots.receive(&caller, request).await
    }

    async fn upgrade(
        State(port): State<Arc<Self>>,
        mut request: axum::extract::Request,
    ) -> Result<axum::response::Response, Rejection> {
        let handshake = port.peers.handshake();
        let introduction = handshake.authenticate(request.headers())?;
        port.peers.note_introduction(&introduction);
        let high_water_mark = handshake.high_water_mark_for(&introduction);
        let caller = match port.guards.may_count(&introduction, &*port.peers).await {
            Ok(caller) => caller,
            Err(error) => return Ok((high_water_mark, Rejection::from(error)).into_response()),
        };
        port.peers.note_caller(caller.id);
        let is_listed =
            introduction.has_same_peers || port.peers.is_listed(caller.id, &introduction.claim.address);
        let headers =
            handshake.acceptance(is_listed, port.peers.lists_itself(), &port.peers.contacts_to_share());
        let secret_withdrawn = handshake.secret_withdrawn(request.headers());
        let upgrading = hyper::upgrade::on(&mut request);
        port.tasks.clone().spawn(async move {
            if let Ok(Ok(stream)) = timeout(ANSWER_WITHIN, upgrading).await {
                tokio::select! {
                    biased;
                    () = caller.until_replaced(port.answer_all(TokioIo::new(stream), &caller)) => {}
                    () = secret_withdrawn => {}
                }
            }
        });
        Ok((StatusCode::SWITCHING_PROTOCOLS, headers, high_water_mark).into_response())
    }

    /// Answers requests as they become ready, so that an append which waits for the disk holds up no
    /// read. Returns when the connection fails or has long been silent.
    async fn answer_all(&self, stream: TokioIo<Upgraded>, caller: &Caller) -> Option<()> {
        let (input, mut output) = tokio::io::split(stream);
        let (mut messages, mut buffer) = (messages(input), Vec::new());
        let mut under_way = FuturesUnordered::new();
        let (mut checks, mut heard) = (interval(IDLE_LIFE * 2), true);
        loop {
            tokio::select! {
                biased;
                Some(mut answered) = under_way.next() => {
                    loop {
                        let (call, asked_in, response): (Call, Format, Response) = answered;
                        if call != Call::ONE_WAY {
                            // The caller reads the format that it wrote. A handler gives a newer response
                            // only once the cluster has moved to that response's format.
                            put_message(call, &format::encode_at_least(&response, asked_in), &mut buffer);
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
                    let (asked_in, request) = (format::written_in(body), Request::decode(body));
                    heard = true;
                    under_way.push(async move { (call, asked_in, self.answer(request, caller).await) });
                }
                _ = checks.tick() => {
                    if !heard {
                        return None;
                    }
                    heard = false;
                }
            }
        }
    }

    async fn answer(&self, request: Result<Request, DecodeError>, caller: &Caller) -> Response {
        let request = request.map_err(Declined::unavailable)?;
        match timeout(ANSWER_WITHIN, self.handler.answer(request, caller)).await {
            Ok(response) => response,
            Err(_) => Err(Declined::unavailable("it is busy")),
        }
    }
}
