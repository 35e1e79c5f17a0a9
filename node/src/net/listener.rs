//! Serving a router on a port, with a bound on the number of connections and on how long each may be idle.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::TryFutureExt;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rustix::process::{Resource, getrlimit};
use seatkeeper_raft_store::host::network::{self, Port};
use seatkeeper_raft_store::host::threads;
use seatkeeper_raft_store::member::Address;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower_service::Service;

use super::accept::accept_tls;
use super::connections::{Calls, Connections, Progress};
use super::tls::Tls;
use crate::error::NodeError;

const MAX_CONNECTIONS: u64 = 10_000;
/// A connection without progress for this long is closed.
const IDLE_TIMEOUT: Duration = Duration::from_secs(60);
/// How long a stopping listener waits for the calls under way. It is longer than any call waits for the
/// cluster.
const DRAIN: Duration = Duration::from_secs(6);
/// Bounds a request's head, and what is buffered for one connection.
const BUFFER_BYTES: usize = 64 << 10;

pub(crate) struct Listener {
    socket: Box<dyn Port>,
    pub address: SocketAddr,
    tls: Option<Arc<Tls>>,
}

impl Listener {
    /// Resolves the address, and opens it only if `permit` agrees to what it resolved to.
    pub async fn bind(
        address: &Address,
        tls: Option<Arc<Tls>>,
        permit: impl FnOnce(SocketAddr) -> Result<(), NodeError>,
    ) -> Result<Self, NodeError> {
        let failed =
            |why: std::io::Error| NodeError::Listen { address: address.to_string(), why: why.to_string() };
        let network = network::current();
        let resolved = network.resolve(address.as_str()).await.map_err(failed)?.first().copied();
        let resolved = resolved.ok_or_else(|| failed(std::io::ErrorKind::AddrNotAvailable.into()))?;
        permit(resolved)?;
        let socket = network.listen(resolved).await.map_err(failed)?;
        Ok(Self { address: socket.address().map_err(failed)?, socket, tls })
    }

    /// Serves until `drain` is cancelled, and then until the requests under way are answered.
    pub async fn serve(self, router: Router, progress: Progress, drain: CancellationToken) {
        // Each of the two ports may take three eighths of the process's file descriptors. The rest is left
        // for the log, since a node that cannot open a segment stops.
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let connections =
            Connections::new((descriptors / 8 * 3).clamp(16, MAX_CONNECTIONS) as usize, progress);
        let tasks = TaskTracker::new();
        let mut rounds = tokio::time::interval(IDLE_TIMEOUT / 12);
        loop {
            let accepted = tokio::select! {
                biased;
                () = drain.cancelled() => break,
                _ = rounds.tick() => {
                    connections.close_stale(IDLE_TIMEOUT);
                    continue;
                }
                accepted = self.socket.accept() => accepted,
            };
            let Ok(stream) = accepted else {
                // The process has most likely run out of file descriptors, so free one and try again.
                connections.close_stalest();
                tokio::time::sleep(Duration::from_millis(10)).await;
                continue;
            };
            let connection = connections.admit(stream);
            let (router, drain) = (router.clone(), drain.child_token());
            let calls = connection.calls.clone();
            let tls = self.tls.clone();
            let serving = connection.close_token().run_until_cancelled_owned(async move {
                let Some(tls) = tls else {
                    return serve_connection(connection, calls, router, drain).await;
                };
                if let Some(Ok(stream)) =
                    drain.run_until_cancelled(Box::pin(accept_tls(&tls, connection))).await
                {
                    Box::pin(serve_connection(stream, calls, router, drain)).await;
                }
            });
            threads::spawn(tasks.track_future(serving));
        }
        drop(self.socket);
        tasks.close();
        tokio::time::timeout(DRAIN, tasks.wait()).await.ok();
        connections.close_stale(Duration::ZERO);
    }
}

async fn serve_connection(
    io: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    calls: Calls,
    router: Router,
    drain: CancellationToken,
) {
    let service = service_fn(move |request| {
        // Every call ends well within `IDLE_TIMEOUT` of its start, so no connection is closed as idle while a
        // call is under way.
        calls.note_progress();
        let unread = calls.unread.clone();
        router.clone().call(unread.watch(request)).map_ok(move |response| unread.close_if_unread(response))
    });
    let mut builder = http1::Builder::new();
    builder.max_buf_size(BUFFER_BYTES).header_read_timeout(None).writev(false);
    let mut serving = pin!(builder.serve_connection(TokioIo::new(io), service).with_upgrades());
    tokio::select! {
        biased;
        _ = &mut serving => return,
        () = drain.cancelled() => serving.as_mut().graceful_shutdown(),
    }
    serving.await.ok();
}
