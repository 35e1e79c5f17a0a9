//! The routes on sessions.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use seatkeeper_raft_store::registry::Handle;

use super::access::{Admin, App, Standing};
use super::input::{Input, Nothing, Segment};
use super::{Answer, Json};
use crate::audit::audited;
use crate::error::{Error, InField};
use crate::registry::{Admission, Check, Status};
use crate::session::Ended;
use crate::web::Problem;
use crate::web::json::respond;
use crate::wire::fields::{Flag, Parsed, paging};
use crate::wire::listing::{
    ListQuery, ListedJson, PrincipalJson, PrincipalPage, PrincipalQuery, SessionPage,
};
use crate::wire::problem::Document;
use crate::wire::schemas::HandleSchema;
use crate::wire::seats::{
    AdmittedAnswer, CheckRequest, EndedAnswer, LoginRequest, LogoutRequest, RevokeQuery, RotateRequest,
    SessionAnswer,
};

fn active(status: Status) -> Answer<SessionAnswer> {
    match status {
        Status::Active(session) => Ok(Json(SessionAnswer { session })),
        Status::Ended(ending) => Err(Problem::session_ended(&ending)),
        Status::Unknown => Err(Problem::session_unknown()),
    }
}

fn ended(result: Result<Ended, Error>) -> Result<Response, Problem> {
    Ok(Json(EndedAnswer::from(&result?)).into_response())
}

/// Admit a login
///
/// One atomic step: the login gets a seat, and others may end, or it is refused. Safe to send again.
#[utoipa::path(post, path = "/v1/sessions", tag = "sessions", request_body = LoginRequest, responses(
    (status = 201, description = "Admitted.", body = AdmittedAnswer),
    (status = 200, description = "The id was active already.", body = AdmittedAnswer),
    (status = 409, description = "`limit_reached` or `session_id_in_use`.", body = Document),
    (status = 410, description = "`session_ended`: an id is used once.", body = Document),
    (status = 507, description = "`capacity_reached`.", body = Document),
))]
pub(super) async fn admit(
    App(context, _): App,
    Input(_, login): Input<Nothing, LoginRequest>,
) -> Result<Response, Problem> {
    match context.api.registry.admit(login.into()).await? {
        Admission::Admitted { session, ended, already_active } => {
            let status = if already_active { StatusCode::OK } else { StatusCode::CREATED };
            let answer = AdmittedAnswer { session, ended: ended.sessions, ended_count: ended.count };
            Ok(respond(status, "application/json", &answer))
        }
        Admission::Refused { limit, group, sessions } => Err(Problem::limit_reached(limit, group, sessions)),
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
    Input(_, request): Input<Nothing, CheckRequest>,
) -> Answer<SessionAnswer> {
    let consistency = request.consistency.map(|parsed| parsed.0).unwrap_or_default();
    let check = Check::default().consistency(consistency).touch(request.touch.unwrap_or(true));
    active(context.api.registry.check_with(request.session_id, check).await?)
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
    Input(_, request): Input<Nothing, RotateRequest>,
) -> Answer<SessionAnswer> {
    active(context.api.registry.rotate(request.session_id, request.new_session_id).await?)
}

/// Log a session out
#[utoipa::path(post, path = "/v1/sessions/logout", tag = "sessions", request_body = LogoutRequest, responses(
    (status = 200, description = "`ended` is empty if it was not active.", body = EndedAnswer),
))]
pub(super) async fn logout(
    App(context, _): App,
    Input(_, request): Input<Nothing, LogoutRequest>,
) -> Result<Response, Problem> {
    ended(context.api.registry.logout(request.session_id).await)
}

/// Revoke a session
///
/// It follows rotations.
#[utoipa::path(delete, path = "/v1/sessions/{handle}", tag = "sessions", params(("handle" = HandleSchema, Path)), responses(
    (status = 200, description = "`ended` is empty if it was not active.", body = EndedAnswer),
))]
pub(super) async fn revoke(
    App(context, standing): App,
    Segment(handle): Segment,
    _: Input,
) -> Result<Response, Problem> {
    let handle: Handle = handle.parse().in_field("handle")?;
    let result = context.api.registry.revoke(handle).await;
    ended(if standing == Standing::Admin {
        audited(format!("revoke session {handle}"), result)
    } else {
        result
    })
}

/// Revoke a principal's sessions
#[utoipa::path(delete, path = "/v1/sessions", tag = "sessions", params(RevokeQuery), responses(
    (status = 200, description = "What ended.", body = EndedAnswer),
))]
pub(super) async fn revoke_all(
    App(context, standing): App,
    Input(query, _): Input<RevokeQuery>,
) -> Result<Response, Problem> {
    let RevokeQuery { principal, except } = query;
    let result = context.api.registry.revoke_all(&principal, except).await;
    let audit = standing == Standing::Admin && !matches!(result, Err(Error::Invalid { .. }));
    ended(if audit { audited(format!("revoke the sessions of {principal:?}"), result) } else { result })
}

/// List a principal's sessions
#[utoipa::path(get, path = "/v1/sessions", operation_id = "list_sessions", tag = "sessions", params(ListQuery), responses(
    (status = 200, description = "In admission order.", body = SessionPage),
))]
pub(super) async fn list(
    App(context, _): App,
    Input(query, _): Input<ListQuery>,
) -> Result<Response, Problem> {
    let include_ended = query.include_ended.is_some_and(|Parsed(Flag(wanted))| wanted);
    let page =
        context.api.registry.list(&query.principal, include_ended, paging(query.limit, query.after)).await?;
    let sessions = page.items.iter().map(ListedJson::from).collect();
    Ok(Json(SessionPage { sessions, next: page.next }).into_response())
}

/// List the principals that have an active session
#[utoipa::path(get, path = "/v1/principals", operation_id = "list_principals", tag = "admin", params(PrincipalQuery), responses(
    (status = 200, description = "In byte order.", body = PrincipalPage),
))]
pub(super) async fn principals(
    Admin(context): Admin,
    Input(query, _): Input<PrincipalQuery>,
) -> Answer<PrincipalPage> {
    let prefix = query.prefix.unwrap_or_default();
    let page = context.api.registry.principals(&prefix, paging(query.limit, query.after)).await?;
    Ok(Json(PrincipalPage {
        principals: page.items.into_iter().map(PrincipalJson).collect(),
        next: page.next,
    }))
}
