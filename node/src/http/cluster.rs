//! The routes on membership, and the backup.

use axum::body::Body;
use axum::http::header;
use axum::response::IntoResponse;

use super::access::Admin;
use super::input::{Input, Nothing, Segment};
use super::{Answer, Json};
use crate::cluster::ClusterStatus;
use crate::fields::schemas::BackupSchema;
use crate::web::Problem;
use crate::wire::cluster::LeaderRequest;
use crate::wire::problem::Document;

/// Show the cluster
///
/// It answers without a quorum too, with null for what this node cannot know.
#[utoipa::path(get, path = "/v1/cluster", operation_id = "get_cluster", tag = "cluster", responses(
    (status = 200, description = "The cluster as this node sees it.", body = ClusterStatus),
))]
pub(super) async fn status(Admin(context): Admin, _: Input) -> Json<ClusterStatus> {
    Json(context.api.cluster.status().await)
}

#[derive(utoipa::IntoResponses)]
#[expect(dead_code, reason = "it describes what every change of membership answers")]
enum Changed {
    /// The cluster after the change.
    #[response(status = 200)]
    Done(ClusterStatus),
    /// `member_unknown`.
    #[response(status = 404)]
    Unknown(Document),
    /// `membership_refused`: it would cost the quorum, or cannot be done.
    #[response(status = 409)]
    Refused(Document),
}

/// Remove a member for good
#[utoipa::path(delete, path = "/v1/cluster/members/{name}", operation_id = "remove_member", tag = "cluster", params(("name" = String, Path)), responses(Changed))]
pub(super) async fn remove(Admin(context): Admin, Segment(name): Segment, _: Input) -> Answer<ClusterStatus> {
    context.api.cluster.remove(&name).await?;
    Ok(Json(context.api.cluster.status().await))
}

/// Give a learner a vote
#[utoipa::path(post, path = "/v1/cluster/members/{name}/promote", operation_id = "promote_member", tag = "cluster", params(("name" = String, Path)), responses(Changed))]
pub(super) async fn promote(
    Admin(context): Admin,
    Segment(name): Segment,
    _: Input,
) -> Answer<ClusterStatus> {
    context.api.cluster.promote(&name).await?;
    Ok(Json(context.api.cluster.status().await))
}

/// Take a member's vote away, until it is promoted
#[utoipa::path(post, path = "/v1/cluster/members/{name}/demote", operation_id = "demote_member", tag = "cluster", params(("name" = String, Path)), responses(Changed))]
pub(super) async fn demote(Admin(context): Admin, Segment(name): Segment, _: Input) -> Answer<ClusterStatus> {
    context.api.cluster.demote(&name).await?;
    Ok(Json(context.api.cluster.status().await))
}

/// Move leadership
#[utoipa::path(post, path = "/v1/cluster/leader", tag = "cluster", request_body = LeaderRequest, responses(Changed))]
pub(super) async fn move_leader(
    Admin(context): Admin,
    Input(_, request): Input<Nothing, LeaderRequest>,
) -> Answer<ClusterStatus> {
    context.api.cluster.move_leader(&request.name).await?;
    Ok(Json(context.api.cluster.status().await))
}

/// Take a backup
#[utoipa::path(get, path = "/v1/backup", tag = "cluster", responses(
    (status = 200, description = "A checksummed, linearizable copy of all state, for `seatkeeper restore`.", body = inline(BackupSchema), content_type = "application/octet-stream"),
))]
pub(super) async fn backup(Admin(context): Admin, _: Input) -> Result<impl IntoResponse, Problem> {
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"seatkeeper.backup\""),
        (header::CACHE_CONTROL, "no-store"),
    ];
    Ok((headers, Body::from_stream(context.api.cluster.backup().await?.into_chunks())))
}
