//! What orchestrators and monitors ask.

use std::time::Duration;

use axum::http::header;
use axum::response::IntoResponse;

use super::access::Anyone;
use crate::consensus::Connectivity;
use crate::error::Error;
use crate::web::Problem;
use crate::wire::problem::{Code, Document};

/// Probes commonly give up after a second.
const READY_WITHIN: Duration = Duration::from_millis(900);

/// Is the process alive?
#[utoipa::path(get, path = "/livez", tag = "probes", responses(
    (status = 200, description = "Yes, with or without a quorum.", body = String),
))]
pub(super) async fn live(_: Anyone) -> &'static str {
    "alive\n"
}

/// Can this node serve linearizable calls?
#[utoipa::path(get, path = "/readyz", tag = "probes", responses(
    (status = 200, description = "A quorum has just confirmed it.", body = String),
    (status = 503, description = "It has no quorum, refuses to serve, or is stopping. The detail says which.", body = Document),
))]
pub(super) async fn ready(Anyone(context): Anyone) -> Result<&'static str, Problem> {
    let node = context.api.registry.node();
    if node.connectivity() == Connectivity::Stopping {
        return Err(Problem::new(Code::Unavailable, "this node is stopping"));
    }
    let confirmed = tokio::time::timeout(READY_WITHIN, node.ready()).await.unwrap_or(Err(Error::Unavailable));
    match (confirmed, node.not_ready_reason()) {
        (Ok(()), _) => {}
        (Err(Error::Unavailable), Some((_, why))) => return Err(Problem::new(Code::Unavailable, why)),
        (Err(Error::Unavailable), None) => {
            return Err(Problem::new(Code::Unavailable, "this node cannot reach a majority of the cluster"));
        }
        (Err(other), _) => return Err(other.into()),
    }
    Ok("ready\n")
}

/// This node's metrics
#[utoipa::path(get, path = "/metrics", tag = "probes", responses(
    (status = 200, description = "Prometheus's text format.", body = String),
))]
pub(super) async fn metrics(Anyone(context): Anyone) -> impl IntoResponse {
    (
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        context.api.cluster.metrics().await,
    )
}
