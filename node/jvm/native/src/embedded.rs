//! The nodes that this JVM runs, each on a runtime of its own. Every function blocks the calling thread.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{Request, StatusCode};
use axum::response::{IntoResponse, Response};
use parking_lot::{Mutex, RwLock};
use seatkeeper::{Error, Node, Registry, Status};
use tokio::runtime::{Builder, Handle, Runtime};
use tower::ServiceExt;

/// This is more than the largest page of a listing.
const MAX_ANSWER_BYTES: usize = 32 << 20;
/// Checks are answered on the callers' own threads, so the runtime needs few. It has two, so that a long task
/// on one does not delay heartbeats.
const THREADS: usize = 2;

/// Names a node to Java. A number is never reused, so a late call on a stopped node cannot reach another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeNumber(pub i64);

struct Embedded {
    node: Mutex<Option<Node>>,
    registry: Registry,
    router: Router,
    handle: Handle,
    runtime: Option<Runtime>,
}

/// Each call under way holds an `Arc` of this, so the runtime outlives `stop` until they have returned.
/// Otherwise their timeouts would never fire.
impl Drop for Embedded {
    fn drop(&mut self) {
        // A thread that waits on a hung disk must not keep the JVM from exiting.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

static NODES: RwLock<BTreeMap<NodeNumber, Arc<Embedded>>> = RwLock::new(BTreeMap::new());
static NEXT_NUMBER: AtomicI64 = AtomicI64::new(1);

fn find(number: NodeNumber) -> Option<Arc<Embedded>> {
    NODES.read().get(&number).cloned()
}

#[derive(Debug)]
pub struct Answer {
    status: StatusCode,
    body: Vec<u8>,
}

impl Answer {
    pub fn of_start(started: Result<NodeNumber, String>) -> Self {
        match started {
            Ok(NodeNumber(number)) => Self { status: StatusCode::OK, body: number.to_string().into() },
            Err(why) => Self { status: StatusCode::BAD_REQUEST, body: why.into() },
        }
    }

    /// The three digits of the status, and then the body.
    pub fn into_bytes(self) -> Vec<u8> {
        [self.status.as_str().as_bytes(), &self.body].concat()
    }

    fn empty(status: StatusCode) -> Self {
        Self { status, body: Vec::new() }
    }

    async fn of(response: Response) -> Self {
        let status = response.status();
        // A body of unknown length is a stream, such as the events, and reading it to its end would block for
        // ever.
        if axum::body::HttpBody::size_hint(response.body()).exact().is_none() {
            return Self::empty(StatusCode::NOT_IMPLEMENTED);
        }
        match to_bytes(response.into_body(), MAX_ANSWER_BYTES).await {
            Ok(body) => Self { status, body: body.into() },
            Err(_) => Self::empty(StatusCode::INTERNAL_SERVER_ERROR),
        }
    }
}

pub fn start(settings: &[u8]) -> Result<NodeNumber, String> {
    let settings =
        serde_json::from_slice(settings).map_err(|_| "the settings must be a JSON object of strings")?;
    let builder = Node::builder().with_settings(settings).map_err(|why| why.to_string())?;
    let runtime =
        Builder::new_multi_thread().worker_threads(THREADS).thread_name("seatkeeper").enable_all().build();
    let runtime = runtime.map_err(|why| format!("cannot start the node's threads: {why}"))?;
    let node = runtime.block_on(builder.start()).map_err(|why| why.to_string())?;
    tracing::info!(name = %node.name(), peer = %node.peer_address(), version = %env!("CARGO_PKG_VERSION"), "listening");

    let embedded = Embedded {
        registry: node.registry(),
        router: node.unguarded_router(),
        node: Mutex::new(Some(node)),
        handle: runtime.handle().clone(),
        runtime: Some(runtime),
    };
    let number = NodeNumber(NEXT_NUMBER.fetch_add(1, Relaxed));
    NODES.write().insert(number, Arc::new(embedded));
    Ok(number)
}

pub fn call(number: NodeNumber, line: &[u8], body: Vec<u8>) -> Answer {
    let Some(embedded) = find(number) else { return Answer::empty(StatusCode::SERVICE_UNAVAILABLE) };
    let Some(request) = request(line, body) else { return Answer::empty(StatusCode::BAD_REQUEST) };
    embedded
        .handle
        .block_on(async { Answer::of(embedded.router.clone().oneshot(request).await.into_response()).await })
}

fn request(line: &[u8], body: Vec<u8>) -> Option<Request<Body>> {
    let (method, target) = std::str::from_utf8(line).ok()?.split_once(' ')?;
    Request::builder().method(method).uri(target).body(Body::from(body)).ok()
}

pub fn check(number: NodeNumber, session_id: &[u8]) -> &'static str {
    let Some(embedded) = find(number) else { return "unavailable" };
    match embedded.handle.block_on(embedded.registry.check(session_id)) {
        Ok(Status::Active(_)) => "active",
        Ok(Status::Ended(ending)) => ending.reason().as_str(),
        // An id that is out of bounds was never admitted.
        Ok(Status::Unknown) | Err(Error::Invalid { .. }) => "unknown",
        Err(_) => "unavailable",
    }
}

pub fn stop(number: NodeNumber) {
    let Some(embedded) = NODES.write().remove(&number) else { return };
    let Some(node) = embedded.node.lock().take() else { return };
    // The error is dropped, because a node that failed has already logged why.
    embedded.handle.block_on(node.shutdown()).ok();
    tracing::info!("stopped");
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(dir: &std::path::Path) -> Vec<u8> {
        serde_json::json!({ "data_dir": dir, "peer_listen": "127.0.0.1:0" }).to_string().into()
    }

    #[test]
    fn calls_fail_cleanly_while_a_node_stops_and_after() {
        let dir = tempfile::tempdir().unwrap();
        let node = start(&settings(dir.path())).unwrap();
        let admit = |id: &str| {
            let login = format!(r#"{{"principal": "{id}", "session_id": "{id}"}}"#);
            call(node, b"POST /v1/sessions", login.into()).status.as_u16()
        };
        assert_eq!((admit("a"), check(node, b"a"), check(node, b"")), (201, "active", "unknown"));
        std::thread::scope(|threads| {
            let callers = Vec::from_iter((0..4).map(|caller| {
                threads.spawn(move || {
                    (0..100_000).map(|at| admit(&format!("{caller}-{at}"))).find(|status| *status != 201)
                })
            }));
            assert_eq!(admit("b"), 201);
            stop(node);
            for caller in callers {
                assert_eq!(caller.join().unwrap(), Some(503));
            }
        });
        assert_eq!(check(node, b"a"), "unavailable");
        stop(node);

        let again = start(&settings(dir.path())).expect("the directory was released");
        assert_eq!(call(again, b"GET /v1/events", Vec::new()).status, StatusCode::NOT_IMPLEMENTED);
        assert_eq!(call(again, b"\xff", Vec::new()).status, StatusCode::BAD_REQUEST);
        stop(again);
    }

    #[test]
    fn bad_settings_are_named() {
        assert!(start(br#"{"heartbeat": "soon"}"#).unwrap_err().contains("`heartbeat` must be a duration"));
        assert!(start(br#"{"peer": "x"}"#).unwrap_err().contains("unknown key \"peer\""));
    }
}
