//! Errors as RFC 9457 problem documents.

use std::time::SystemTime;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use seatkeeper_raft_store::registry::LimitKind;

use super::json::respond;
use crate::error::Error;
use crate::fields::Timestamp;
use crate::names::quoted;
use crate::session::{Ending, Session};
use crate::wire::problem::{Code, Document};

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
            kind: None,
            pool: None,
            group: None,
            sessions: None,
            reason: None,
            ended_at: None,
            by: None,
            remembered_since: None,
        };
        Self(Box::new(document)).with_status(code.status())
    }

    pub fn with_status(mut self, status: StatusCode) -> Self {
        (self.0.status, self.0.title) = (status.as_u16(), status.canonical_reason().unwrap_or_default());
        self
    }

    pub fn in_field(field: &str, why: impl std::fmt::Display) -> Self {
        Self::new(Code::InvalidRequest, format!("`{field}` {why}")).at_field(field)
    }

    pub fn limit_reached(
        limit: u32,
        kind: LimitKind,
        group: Option<String>,
        pool: Option<String>,
        sessions: Vec<Session>,
    ) -> Self {
        const MAKE_ROOM: &str = "End a session, or name one in `replace`";
        let detail = match kind {
            LimitKind::PoolSessions => format!("the pool is at its limit of {limit} sessions"),
            LimitKind::PoolPrincipals => format!("the pool is at its limit of {limit} principals"),
            LimitKind::Places => format!(
                "the principal is at the limit of {limit} places. End the sessions of another place, or name them in `replace`"
            ),
            LimitKind::Devices => format!(
                "the principal is at the limit of {limit} devices. Use one of those, or free one at /v1/devices"
            ),
            LimitKind::Group => format!("the principal is at the group's limit of {limit}. {MAKE_ROOM}"),
            _ => format!("the principal is at the limit of {limit}. {MAKE_ROOM}"),
        };
        let mut problem = Self::new(Code::LimitReached, detail);
        (problem.0.kind, problem.0.pool) = (Some(kind), Some(pool));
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

    pub fn policy_unknown(name: &str) -> Self {
        Self::new(Code::PolicyUnknown, format!("there is no policy named {}", quoted(name)))
    }

    pub fn at_field(mut self, field: &str) -> Self {
        self.0.field = Some(field.into());
        self
    }

    pub fn remembered_since(mut self, time: SystemTime) -> Self {
        self.0.remembered_since = Some(Timestamp(time));
        self
    }

    pub fn session_unknown() -> Self {
        Error::SessionUnknown.into()
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let code = match &error {
            Error::Invalid { field, why } => return Self::in_field(field, why),
            Error::SessionEnded(ending) => return Self::ended(ending, &error),
            Error::Unavailable => Code::Unavailable,
            Error::Overloaded => Code::Overloaded,
            Error::SessionUnknown => Code::SessionUnknown,
            Error::PolicyChanged => Code::PreconditionFailed,
            Error::PolicyUnknown => Code::PolicyUnknown,
            Error::SessionIdInUse => Code::SessionIdInUse,
            Error::CapacityReached(_) => Code::CapacityReached,
            Error::PolicyProtected => Code::PolicyProtected,
            Error::MemberUnknown => Code::MemberUnknown,
            Error::MembershipRefused(_) => Code::MembershipRefused,
            Error::HolderUnknown => Code::HolderUnknown,
            Error::UpgradeIncomplete { .. } => Code::UpgradeIncomplete,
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
            // Every 401 must have a challenge, and no registered scheme fits a session in a cookie.
            _ if status == StatusCode::UNAUTHORIZED => (header::WWW_AUTHENTICATE, "Session"),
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
