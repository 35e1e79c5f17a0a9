//! The nodes that this JVM runs, each on a runtime of its own. Only `start`, `next` and `stop` wait.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};

use axum::Router;
use axum::body::Body;
use axum::http::{Request, StatusCode};
use axum::response::IntoResponse;
use parking_lot::{Mutex, RwLock};
use seatkeeper::{Check, Error, Node, Registry, SeatEnd, Status};
use tokio::runtime::{Builder, Handle, Runtime};
use tower::ServiceExt;

use crate::answer::Answer;
use crate::completions::{Completions, Ticket};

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
    completions: Completions,
    handle: Handle,
    runtime: Option<Runtime>,
}

impl Embedded {
    fn spawn(&self, ticket: Ticket, call: impl Future<Output = Answer> + Send + 'static) {
        self.completions.spawn(&self.handle, ticket, call);
    }
}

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
        completions: Completions::new(),
        handle: runtime.handle().clone(),
        runtime: Some(runtime),
    };
    let number = NodeNumber(NEXT_NUMBER.fetch_add(1, Relaxed));
    NODES.write().insert(number, Arc::new(embedded));
    Ok(number)
}

/// Begins a call of the HTTP API. It returns the answer if there is one at once, and else that comes by [`next`].
pub fn call(number: NodeNumber, ticket: Ticket, line: &[u8], body: Vec<u8>) -> Option<Answer> {
    let Some(embedded) = find(number) else { return Some(unavailable()) };
    let Some(request) = request(line, body) else { return Some(Answer::empty(StatusCode::BAD_REQUEST)) };
    let router = embedded.router.clone();
    embedded.spawn(ticket, async { Answer::of(router.oneshot(request).await.into_response()).await });
    None
}

fn request(line: &[u8], body: Vec<u8>) -> Option<Request<Body>> {
    let (method, target) = std::str::from_utf8(line).ok()?.split_once(' ')?;
    Request::builder().method(method).uri(target).body(Body::from(body)).ok()
}

/// Under a lease the answer comes from memory, and so at once.
pub fn check(number: NodeNumber, ticket: Ticket, session_id: Vec<u8>, check: Check) -> Option<Answer> {
    let Some(embedded) = find(number) else { return Some(unavailable()) };
    let registry = embedded.registry.clone();
    let mut checking = Box::pin(async move {
        match registry.check_with(session_id, check).await {
            Ok(Status::Active(session)) if session.is_stale() => Answer::ok("stale"),
            Ok(Status::Active(_)) => Answer::ok("active"),
            Ok(Status::Ended(ending)) => Answer::ok(ending.reason().as_str()),
            // An id that is out of bounds was never admitted.
            Ok(Status::Unknown) | Err(Error::Invalid { .. }) => Answer::ok("unknown"),
            Err(_) => unavailable(),
        }
    });
    let _timers = embedded.handle.enter();
    match checking.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(answer) => Some(answer),
        Poll::Pending => {
            embedded.spawn(ticket, checking);
            None
        }
    }
}

/// Keeps a session in use, and answers with why it ended.
pub fn watch(number: NodeNumber, ticket: Ticket, session_id: &[u8], outlast_outage: bool) -> Option<Answer> {
    let Some(embedded) = find(number) else { return Some(unavailable()) };
    let watch = embedded.registry.ended(seatkeeper::Handle::of(session_id)).keep_in_use();
    let watch = if outlast_outage { watch.outlast_outage() } else { watch };
    embedded.spawn(ticket, async {
        match watch.await {
            SeatEnd::Unavailable => unavailable(),
            end => Answer::ok(end.as_str()),
        }
    });
    None
}

/// Answers with the cause if the node stops by itself.
pub fn failure(number: NodeNumber, ticket: Ticket) -> Option<Answer> {
    let Some(embedded) = find(number) else { return Some(unavailable()) };
    let Some(stopped) = embedded.node.lock().as_ref().map(Node::stopped) else { return Some(unavailable()) };
    embedded.spawn(ticket, async {
        match stopped.await {
            Ok(()) => unavailable(),
            Err(why) => Answer::ok(why.to_string()),
        }
    });
    None
}

pub fn cancel(number: NodeNumber, ticket: Ticket) {
    if let Some(embedded) = find(number) {
        embedded.completions.cancel(ticket);
    }
}

/// Waits a moment for the answer to any call that is under way.
pub fn next(number: NodeNumber) -> Option<(Ticket, Answer)> {
    find(number)?.completions.next()
}

fn unavailable() -> Answer {
    Answer::empty(StatusCode::SERVICE_UNAVAILABLE)
}

/// The calls that are still under way get no answer, so Java fails them itself.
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

    /// Waits for the answer to the only call that is under way.
    fn answer(node: NodeNumber, at_once: Option<Answer>) -> (u16, String) {
        let answer = at_once.or_else(|| (0..600).find_map(|_| next(node)).map(|(_, answer)| answer)).unwrap();
        (answer.status.as_u16(), String::from_utf8(answer.body).unwrap())
    }

    fn post(node: NodeNumber, path: &str, body: &str) -> u16 {
        answer(node, call(node, Ticket(1), format!("POST {path}").as_bytes(), body.into())).0
    }

    #[test]
    fn calls_fail_cleanly_after_a_node_has_stopped() {
        let dir = tempfile::tempdir().unwrap();
        let node = start(&settings(dir.path())).unwrap();
        let login = r#"{"principal": "alice", "session_id": "a"}"#;
        let checked = |id: &str| answer(node, check(node, Ticket(1), id.into(), Check::default()));
        assert_eq!(post(node, "/v1/sessions", login), 201);
        assert_eq!((checked("a").1, checked("").1), ("active".into(), "unknown".into()));
        stop(node);
        assert_eq!((post(node, "/v1/sessions", login), checked("a").0), (503, 503));
        stop(node);

        let again = start(&settings(dir.path())).expect("the directory was released");
        assert_eq!(answer(again, call(again, Ticket(1), b"GET /v1/events", Vec::new())).0, 501);
        assert_eq!(answer(again, call(again, Ticket(1), b"\xff", Vec::new())).0, 400);
        stop(again);
    }

    #[test]
    fn a_watch_answers_with_the_ending_unless_it_was_cancelled() {
        let dir = tempfile::tempdir().unwrap();
        let node = start(&settings(dir.path())).unwrap();
        assert_eq!(post(node, "/v1/sessions", r#"{"principal": "alice", "session_id": "a"}"#), 201);
        assert!(
            watch(node, Ticket(2), b"a", false).is_none() && watch(node, Ticket(3), b"a", false).is_none()
        );
        cancel(node, Ticket(2));
        assert!(
            call(node, Ticket(4), b"POST /v1/sessions/logout", br#"{"session_id": "a"}"#.into()).is_none()
        );

        let mut answers = Vec::from_iter((0..600).filter_map(|_| next(node)).take(2));
        answers.sort_by_key(|(ticket, _)| ticket.0);
        assert_eq!((answers[0].0, answers[1].0), (Ticket(3), Ticket(4)));
        assert_eq!(answers[0].1.body, b"logged_out");
        assert!(next(node).is_none());
        stop(node);
    }

    #[test]
    fn bad_settings_are_named() {
        assert!(start(br#"{"heartbeat": "soon"}"#).unwrap_err().contains("`heartbeat` must be a duration"));
        assert!(start(br#"{"peer": "x"}"#).unwrap_err().contains("unknown key \"peer\""));
    }
}
