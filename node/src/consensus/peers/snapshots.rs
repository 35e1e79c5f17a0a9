//! Sending a snapshot to a node that is too far behind for the log, and receiving one.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{Method, StatusCode};
use futures_util::{StreamExt, stream};
use seatkeeper_raft_store::format;
use seatkeeper_raft_store::machine::Snapshot;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::SnapshotOffer;
use seatkeeper_raft_store::raft::Vote;
use seatkeeper_raft_store::snapshot::{SnapshotData, SnapshotFile};
use tokio::time::timeout;

use super::Peers;
use super::handshake::{MALFORMED, Rejection};
use crate::consensus::Consensus;
use crate::error::on_disk;
use crate::net::piped;

/// The sender's vote, and in the response the receiver's.
const VOTE: &str = "x-seatkeeper-vote";
/// A receiver gives up on a sender that is silent for this long.
const STALL: Duration = Duration::from_secs(5);
/// A sender gives up on a transfer that is slower than this, beyond a start-up allowance.
const SLOWEST_BYTES_PER_SECOND: u64 = 1 << 20;

fn vote_header(vote: Vote) -> String {
    hex::encode(format::encode(&SnapshotOffer(vote)))
}

fn vote_in(headers: &axum::http::HeaderMap) -> Option<Vote> {
    format::decode(&hex::decode(headers.get(VOTE)?).ok()?).ok().map(|SnapshotOffer(vote)| vote)
}

impl Peers {
    /// Returns the receiver's vote once it has installed the snapshot, or turned down the sender.
    pub(super) async fn send_snapshot(
        &self,
        target: NodeId,
        vote: Vote,
        file: SnapshotFile,
    ) -> Result<Vote, String> {
        let (address, audience) =
            self.address_of(target).zip(self.audience(target)).ok_or("it is not a member")?;
        let request =
            self.request(Method::POST, &address, "/snapshot", audience).header(VOTE, vote_header(vote));
        let patience = STALL * 3 + Duration::from_secs(file.bytes / SLOWEST_BYTES_PER_SECOND);
        let sending = self.send(&address, request, Body::from_stream(piped(file.chunks())), StatusCode::OK);
        let response = timeout(patience, sending).await.map_err(|_| "the transfer was too slow")??;
        vote_in(response.headers()).ok_or_else(|| "it sent no vote".into())
    }
}

pub(super) async fn receive(
    State(node): State<Arc<Consensus>>,
    request: Request,
) -> Result<[(&'static str, String); 1], Rejection> {
    const BUSY: Rejection = Rejection(StatusCode::SERVICE_UNAVAILABLE, "it is receiving another snapshot");
    const FAILED: Rejection = Rejection(StatusCode::SERVICE_UNAVAILABLE, "it could not store the snapshot");

    let caller = node.peers.admit(request.headers())?;
    let vote = vote_in(request.headers())
        .filter(|vote| vote.committed && caller.may_speak_raft())
        .ok_or(MALFORMED)?;
    let turn = node.receiving_snapshot.clone().try_lock_owned().map_err(|_| BUSY)?;

    let chunks = stream::unfold(request.into_body().into_data_stream(), async |mut body| {
        let chunk = match timeout(STALL, body.next()).await {
            Ok(chunk) => chunk?.map_err(io::Error::other),
            Err(silence) => Err(silence.into()),
        };
        Some((chunk, body))
    });
    let machine = node.machine.clone();
    let stored = on_disk(async move { Ok((machine.receive(Box::pin(chunks)).await?, turn)) }).await;
    let (received, _turn) =
        stored.inspect_err(|why| tracing::warn!("dropping a snapshot: {why}")).map_err(|_| FAILED)?;

    let meta = received.state.meta();
    let index = meta.last_log_id.map(|id| id.index);
    let snapshot = Snapshot { meta, snapshot: SnapshotData::Received(Box::new(received)) };
    let response = node.raft.install_full_snapshot(vote, snapshot).await.map_err(|_| FAILED)?;
    if response.vote == vote {
        tracing::info!(index, "installed a snapshot from the leader");
    }
    Ok([(VOTE, vote_header(response.vote))])
}
