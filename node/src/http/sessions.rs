//! The routes on sessions.

use axum::http::StatusCode;
use axum::response::Response;
use seatkeeper_raft_store::registry::{Handle, Limit, OnLimit};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::access::{Admin, App, Standing};
use super::fields::*;
use super::input::{Input, Nothing, Segment};
use super::{Answer, Json};
use crate::audit::audited;
use crate::error::{Error, InField};
use crate::registry::{Admission, Check, Consistency, Listed, Login, PrincipalCount, Status};
use crate::session::{Ended, Ending, Session};
use crate::web::json::{EndingJson, HandleSchema, SessionJson, respond};
use crate::web::{Document, Problem};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LoginRequest {
    #[schema(value_type = PrincipalSchema)]
    principal: PrincipalText,
    #[schema(value_type = SessionIdSchema)]
    session_id: String,
    /// Gives the limits and timeouts. Left out, it is `default`.
    #[schema(min_length = 1, max_length = 128, example = "default")]
    policy: Option<String>,
    /// In place of the policy's. The principal's override comes before both.
    #[schema(value_type = Option<LimitSchema>)]
    max_sessions: Option<Limit>,
    #[schema(value_type = Option<OnLimitSchema>)]
    on_limit: Option<OnLimit>,
    /// A class of session, such as `tv`, which the policy may limit separately.
    #[schema(min_length = 1, max_length = 128)]
    group: Option<String>,
    /// The principal's session on the same device is replaced.
    #[schema(min_length = 1, max_length = 128)]
    device: Option<String>,
    /// The app's notes: 16 at most, and 2 KiB together.
    #[schema(value_type = Option<BTreeMap<String, String>>)]
    attributes: Option<Entries<String>>,
    /// Sessions of this principal to end in its favour.
    #[schema(value_type = Option<Vec<HandleSchema>>, max_items = 100)]
    replace: Option<Vec<Handle>>,
    /// With false it takes no seat, evicts nobody and is never evicted.
    counted: Option<bool>,
}

impl From<LoginRequest> for Login {
    fn from(request: LoginRequest) -> Self {
        let mut login = Login::new(request.principal.0, request.session_id);
        login = request.policy.into_iter().fold(login, Login::policy);
        login = request.max_sessions.into_iter().fold(login, Login::max_sessions);
        login = request.on_limit.into_iter().fold(login, Login::on_limit);
        login = request.group.into_iter().fold(login, Login::group);
        login = request.device.into_iter().fold(login, Login::device);
        let attributes = request.attributes.into_iter().flat_map(|entries| entries.0);
        login = attributes.fold(login, |login, (key, value)| login.attribute(key, value));
        login.replace(request.replace.unwrap_or_default()).counted(request.counted.unwrap_or(true))
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct AdmittedAnswer {
    #[schema(value_type = SessionJson)]
    session: Session,
    /// The first 100 of the sessions that ended to make room.
    #[schema(value_type = Vec<EndingJson>)]
    ended: Vec<Ending>,
    ended_count: u64,
}

#[derive(Serialize, ToSchema)]
pub(super) struct SessionAnswer {
    #[schema(value_type = SessionJson)]
    session: Session,
}

#[derive(Serialize, ToSchema)]
pub(super) struct EndedAnswer {
    /// The first 100 of the sessions that this call ended.
    #[schema(value_type = Vec<EndingJson>)]
    ended: Vec<Ending>,
    ended_count: u64,
}

fn active(status: Status) -> Answer<SessionAnswer> {
    match status {
        Status::Active(session) => Ok(Json(SessionAnswer { session })),
        Status::Ended(ending) => Err(Problem::session_ended(&ending)),
        Status::Unknown => Err(Problem::session_unknown()),
    }
}

fn ended(result: Result<Ended, Error>) -> Answer<EndedAnswer> {
    let Ended { count, sessions } = result?;
    Ok(Json(EndedAnswer { ended: sessions, ended_count: count }))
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

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct CheckRequest {
    #[schema(value_type = SessionIdSchema)]
    session_id: String,
    #[schema(value_type = Option<ConsistencySchema>)]
    consistency: Option<Parsed<Consistency>>,
    /// With false the check does not count as a use.
    touch: Option<bool>,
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

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct RotateRequest {
    #[schema(value_type = SessionIdSchema)]
    session_id: String,
    #[schema(value_type = SessionIdSchema)]
    new_session_id: String,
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

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct LogoutRequest {
    #[schema(value_type = SessionIdSchema)]
    session_id: String,
}

/// Log a session out
#[utoipa::path(post, path = "/v1/sessions/logout", tag = "sessions", request_body = LogoutRequest, responses(
    (status = 200, description = "`ended` is empty if it was not active.", body = EndedAnswer),
))]
pub(super) async fn logout(
    App(context, _): App,
    Input(_, request): Input<Nothing, LogoutRequest>,
) -> Answer<EndedAnswer> {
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
) -> Answer<EndedAnswer> {
    let handle: Handle = handle.parse().in_field("handle")?;
    let result = context.api.registry.revoke(handle).await;
    ended(if standing == Standing::Admin {
        audited(format!("revoke session {handle}"), result)
    } else {
        result
    })
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct RevokeQuery {
    #[param(min_length = 1, max_length = 512)]
    principal: String,
    /// The session to spare.
    #[param(value_type = Option<HandleSchema>)]
    except: Option<Handle>,
}

/// Revoke a principal's sessions
#[utoipa::path(delete, path = "/v1/sessions", tag = "sessions", params(RevokeQuery), responses(
    (status = 200, description = "What ended.", body = EndedAnswer),
))]
pub(super) async fn revoke_all(
    App(context, standing): App,
    Input(query, _): Input<RevokeQuery>,
) -> Answer<EndedAnswer> {
    let RevokeQuery { principal, except } = query;
    let result = context.api.registry.revoke_all(&principal, except).await;
    let audit = standing == Standing::Admin && !matches!(result, Err(Error::Invalid { .. }));
    ended(if audit { audited(format!("revoke the sessions of {principal:?}"), result) } else { result })
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct ListQuery {
    #[param(min_length = 1, max_length = 512)]
    principal: String,
    /// Also the endings that are still remembered.
    #[param(value_type = Option<bool>)]
    include_ended: Option<Parsed<Flag>>,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    after: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = Listed)]
#[expect(dead_code, reason = "it describes `Listed`, which serializes as one of these")]
enum ListedJson<'a> {
    Active(SessionJson<'a>),
    Ended(EndingJson<'a>),
}

#[derive(Serialize, ToSchema)]
pub(super) struct SessionPage {
    #[schema(value_type = Vec<ListedJson>)]
    sessions: Vec<Listed>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    next: Option<String>,
}

/// List a principal's sessions
#[utoipa::path(get, path = "/v1/sessions", operation_id = "list_sessions", tag = "sessions", params(ListQuery), responses(
    (status = 200, description = "In admission order.", body = SessionPage),
))]
pub(super) async fn list(App(context, _): App, Input(query, _): Input<ListQuery>) -> Answer<SessionPage> {
    let include_ended = query.include_ended.is_some_and(|Parsed(Flag(wanted))| wanted);
    let page =
        context.api.registry.list(&query.principal, include_ended, paging(query.limit, query.after)).await?;
    Ok(Json(SessionPage { sessions: page.items, next: page.next }))
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct PrincipalQuery {
    prefix: Option<String>,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    after: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct PrincipalPage {
    principals: Vec<PrincipalCount>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    next: Option<String>,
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
    Ok(Json(PrincipalPage { principals: page.items, next: page.next }))
}
