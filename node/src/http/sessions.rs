//! The routes on sessions.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use seatkeeper_raft_store::registry::Handle;

use super::access::{Admin, App};
use super::input::{Input, Nothing, Segment};
use super::{Answer, Json};
use crate::error::{Error, InField};
use crate::fields::schemas::HandleSchema;
use crate::names::quoted;
use crate::registry::{Admission, Check, Login, LoginRequest, Status, Update, UpdateRequest};
use crate::session::Ended;
use crate::web::Problem;
use crate::web::json::respond;
use crate::wire::listing::{ListedAnswer, ListedJson, PrincipalQuery};
use crate::wire::problem::{Code, Document};
use crate::wire::seats::{
    AdmittedAnswer, CheckRequest, EndedAnswer, LogoutRequest, OwnerQuery, RevokeQuery, RotateRequest,
    SessionAnswer,
};

fn active(status: Status) -> Answer<SessionAnswer> {
    match status {
        Status::Active(session) => Ok(Json(SessionAnswer { stale: session.is_stale(), session })),
        Status::Ended(ending) => Err(Problem::session_ended(&ending)),
        Status::Unknown => Err(Problem::session_unknown()),
    }
}

fn ended(result: Result<Ended, Error>) -> Result<Response, Problem> {
    Ok(Json(EndedAnswer::from(&result?)).into_response())
}

fn admitted(status: StatusCode, admission: Admission) -> Result<Response, Problem> {
    match admission {
        Admission::Admitted { session, ended, exceeded, ignored, already_active: _ } => {
            let exceeded = exceeded.into_iter().map(Into::into).collect();
            let answer = AdmittedAnswer {
                session,
                ended: ended.sessions,
                ended_count: ended.count,
                exceeded,
                ignored,
            };
            Ok(respond(status, "application/json", &answer))
        }
        Admission::Refused { limit, kind, group, pool, sessions } => {
            Err(Problem::limit_reached(limit, kind, group, pool, sessions))
        }
    }
}

/// Admit a login
///
/// One atomic step: the login gets a seat, and others may end, or it is refused. Safe to send again.
#[utoipa::path(post, path = "/v1/sessions", tag = "sessions", request_body = LoginRequest, responses(
    (status = 201, description = "Admitted.", body = AdmittedAnswer),
    (status = 200, description = "The id was active already.", body = AdmittedAnswer),
    (status = 409, description = "`limit_reached`, `session_id_in_use`, `holder_unknown` or `upgrade_incomplete`.", body = Document),
    (status = 410, description = "`session_ended`: an id is used once.", body = Document),
    (status = 507, description = "`capacity_reached`.", body = Document),
))]
pub(super) async fn admit(
    App(context, _): App,
    Input(_, login): Input<Nothing, LoginRequest>,
) -> Result<Response, Problem> {
    let policy = login.policy.clone().unwrap_or_default();
    let admission = context.api.registry.admit(Login(login)).await.map_err(|why| match why {
        Error::PolicyUnknown => Problem::policy_unknown(&policy).at_field("policy"),
        other => other.into(),
    });
    let admission = admission?;
    let is_new = matches!(admission, Admission::Admitted { already_active: false, .. });
    admitted(if is_new { StatusCode::CREATED } else { StatusCode::OK }, admission)
}

/// Change an active session
///
/// One atomic step: a new pool or place meets its limits, and others may end, or nothing changes. It does not count as a
/// use. Safe to send again.
#[utoipa::path(post, path = "/v1/sessions/update", operation_id = "update_session", tag = "sessions", request_body = UpdateRequest, responses(
    (status = 200, description = "The session as it is now.", body = AdmittedAnswer),
    (status = 404, description = "`session_unknown`.", body = Document),
    (status = 409, description = "`limit_reached`, `holder_unknown` or `upgrade_incomplete`.", body = Document),
    (status = 410, description = "`session_ended`.", body = Document),
    (status = 507, description = "`capacity_reached`.", body = Document),
))]
pub(super) async fn update(
    App(context, _): App,
    Input(_, update): Input<Nothing, UpdateRequest>,
) -> Result<Response, Problem> {
    match context.api.registry.update(Update(update)).await {
        Err(Error::SessionEnded(ending)) => Err(Problem::session_ended(&ending)),
        admission => admitted(StatusCode::OK, admission?),
    }
}

/// Check a session
#[utoipa::path(post, path = "/v1/sessions/check", tag = "sessions", request_body = CheckRequest, responses(
    (status = 200, description = "It is active.", body = SessionAnswer),
    (status = 404, description = "`session_unknown`.", body = Document),
    (status = 410, description = "`session_ended`.", body = Document),
))]
pub(super) async fn check(
    App(context, _): App,
    Input(_, CheckRequest { session_id, consistency, touch, when_unavailable }): Input<Nothing, CheckRequest>,
) -> Answer<SessionAnswer> {
    let consistency = consistency.map(|parsed| parsed.0).unwrap_or_default();
    let when_unavailable = when_unavailable.map(|parsed| parsed.0).unwrap_or_default();
    let check = Check::default()
        .consistency(consistency)
        .touch(touch.unwrap_or(true))
        .when_unavailable(when_unavailable);
    let registry = &context.api.registry;
    match registry.check_with(session_id, check).await? {
        Status::Unknown => Err(Problem::session_unknown().remembered_since(registry.remembered_since())),
        status @ (Status::Active(_) | Status::Ended(_)) => active(status),
    }
}

/// Give a session a new id
///
/// It keeps its seat, age and details. Safe to send again.
#[utoipa::path(post, path = "/v1/sessions/rotate", tag = "sessions", request_body = RotateRequest, responses(
    (status = 200, description = "The session under its new id.", body = SessionAnswer),
    (status = 404, description = "`session_unknown`.", body = Document),
    (status = 409, description = "`session_id_in_use`.", body = Document),
    (status = 410, description = "`session_ended`, of either id.", body = Document),
))]
pub(super) async fn rotate(
    App(context, _): App,
    Input(_, RotateRequest { session_id, new_session_id }): Input<Nothing, RotateRequest>,
) -> Answer<SessionAnswer> {
    active(context.api.registry.rotate(session_id, new_session_id).await?)
}

/// Log a session out
#[utoipa::path(post, path = "/v1/sessions/logout", tag = "sessions", request_body = LogoutRequest, responses(
    (status = 200, description = "`ended` is empty if it was not active.", body = EndedAnswer),
))]
pub(super) async fn logout(
    App(context, _): App,
    Input(_, LogoutRequest { session_id }): Input<Nothing, LogoutRequest>,
) -> Result<Response, Problem> {
    ended(context.api.registry.logout(session_id).await)
}

/// Revoke a session
///
/// It follows rotations.
#[utoipa::path(delete, path = "/v1/sessions/{handle}", tag = "sessions", params(("handle" = HandleSchema, Path), OwnerQuery), responses(
    (status = 200, description = "`ended` is empty if it was not active.", body = EndedAnswer),
    (status = 404, description = "`session_unknown`: it is not that principal's.", body = Document),
))]
pub(super) async fn revoke(
    App(context, level): App,
    Segment(handle): Segment,
    Input(query, _): Input<OwnerQuery>,
) -> Result<Response, Problem> {
    let (registry, handle): (_, Handle) = (&context.api.registry, handle.parse().in_field("handle")?);
    let result = match query.principal {
        Some(principal) => registry.revoke_own(&principal, handle).await.transpose().ok_or_else(|| {
            Problem::new(Code::SessionUnknown, "that principal has no session with that handle")
        })?,
        None => registry.revoke(handle).await,
    };
    ended(level.audited(|| format!("revoke session {handle}"), result))
}

/// Revoke the sessions of a principal, a pool, a tag or everyone
///
/// For a pool, a tag or everyone, the endings and events may be recorded after the answer.
#[utoipa::path(delete, path = "/v1/sessions", tag = "sessions", params(RevokeQuery), responses(
    (status = 200, description = "What ended.", body = EndedAnswer),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
))]
pub(super) async fn revoke_all(
    App(context, level): App,
    Input(query, _): Input<RevokeQuery>,
) -> Result<Response, Problem> {
    let RevokeQuery { principal, pool, all, except, tag } = query;
    let registry = &context.api.registry;
    if let Some(tag) = tag {
        if principal.is_some() || pool.is_some() || all.is_some() || except.is_some() {
            return Err(Problem::in_field(
                "tag",
                "cannot be given with `principal`, `pool`, `all` or `except`",
            ));
        }
        return ended(level.audited(
            || format!("revoke the sessions tagged {}", quoted(&tag)),
            registry.revoke_tagged(&tag).await,
        ));
    }
    match (principal, pool, all) {
        (Some(principal), None, None) => {
            let result = registry.revoke_all(&principal, except).await;
            ended(level.audited(|| format!("revoke the sessions of {}", quoted(&principal)), result))
        }
        (None, None, None) => {
            Err(Problem::in_field("principal", "is required, unless `pool`, `tag` or `all` is given"))
        }
        (None, ..) if except.is_some() => Err(Problem::in_field("except", "goes only with `principal`")),
        (None, Some(pool), None) => {
            level.require_admin()?;
            ended(registry.revoke_pool(&pool).await)
        }
        (None, None, Some(_)) => {
            level.require_admin()?;
            ended(registry.revoke_everything().await)
        }
        (Some(_), Some(_), None) => Err(Problem::in_field("pool", "cannot be given with `principal`")),
        (.., Some(_)) => Err(Problem::in_field("all", "cannot be given with `principal` or `pool`")),
    }
}

/// Read a session by its handle
///
/// It does not count as a use, and does not follow rotations.
#[utoipa::path(get, path = "/v1/sessions/{handle}", operation_id = "get_session", tag = "sessions", params(("handle" = HandleSchema, Path)), responses(
    (status = 200, description = "The session, active or ended.", body = ListedAnswer),
    (status = 404, description = "`session_unknown`.", body = Document),
))]
pub(super) async fn get(
    App(context, _): App,
    Segment(handle): Segment,
    _: Input,
) -> Result<Response, Problem> {
    let status = context.api.registry.session(handle.parse().in_field("handle")?).await?;
    let session = match &status {
        Status::Active(session) => ListedJson::Active(session.into()),
        Status::Ended(ending) => ListedJson::Ended(ending.into()),
        Status::Unknown => return Err(Problem::session_unknown()),
    };
    Ok(Json(ListedAnswer { session }).into_response())
}

/// Erase a principal
///
/// Its sessions, override, devices, named seats and events go. Its ids stay ended, with no name. No later backup holds
/// anything of it, nor, within ten minutes, any file of a running node.
#[utoipa::path(delete, path = "/v1/principals", operation_id = "erase_principal", tag = "admin", params(PrincipalQuery), responses(
    (status = 200, description = "It is erased, whether or not anything was known of it.", body = EndedAnswer),
    (status = 409, description = "`upgrade_incomplete`.", body = Document),
))]
pub(super) async fn erase(
    Admin(context): Admin,
    Input(query, _): Input<PrincipalQuery>,
) -> Result<Response, Problem> {
    ended(context.api.registry.erase(&query.principal).await)
}
