//! The routes on policies, overrides and settings.

use super::access::Admin;
use super::input::{Input, Nothing, Segment};
use super::{Answer, Json};
use crate::registry::{Override, Policy, Registry, Settings};
use crate::web::Problem;
use crate::wire::listing::{PrincipalQuery, paging};
use crate::wire::overrides::{OverrideAnswer, OverrideJson, OverridePage, OverrideRequest, OverridesQuery};
use crate::wire::policy::{Deleted, PolicyJson, PolicyList, PolicyRequest};
use crate::wire::problem::{Code, Document};
use crate::wire::settings::{SettingsJson, SettingsRequest};

fn no_policy(name: &str) -> Problem {
    Problem::policy_unknown(name).with_status(axum::http::StatusCode::NOT_FOUND)
}

fn as_stored(registry: &Registry, name: String, policy: Policy) -> PolicyJson {
    let policy = registry.with_kept_fields(&name, policy);
    (name, policy).into()
}

/// List the policies
#[utoipa::path(get, path = "/v1/policies", operation_id = "list_policies", tag = "admin", responses(
    (status = 200, description = "By name.", body = PolicyList),
))]
pub(super) async fn list(Admin(context): Admin, _: Input) -> Answer<PolicyList> {
    let registry = &context.api.registry;
    let policies =
        registry.policies().await?.into_iter().map(|(name, policy)| as_stored(registry, name, policy));
    Ok(Json(PolicyList { policies: policies.collect() }))
}

/// Read a policy
#[utoipa::path(get, path = "/v1/policies/{name}", operation_id = "get_policy", tag = "admin", params(("name" = String, Path)), responses(
    (status = 200, description = "The policy.", body = PolicyJson),
    (status = 404, description = "`policy_unknown`.", body = Document),
))]
pub(super) async fn get(Admin(context): Admin, Segment(name): Segment, _: Input) -> Answer<PolicyJson> {
    let policy = context.api.registry.policy(&name).await?.ok_or_else(|| no_policy(&name))?;
    Ok(Json(as_stored(&context.api.registry, name, policy)))
}

/// Create or replace a policy
///
/// It ends no session, and governs later logins.
#[utoipa::path(put, path = "/v1/policies/{name}", operation_id = "put_policy", tag = "admin", params(("name" = String, Path)), request_body = PolicyRequest, responses(
    (status = 200, description = "The policy as it is stored.", body = PolicyJson),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
    (status = 507, description = "`capacity_reached`: there are 1,000 policies.", body = Document),
))]
pub(super) async fn put(
    Admin(context): Admin,
    Segment(name): Segment,
    Input(_, request): Input<Nothing, PolicyRequest>,
) -> Answer<PolicyJson> {
    if request.name.as_ref().is_some_and(|given| *given != name) {
        return Err(Problem::in_field("name", "must be the name in the path, or be left out"));
    }
    let policy = Policy::from(request);
    context.api.registry.put_policy(&name, policy.clone()).await?;
    Ok(Json(as_stored(&context.api.registry, name, policy)))
}

/// Delete a policy
///
/// It ends no session.
#[utoipa::path(delete, path = "/v1/policies/{name}", operation_id = "delete_policy", tag = "admin", params(("name" = String, Path)), responses(
    (status = 200, description = "It is gone.", body = Deleted),
    (status = 404, description = "`policy_unknown`.", body = Document),
    (status = 409, description = "`policy_protected`: `default` always exists.", body = Document),
))]
pub(super) async fn delete(Admin(context): Admin, Segment(name): Segment, _: Input) -> Answer<Deleted> {
    if !context.api.registry.delete_policy(&name).await? {
        return Err(no_policy(&name));
    }
    Ok(Json(Deleted { deleted: name }))
}

fn no_override() -> Problem {
    Problem::new(Code::NotFound, "that principal has no override")
}

/// Read one override, or list them
#[utoipa::path(get, path = "/v1/overrides", operation_id = "get_overrides", tag = "admin", params(OverridesQuery), responses(
    (status = 200, description = "The override, or a page of them in byte order.", body = OverrideAnswer),
    (status = 404, description = "`not_found`.", body = Document),
))]
pub(super) async fn overrides(
    Admin(context): Admin,
    Input(query, _): Input<OverridesQuery>,
) -> Answer<OverrideAnswer> {
    let registry = &context.api.registry;
    if let Some(principal) = query.principal {
        let max_sessions = registry.override_of(&principal).await?.ok_or_else(no_override)?;
        return Ok(Json(OverrideAnswer::One(Override { principal, max_sessions }.into())));
    }
    let page = registry.overrides(paging(query.limit, query.after)).await?;
    let overrides = page.items.into_iter().map(OverrideJson::from);
    Ok(Json(OverrideAnswer::Page(OverridePage { overrides: overrides.collect(), next: page.next })))
}

/// Give a principal a limit of its own
///
/// It comes before the limit of any login or policy. Group limits still hold.
#[utoipa::path(put, path = "/v1/overrides", tag = "admin", params(PrincipalQuery), request_body = OverrideRequest, responses(
    (status = 200, description = "The override.", body = OverrideJson),
    (status = 507, description = "`capacity_reached`: there are 1,000,000 overrides.", body = Document),
))]
pub(super) async fn put_override(
    Admin(context): Admin,
    Input(PrincipalQuery { principal }, OverrideRequest { max_sessions }): Input<
        PrincipalQuery,
        OverrideRequest,
    >,
) -> Answer<OverrideJson> {
    context.api.registry.put_override(&principal, max_sessions).await?;
    Ok(Json(Override { principal, max_sessions }.into()))
}

/// Delete a principal's override
#[utoipa::path(delete, path = "/v1/overrides", tag = "admin", params(PrincipalQuery), responses(
    (status = 200, description = "It is gone.", body = Deleted),
    (status = 404, description = "`not_found`.", body = Document),
))]
pub(super) async fn delete_override(
    Admin(context): Admin,
    Input(query, _): Input<PrincipalQuery>,
) -> Answer<Deleted> {
    let existed = context.api.registry.delete_override(&query.principal).await?;
    existed.then_some(Json(Deleted { deleted: query.principal })).ok_or_else(no_override)
}

/// Read the cluster's settings
#[utoipa::path(get, path = "/v1/settings", operation_id = "get_settings", tag = "admin", responses(
    (status = 200, description = "The settings.", body = Settings),
))]
pub(super) async fn settings(Admin(context): Admin, _: Input) -> Answer<SettingsJson> {
    Ok(Json(SettingsJson(context.api.registry.settings().await?)))
}

/// Change the cluster's settings
#[utoipa::path(patch, path = "/v1/settings", tag = "admin", request_body = SettingsRequest, responses(
    (status = 200, description = "All the settings.", body = Settings),
))]
pub(super) async fn change_settings(
    Admin(context): Admin,
    Input(_, request): Input<Nothing, SettingsRequest>,
) -> Answer<SettingsJson> {
    Ok(Json(SettingsJson(context.api.registry.change_settings(request.into()).await?)))
}
