//! The routes on holders.

use axum::http::StatusCode;
use axum::response::Response;

use super::access::{Admin, App};
use super::input::{Input, Nothing, Segment};
use super::{Answer, Json};
use crate::names::quoted;
use crate::web::Problem;
use crate::web::json::respond;
use crate::wire::holders::{HolderJson, HolderPage, HolderRequest};
use crate::wire::listing::{PrefixQuery, paging};
use crate::wire::policy::Deleted;
use crate::wire::problem::{Code, Document};

/// Make or renew a holder
///
/// It lapses after `ttl` of time in which the cluster had a quorum, and its sessions end with it.
#[utoipa::path(put, path = "/v1/holders/{name}", operation_id = "put_holder", tag = "sessions", params(("name" = String, Path)), request_body = HolderRequest, responses(
    (status = 201, description = "Made.", body = HolderJson),
    (status = 200, description = "Renewed.", body = HolderJson),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
    (status = 507, description = "`capacity_reached`: there are 10,000 holders.", body = Document),
))]
pub(super) async fn put(
    App(context, _): App,
    Segment(name): Segment,
    Input(_, request): Input<Nothing, HolderRequest>,
) -> Result<Response, Problem> {
    let holder = context.api.registry.put_holder(&name, request.ttl.get()).await?;
    let status = if holder.is_new { StatusCode::CREATED } else { StatusCode::OK };
    Ok(respond(status, "application/json", &HolderJson::from(holder)))
}

/// End a holder and its sessions
#[utoipa::path(delete, path = "/v1/holders/{name}", operation_id = "delete_holder", tag = "sessions", params(("name" = String, Path)), responses(
    (status = 200, description = "It is gone.", body = Deleted),
    (status = 404, description = "`holder_unknown`.", body = Document),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
))]
pub(super) async fn delete(App(context, level): App, Segment(name): Segment, _: Input) -> Answer<Deleted> {
    let result = context.api.registry.delete_holder(&name).await;
    if !level.audited(|| format!("delete holder {}", quoted(&name)), result)? {
        return Err(Problem::new(Code::HolderUnknown, "there is no holder of that name")
            .with_status(StatusCode::NOT_FOUND));
    }
    Ok(Json(Deleted { deleted: name }))
}

/// List the holders
#[utoipa::path(get, path = "/v1/holders", operation_id = "list_holders", tag = "admin", params(PrefixQuery), responses(
    (status = 200, description = "In byte order.", body = HolderPage),
))]
pub(super) async fn list(Admin(context): Admin, Input(query, _): Input<PrefixQuery>) -> Answer<HolderPage> {
    let prefix = query.prefix.unwrap_or_default();
    let page = context.api.registry.holders_with_prefix(&prefix, paging(query.limit, query.after)).await?;
    Ok(Json(HolderPage { holders: page.items.into_iter().map(Into::into).collect(), next: page.next }))
}
