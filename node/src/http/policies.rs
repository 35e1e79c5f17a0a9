//! The routes on policies, overrides and settings.

use axum::http::header;
use axum::response::{IntoResponse, Response};
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::registry::Limit;

use super::access::Admin;
use super::input::{Input, Nothing, Segment, require_same_name};
use super::preconditions::Preconditions;
use super::{Answer, Json};
use crate::error::Error;
use crate::registry::{Override, Policy, Registry, Settings};
use crate::web::Problem;
use crate::wire::listing::{PrincipalQuery, paging};
use crate::wire::overrides::{OverrideAnswer, OverrideJson, OverridePage, OverrideRequest, OverridesQuery};
use crate::wire::policy::{Deleted, PolicyJson, PolicyList, PolicyPatch, PolicyRequest};
use crate::wire::problem::{Code, Document};
use crate::wire::settings::{SettingsJson, SettingsRequest};

fn no_policy(name: &str) -> Problem {
    Problem::policy_unknown(name).with_status(axum::http::StatusCode::NOT_FOUND)
}

/// An answer shows `max_places` whenever the cluster's format has places.
fn as_read(registry: &Registry, policy: Policy) -> Policy {
    let has_places = registry.node().format() >= Format::V2;
    Policy { max_places: has_places.then_some(policy.max_places.unwrap_or(Limit::Unlimited)), ..policy }
}

fn with_etag(name: String, policy: Policy) -> Response {
    ([(header::ETAG, format!("\"{}\"", policy.tag()))], Json(PolicyJson::from((name, policy))))
        .into_response()
}

#[derive(utoipa::IntoParams)]
#[into_params(parameter_in = Header)]
#[expect(dead_code, reason = "it describes a header that `Preconditions` reads")]
struct IfMatch {
    /// The `ETag` of an earlier answer. Nothing changes unless the policy is still as it was then.
    #[param(rename = "If-Match", nullable = false, min_length = 1)]
    if_match: Option<String>,
}

/// List the policies
#[utoipa::path(get, path = "/v1/policies", operation_id = "list_policies", tag = "admin", responses(
    (status = 200, description = "By name.", body = PolicyList),
))]
pub(super) async fn list(Admin(context): Admin, _: Input) -> Answer<PolicyList> {
    let registry = &context.api.registry;
    let policies =
        registry.policies().await?.into_iter().map(|(name, policy)| (name, as_read(registry, policy)).into());
    Ok(Json(PolicyList { policies: policies.collect() }))
}

/// Read a policy
#[utoipa::path(get, path = "/v1/policies/{name}", operation_id = "get_policy", tag = "admin", params(("name" = String, Path)), responses(
    (status = 200, description = "The policy.", body = PolicyJson, headers(("ETag" = String, description = "For `If-Match`."))),
    (status = 404, description = "`policy_unknown`.", body = Document),
))]
pub(super) async fn get(
    Admin(context): Admin,
    Segment(name): Segment,
    _: Input,
) -> Result<Response, Problem> {
    let policy = context.api.registry.policy(&name).await?.ok_or_else(|| no_policy(&name))?;
    Ok(with_etag(name, as_read(&context.api.registry, policy)))
}

/// Create or replace a policy
///
/// It ends no session, and governs later logins. With `If-None-Match: *` it only creates.
#[utoipa::path(put, path = "/v1/policies/{name}", operation_id = "put_policy", tag = "admin", params(("name" = String, Path), IfMatch), request_body = PolicyRequest, responses(
    (status = 200, description = "The policy as it is stored.", body = PolicyJson, headers(("ETag" = String, description = "For `If-Match`."))),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
    (status = 412, description = "`precondition_failed`: the policy has changed.", body = Document),
    (status = 507, description = "`capacity_reached`: there are 1,000 policies.", body = Document),
))]
pub(super) async fn put(
    Admin(context): Admin,
    Segment(name): Segment,
    preconditions: Preconditions,
    Input(_, request): Input<Nothing, PolicyRequest>,
) -> Result<Response, Problem> {
    require_same_name(request.name.as_deref(), &name)?;
    let (registry, policy) = (&context.api.registry, Policy::from(request));
    // Only a cluster whose upgrade is complete can compare and store in one step.
    if !preconditions.are_given() {
        registry.put_policy(&name, policy.clone()).await?;
        let stored = registry.with_kept_fields(&name, policy);
        return Ok(with_etag(name, as_read(registry, stored)));
    }
    let stored =
        registry.swap_policy(&name, |old| preconditions.check(old.as_ref()).map(|()| Some(policy.clone())));
    let stored = stored.await?.ok_or_else(|| no_policy(&name))?;
    Ok(with_etag(name, as_read(registry, stored)))
}

/// Change some fields of a policy
///
/// It is one atomic step, so it undoes nobody's change to another field. It ends no session.
#[utoipa::path(patch, path = "/v1/policies/{name}", operation_id = "patch_policy", tag = "admin", params(("name" = String, Path), IfMatch), request_body = PolicyPatch, responses(
    (status = 200, description = "The policy as it is stored.", body = PolicyJson, headers(("ETag" = String, description = "For `If-Match`."))),
    (status = 404, description = "`policy_unknown`.", body = Document),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
    (status = 412, description = "`precondition_failed`: the policy has changed.", body = Document),
))]
pub(super) async fn patch(
    Admin(context): Admin,
    Segment(name): Segment,
    preconditions: Preconditions,
    Input(_, patch): Input<Nothing, PolicyPatch>,
) -> Result<Response, Problem> {
    require_same_name(patch.name.as_deref(), &name)?;
    let registry = &context.api.registry;
    let stored = change_existing(registry, &name, &preconditions, |old| Some(patch.applied_to(old))).await?;
    let stored = stored.ok_or_else(|| no_policy(&name))?;
    Ok(with_etag(name, as_read(registry, stored)))
}

/// Delete a policy
///
/// It ends no session.
#[utoipa::path(delete, path = "/v1/policies/{name}", operation_id = "delete_policy", tag = "admin", params(("name" = String, Path), IfMatch), responses(
    (status = 200, description = "It is gone.", body = Deleted),
    (status = 404, description = "`policy_unknown`.", body = Document),
    (status = 409, description = "`policy_protected`: `default` always exists. Or `upgrade_incomplete`.", body = Document),
    (status = 412, description = "`precondition_failed`: the policy has changed.", body = Document),
))]
pub(super) async fn delete(
    Admin(context): Admin,
    Segment(name): Segment,
    preconditions: Preconditions,
    _: Input,
) -> Answer<Deleted> {
    let registry = &context.api.registry;
    if preconditions.are_given() {
        change_existing(registry, &name, &preconditions, |_| None).await?;
    } else if !registry.delete_policy(&name).await? {
        return Err(no_policy(&name));
    }
    Ok(Json(Deleted { deleted: name }))
}

async fn change_existing(
    registry: &Registry,
    name: &str,
    preconditions: &Preconditions,
    change: impl Fn(Policy) -> Option<Policy>,
) -> Result<Option<Policy>, Problem> {
    let decide = |old: Option<Policy>| {
        let old = old.ok_or(Error::PolicyUnknown)?;
        preconditions.check(Some(&old))?;
        Ok(change(old))
    };
    match registry.swap_policy(name, decide).await {
        Err(Error::PolicyUnknown) => Err(no_policy(name)),
        changed => Ok(changed?),
    }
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
