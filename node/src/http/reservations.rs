//! The routes on devices, and on the seats of a pool.

use axum::response::{IntoResponse, Response};

use super::access::{Admin, App};
use super::input::{Input, Segment};
use super::{Answer, Json};
use crate::names::quoted;
use crate::web::Problem;
use crate::wire::listing::{OwnedPageQuery, PageQuery, PrincipalQuery, paging};
use crate::wire::problem::{Code, Document};
use crate::wire::reservations::{DevicePage, DeviceQuery, NamedSeatPage, PoolPrincipalPage, Released};

/// List a principal's devices
///
/// They have a counted session, or still count without one.
#[utoipa::path(get, path = "/v1/devices", tag = "sessions", params(OwnedPageQuery), responses(
    (status = 200, description = "In byte order.", body = DevicePage),
))]
pub(super) async fn list_devices(
    App(context, _): App,
    Input(query, _): Input<OwnedPageQuery>,
) -> Answer<DevicePage> {
    let page = context.api.registry.devices(&query.principal, paging(query.limit, query.after)).await?;
    Ok(Json(DevicePage { devices: page.items.into_iter().map(Into::into).collect(), next: page.next }))
}

/// Free a device, and revoke its session
#[utoipa::path(delete, path = "/v1/devices", tag = "sessions", params(DeviceQuery), responses(
    (status = 200, description = "It no longer counts.", body = Released),
    (status = 404, description = "`not_found`.", body = Document),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
))]
pub(super) async fn release_device(
    App(context, level): App,
    Input(DeviceQuery { principal, device }, _): Input<DeviceQuery>,
) -> Result<Response, Problem> {
    let result = context.api.registry.release_device(&principal, &device).await;
    let ended = level
        .audited(|| format!("release the device {} of {}", quoted(&device), quoted(&principal)), result)?;
    let ended = ended.ok_or_else(|| Problem::new(Code::NotFound, "that principal has no such device"))?;
    Ok(Json(Released::new(device, &ended)).into_response())
}

/// List the principals that have a seat in a pool
#[utoipa::path(get, path = "/v1/pools/{name}/principals", tag = "admin", params(("name" = String, Path), PageQuery), responses(
    (status = 200, description = "In byte order.", body = PoolPrincipalPage),
))]
pub(super) async fn list_pool_principals(
    Admin(context): Admin,
    Segment(name): Segment,
    Input(query, _): Input<PageQuery>,
) -> Answer<PoolPrincipalPage> {
    let page = context.api.registry.pool_principals(&name, paging(query.limit, query.after)).await?;
    Ok(Json(PoolPrincipalPage {
        principals: page.items.into_iter().map(Into::into).collect(),
        next: page.next,
    }))
}

/// List the named seats that a principal keeps without a session
#[utoipa::path(get, path = "/v1/named-seats", tag = "admin", params(OwnedPageQuery), responses(
    (status = 200, description = "In byte order of their pools.", body = NamedSeatPage),
))]
pub(super) async fn list_named_seats(
    Admin(context): Admin,
    Input(query, _): Input<OwnedPageQuery>,
) -> Answer<NamedSeatPage> {
    let page = context.api.registry.named_seats(&query.principal, paging(query.limit, query.after)).await?;
    Ok(Json(NamedSeatPage { named_seats: page.items.into_iter().map(Into::into).collect(), next: page.next }))
}

/// Free a principal's seat in a pool, and revoke its sessions there
#[utoipa::path(delete, path = "/v1/pools/{name}/principals", tag = "admin", params(("name" = String, Path), PrincipalQuery), responses(
    (status = 200, description = "The seat is free.", body = Released),
    (status = 404, description = "`not_found`.", body = Document),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
))]
pub(super) async fn release_seat(
    Admin(context): Admin,
    Segment(name): Segment,
    Input(PrincipalQuery { principal }, _): Input<PrincipalQuery>,
) -> Result<Response, Problem> {
    let ended = context.api.registry.release_seat(&name, &principal).await?;
    let ended =
        ended.ok_or_else(|| Problem::new(Code::NotFound, "that principal has no seat in that pool"))?;
    Ok(Json(Released::new(principal, &ended)).into_response())
}
