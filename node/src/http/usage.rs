//! The route on usage.

use super::access::Admin;
use super::input::Input;
use super::{Answer, Json};
use crate::web::Problem;
use crate::wire::problem::Document;
use crate::wire::usage::{UsageJson, UsageQuery};

/// Read the usage of each day
///
/// It is that of the cluster, of a pool or of a policy.
#[utoipa::path(get, path = "/v1/usage", operation_id = "get_usage", tag = "admin", params(UsageQuery), responses(
    (status = 200, description = "The last 400 days.", body = UsageJson),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
))]
pub(super) async fn get(Admin(context): Admin, Input(query, _): Input<UsageQuery>) -> Answer<UsageJson> {
    let registry = &context.api.registry;
    let usage = match (query.pool, query.policy) {
        (None, None) => registry.usage().await?,
        (Some(pool), None) => registry.pool_usage(&pool).await?,
        (None, Some(policy)) => registry.policy_usage(&policy).await?,
        (Some(_), Some(_)) => return Err(Problem::in_field("policy", "cannot be given with `pool`")),
    };
    Ok(Json(usage.into()))
}
