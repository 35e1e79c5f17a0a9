//! Errors as RFC 9457 problem documents.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use seatkeeper_raft_store::registry::{Handle, Reason};
use serde::Serialize;
use utoipa::ToSchema;

use super::json::{HandleSchema, ReasonSchema, SessionJson, Timestamp, respond};
use crate::error::Error;
use crate::session::{Ending, Session};

/// What went wrong. A code keeps its meaning, and later releases may add more.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Code {
    InvalidRequest,
    PolicyUnknown,
    Unauthorized,
    SessionMissing,
    Forbidden,
    NotFound,
    SessionUnknown,
    MemberUnknown,
    MethodNotAllowed,
    RequestTimeout,
    LimitReached,
    SessionIdInUse,
    PolicyProtected,
    MembershipRefused,
    SessionEnded,
    BodyTooLarge,
    Unavailable,
    Overloaded,
    CapacityReached,
}

impl Code {
    fn status(self) -> StatusCode {
        match self {
            Self::InvalidRequest | Self::PolicyUnknown => StatusCode::BAD_REQUEST,
            Self::Unauthorized | Self::SessionMissing => StatusCode::UNAUTHORIZED,
            Self::Forbidden => StatusCode::FORBIDDEN,
            Self::NotFound | Self::SessionUnknown | Self::MemberUnknown => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::RequestTimeout => StatusCode::REQUEST_TIMEOUT,
            Self::LimitReached | Self::SessionIdInUse | Self::PolicyProtected | Self::MembershipRefused => {
                StatusCode::CONFLICT
            }
            Self::SessionEnded => StatusCode::GONE,
            Self::BodyTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Unavailable | Self::Overloaded => StatusCode::SERVICE_UNAVAILABLE,
            Self::CapacityReached => StatusCode::INSUFFICIENT_STORAGE,
        }
    }
}

/// An error, as RFC 9457 has it.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Problem)]
pub(crate) struct Document {
    title: &'static str,
    status: u16,
    code: Code,
    /// The cause, for people.
    detail: String,
    /// With `invalid_request`: the field at fault, if it is one field.
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
    /// With `limit_reached`.
    #[serde(skip_serializing_if = "Option::is_none")]
    limit: Option<u32>,
    /// With `limit_reached`: the group whose limit it is, or null for the overall limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    group: Option<Option<String>>,
    /// With `limit_reached`: the first 100 sessions in the way.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<SessionJson>>)]
    sessions: Option<Vec<Session>>,
    /// With `session_ended`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<ReasonSchema>)]
    reason: Option<Reason>,
    /// With `session_ended`.
    #[serde(skip_serializing_if = "Option::is_none")]
    ended_at: Option<Timestamp>,
    /// With `session_ended`: the session that evicted, replaced or succeeded it, or null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<HandleSchema>)]
    by: Option<Option<Handle>>,
}

#[derive(Debug)]
pub(crate) struct Problem(Box<Document>);

impl Problem {
    pub fn new(code: Code, detail: impl ToString) -> Self {
        let document = Document {
            title: "",
            status: 0,
            code,
            detail: detail.to_string(),
            field: None,
            limit: None,
            group: None,
            sessions: None,
            reason: None,
            ended_at: None,
            by: None,
        };
        Self(Box::new(document)).with_status(code.status())
    }

    pub fn with_status(mut self, status: StatusCode) -> Self {
        (self.0.status, self.0.title) = (status.as_u16(), status.canonical_reason().unwrap_or_default());
        self
    }

    pub fn in_field(field: &str, why: impl std::fmt::Display) -> Self {
        let mut problem = Self::new(Code::InvalidRequest, format!("`{field}` {why}"));
        problem.0.field = Some(field.into());
        problem
    }

    pub fn limit_reached(limit: u32, group: Option<String>, sessions: Vec<Session>) -> Self {
        let which = if group.is_some() { "the group's limit" } else { "the limit" };
        let detail =
            format!("the principal is at {which} of {limit}. End a session, or name one in `replace`");
        let mut problem = Self::new(Code::LimitReached, detail);
        (problem.0.limit, problem.0.group, problem.0.sessions) = (Some(limit), Some(group), Some(sessions));
        problem
    }

    pub fn ended(ending: &Ending, detail: impl ToString) -> Self {
        let mut problem = Self::new(Code::SessionEnded, detail);
        problem.0.reason = Some(ending.reason());
        (problem.0.ended_at, problem.0.by) = (Some(Timestamp(ending.ended_at())), Some(ending.by()));
        problem
    }

    pub fn session_ended(ending: &Ending) -> Self {
        Self::ended(ending, format!("the session has ended ({})", ending.reason()))
    }

    pub fn session_unknown() -> Self {
        Self::new(Code::SessionUnknown, "that session id was never admitted, or ended long ago")
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::Invalid { field, why } => return Self::in_field(field, why),
            Error::SessionEnded(ending) => return Self::ended(ending, &error),
            Error::Unavailable => Code::Unavailable,
            Error::Overloaded => Code::Overloaded,
            Error::PolicyUnknown => Code::PolicyUnknown,
            Error::SessionIdInUse => Code::SessionIdInUse,
            Error::CapacityReached(_) => Code::CapacityReached,
            Error::PolicyProtected => Code::PolicyProtected,
            Error::MemberUnknown => Code::MemberUnknown,
            Error::MembershipRefused(_) => Code::MembershipRefused,
        };
        Self::new(code, error)
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0.status).unwrap_or(StatusCode::SERVICE_UNAVAILABLE);
        let mut response = respond(status, "application/problem+json", &self.0);
        let (name, value) = match self.0.code {
            Code::Unavailable | Code::Overloaded => (header::RETRY_AFTER, "1"),
            Code::Unauthorized => (header::WWW_AUTHENTICATE, "Bearer"),
            _ => return response,
        };
        response.headers_mut().insert(name, HeaderValue::from_static(value));
        response
    }
}

/// Answers as the HTTP API would, so that an app's handlers can use `?`.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        Problem::from(self).into_response()
    }
}
