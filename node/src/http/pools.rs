//! The routes on pools.

use super::access::Admin;
use super::input::{Input, Nothing, Segment, require_same_name};
use super::{Answer, Json};
use crate::fields::{Flag, Parsed};
use crate::names::quoted;
use crate::registry::{PoolCount, StoredPool};
use crate::web::Problem;
use crate::wire::listing::paging;
use crate::wire::policy::Deleted;
use crate::wire::pools::{PoolJson, PoolPage, PoolsQuery, StoredPoolRequest};
use crate::wire::problem::{Code, Document};

fn not_stored(name: &str) -> Problem {
    Problem::new(Code::NotFound, format!("no pool named {} is stored", quoted(name)))
}

/// List the pools
#[utoipa::path(get, path = "/v1/pools", operation_id = "list_pools", tag = "admin", params(PoolsQuery), responses(
    (status = 200, description = "Those that are stored or have a session, in byte order.", body = PoolPage),
))]
pub(super) async fn list(Admin(context): Admin, Input(query, _): Input<PoolsQuery>) -> Answer<PoolPage> {
    let (registry, prefix) = (&context.api.registry, query.prefix.unwrap_or_default());
    let wants_login_limits = query.login_limits.is_some_and(|Parsed(Flag(wanted))| wanted);
    let page = registry.pools(&prefix, paging(query.limit, query.after)).await?;
    let json = |pool: PoolCount| {
        if pool.stored.is_some() || !wants_login_limits {
            return PoolJson::from(pool);
        }
        let limits = registry.login_limits(&pool.name);
        PoolJson::from(pool).with_limits(limits)
    };
    Ok(Json(PoolPage { pools: page.items.into_iter().map(json).collect(), next: page.next }))
}

/// Read a stored pool
#[utoipa::path(get, path = "/v1/pools/{name}", operation_id = "get_pool", tag = "admin", params(("name" = String, Path)), responses(
    (status = 200, description = "Its limits, and how full it is.", body = PoolJson),
    (status = 404, description = "`not_found`.", body = Document),
))]
pub(super) async fn get(Admin(context): Admin, Segment(name): Segment, _: Input) -> Answer<PoolJson> {
    let pool = context.api.registry.pool(&name).await?.filter(|pool| pool.stored.is_some());
    Ok(Json(pool.ok_or_else(|| not_stored(&name))?.into()))
}

/// Store a pool
///
/// It replaces what is stored, and takes the place of any limits that a login gives. It ends no session.
#[utoipa::path(put, path = "/v1/pools/{name}", operation_id = "put_pool", tag = "admin", params(("name" = String, Path)), request_body = StoredPoolRequest, responses(
    (status = 200, description = "Its limits, and how full it is.", body = PoolJson),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
    (status = 507, description = "`capacity_reached`.", body = Document),
))]
pub(super) async fn put(
    Admin(context): Admin,
    Segment(name): Segment,
    Input(_, request): Input<Nothing, StoredPoolRequest>,
) -> Answer<PoolJson> {
    require_same_name(request.name.as_deref(), &name)?;
    // Such a pool would lift the limits that its logins give, which is more often a slip than a wish.
    if request.max_sessions.is_none() && request.max_principals.is_none() {
        return Err(Problem::in_field(
            "max_sessions",
            "or `max_principals` is required. Either may be \"unlimited\"",
        ));
    }
    let (registry, stored) = (&context.api.registry, StoredPool::from(request));
    registry.put_pool(&name, stored).await?;
    let (sessions, principals) =
        registry.pool(&name).await?.map_or((0, 0), |pool| (pool.sessions, pool.principals));
    Ok(Json(PoolCount { name, sessions, principals, stored: Some(stored) }.into()))
}

/// Delete a stored pool
///
/// It ends no session, and frees the named seats that have none.
#[utoipa::path(delete, path = "/v1/pools/{name}", operation_id = "delete_pool", tag = "admin", params(("name" = String, Path)), responses(
    (status = 200, description = "It is no longer stored.", body = Deleted),
    (status = 404, description = "`not_found`.", body = Document),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
))]
pub(super) async fn delete(Admin(context): Admin, Segment(name): Segment, _: Input) -> Answer<Deleted> {
    if !context.api.registry.delete_pool(&name).await? {
        return Err(not_stored(&name));
    }
    Ok(Json(Deleted { deleted: name }))
}
