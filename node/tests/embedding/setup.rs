//! Clusters and requests for the tests.

use std::path::Path;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderMap, Request};
use seatkeeper::{Builder, Login, Node, Registry};
use tempfile::TempDir;
use tower::ServiceExt;

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Only a failure waits this long.
pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(40), future).await.expect("it happens")
}

pub fn builder(dir: &Path, name: &str) -> Builder {
    Node::builder().name(name).data_dir(dir.join(name)).peer_listen("127.0.0.1:0").snapshot_every(20)
}

pub async fn ready(node: Node) -> Node {
    soon(async { while node.ready().await.is_err() {} }).await;
    node
}

/// A voter, and a learner that has no quorum once the voter stops.
pub async fn pair() -> Result<(TempDir, Node, Node)> {
    let dir = tempfile::tempdir()?;
    let voter = ready(builder(dir.path(), "voter").start().await?).await;
    // It builds no snapshot of its own, so any that it has was installed.
    let learner = builder(dir.path(), "learner").peers([voter.peer_address()]).snapshot_every(1_000_000);
    let learner = ready(learner.start().await?).await;
    Ok((dir, voter, learner))
}

pub async fn admit(registry: &Registry, principal: &str, id: &str) -> Result {
    assert!(registry.admit(Login::new(principal, id)).await?.is_admitted());
    Ok(())
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
}

impl Reply {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// The status, with the reason of a denial or else the body.
    pub fn gist(&self) -> (u16, &str) {
        (
            self.status,
            Some(self.header("x-seatkeeper-reason")).filter(|why| !why.is_empty()).unwrap_or(&self.text),
        )
    }
}

pub async fn get(app: &Router, path: &str, headers: &[(&str, &str)]) -> Result<Reply> {
    let request =
        headers.iter().fold(Request::get(path), |request, (name, value)| request.header(*name, *value));
    let (head, body) = app.clone().oneshot(request.body(Body::empty())?).await?.into_parts();
    let text = String::from_utf8(axum::body::to_bytes(body, 1 << 20).await?.into())?;
    Ok(Reply { status: head.status.as_u16(), headers: head.headers, text })
}
