//! What orchestrators and monitors ask.

use std::time::Duration;

use axum::http::header;
use axum::response::IntoResponse;

use super::access::Anyone;
use crate::consensus::Presence;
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
    (status = 503, description = "It has no quorum, or is stopping.", body = Document),
))]
pub(super) async fn ready(Anyone(context): Anyone) -> Result<&'static str, Problem> {
    let node = context.api.registry.node();
    if node.presence() == Presence::Stopping {
        return Err(Problem::new(Code::Unavailable, "this node is stopping"));
    }
    let unconfirmed = |_| Problem::new(Code::Unavailable, "this node cannot reach a majority of the cluster");
    tokio::time::timeout(READY_WITHIN, node.barrier()).await.map_err(unconfirmed)??;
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
