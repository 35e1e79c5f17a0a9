//! Sending a snapshot to a node that is too far behind for the log, and receiving one.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::http::{HeaderMap, Method, StatusCode};
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use seatkeeper_raft_store::format;
use seatkeeper_raft_store::host::threads;
use seatkeeper_raft_store::machine::{Machine, Raft, Snapshot};
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::SnapshotOffer;
use seatkeeper_raft_store::raft::Vote;
use seatkeeper_raft_store::snapshot::{ReceiveError, SnapshotData, SnapshotFile};
use tokio::sync::{Mutex, Notify};
use tokio::time::timeout;

use super::handshake::{MALFORMED, Rejection};
use super::table::Peers;
use crate::consensus::guards::Guards;
use crate::consensus::guards::caller::{Caller, Role};
use crate::consensus::guards::fencing::RaftAction;
use crate::consensus::guards::identity::Members;
use crate::consensus::process::status::NodeStatus;
use crate::error::NodeError;
use crate::net::piped;

/// The sender's vote, and in the response the receiver's.
const VOTE: &str = "x-seatkeeper-vote";
/// A receiver gives up on a sender that is silent for this long.
const STALL: Duration = Duration::from_secs(5);
/// A sender gives up on a transfer that is slower than this, beyond a start-up allowance.
const SLOWEST_BYTES_PER_SECOND: u64 = 1 << 20;
/// The receiver is silent after the last byte for as long as it takes to sync the snapshot at this rate.
const SLOWEST_SYNC_BYTES_PER_SECOND: u64 = 16 << 20;

fn vote_header(vote: Vote) -> String {
    hex::encode(format::encode(&SnapshotOffer(vote)))
}

fn vote_in(headers: &HeaderMap) -> Option<Vote> {
    format::decode(&hex::decode(headers.get(VOTE)?).ok()?).ok().map(|SnapshotOffer(vote)| vote)
}

/// Returns the receiver's vote once it has installed the snapshot, or turned down the sender.
pub(super) async fn send(
    peers: &Peers,
    target: NodeId,
    vote: Vote,
    file: SnapshotFile,
) -> Result<Vote, String> {
    let (address, addressee) =
        peers.address_of(target).zip(peers.addressee(target)).ok_or("it is not a member")?;
    let handshake = peers.handshake();
    let request =
        handshake.request(Method::POST, &address, "/snapshot", addressee).header(VOTE, vote_header(vote));
    let time_limit = STALL * 2 + Duration::from_secs(file.bytes / SLOWEST_BYTES_PER_SECOND);
    let longest_silence = STALL * 2 + Duration::from_secs(file.bytes / SLOWEST_SYNC_BYTES_PER_SECOND);
    let progress = Arc::new(Notify::new());
    let noted = progress.clone();
    let body = Body::from_stream(piped(file.chunks()).inspect(move |_| noted.notify_one()));
    let sending = async {
        // A firewall that forgets the connection tells neither end, and the member waits until it is sent again.
        let stalled = async { while timeout(longest_silence, progress.notified()).await.is_ok() {} };
        tokio::select! {
            biased;
            response = handshake.send((&address).into(), addressee, request, body, StatusCode::OK) => response,
            () = stalled => Err("the transfer has stalled".into()),
        }
    };
    // A machine that loses power closes no connection, and the time limit of a large snapshot is minutes. So
    // the transfer is also given up as soon as the member is seen to have restarted.
    let replaced = peers.until_replaced(target).ok_or("it has not been reached")?;
    let sent = replaced.run_until_cancelled(timeout(time_limit, sending)).await.ok_or("it has restarted")?;
    let response = sent.map_err(|_| "the transfer was too slow")??;
    vote_in(response.headers()).ok_or_else(|| "it sent no vote".into())
}

pub(super) type VoteHeader = [(&'static str, String); 1];

pub(in crate::consensus) struct SnapshotReceiver {
    raft: Raft,
    machine: Machine,
    guards: Arc<Guards>,
    status: Arc<NodeStatus>,
    /// Snapshots are received one at a time, since each is a whole state in memory and on the disk.
    lock: Arc<Mutex<()>>,
}

impl SnapshotReceiver {
    pub fn new(raft: Raft, machine: Machine, guards: Arc<Guards>, status: Arc<NodeStatus>) -> Self {
        Self { raft, machine, guards, status, lock: Arc::default() }
    }

    /// Stores and checks all of the snapshot before Raft hears of it, so that one which is cut short
    /// changes nothing.
    pub(super) async fn receive(&self, caller: &Caller, request: Request) -> Result<VoteHeader, Rejection> {
        const BUSY: Rejection =
            Rejection::new(StatusCode::SERVICE_UNAVAILABLE, "it is receiving another snapshot");
        const FAILED: Rejection =
            Rejection::new(StatusCode::SERVICE_UNAVAILABLE, "it could not store the snapshot");

        let vote = vote_in(request.headers()).filter(|vote| vote.committed && caller.role == Role::Member);
        let vote = vote.ok_or(MALFORMED)?;
        self.guards.may_take_part(RaftAction::Follow(vote)).map_err(|_| FAILED)?;
        let lock = self.lock.clone().try_lock_owned().map_err(|_| BUSY)?;
        tracing::debug!("receiving a snapshot");

        // The lock moves into the work, which runs on if the sender hangs up.
        let (machine, chunks) = (self.machine.clone(), chunks_of(request.into_body()));
        let status = self.status.clone();
        let storing = threads::spawn_blocking(async move {
            let received = machine.receive(chunks).await;
            match &received {
                Ok(_) => {}
                Err(ReceiveError::Transfer(why)) => tracing::warn!("dropping a snapshot: {why}"),
                // Trying again would fail again, and keep the leader sending for ever.
                Err(ReceiveError::Disk(why)) => status.fail(NodeError::disk_failed(why)),
            }
            (received, lock)
        });
        let Ok((Ok(received), _lock)) = storing.await else { return Err(FAILED) };

        let meta = received.state.meta();
        let index = meta.last_log_id.map(|id| id.index);
        let snapshot = Snapshot { meta, snapshot: SnapshotData::Received(Box::new(received)) };
        let response = self.raft.install_full_snapshot(vote, snapshot).await.map_err(|_| FAILED)?;
        if response.vote == vote {
            tracing::info!(index, "installed a snapshot from the leader");
        } else {
            tracing::debug!(index, "a snapshot arrived after its sender was deposed");
        }
        Ok([(VOTE, vote_header(response.vote))])
    }
}

fn chunks_of(body: Body) -> impl Stream<Item = io::Result<Bytes>> + Send + Unpin {
    Box::pin(stream::unfold(body.into_data_stream(), async |mut body| {
        let chunk = match timeout(STALL, body.next()).await {
            Ok(chunk) => chunk?.map_err(io::Error::other),
            Err(silence) => Err(silence.into()),
        };
        Some((chunk, body))
    }))
}
