//! Why a request is not let in.

use axum::http::{HeaderName, HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use super::Problem;
use crate::error::Error;
use crate::session::Ending;
use crate::wire::problem::Code;

pub(crate) const REASON: HeaderName = HeaderName::from_static("x-seatkeeper-reason");

/// Why a request has no seat.
///
/// As a response it is a problem document with an `X-Seatkeeper-Reason` header: 503 for `Unavailable`,
/// and otherwise 401.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Denial {
    /// The request has no session id, or has two that differ.
    Missing,
    /// Its session was never admitted, or ended long ago.
    Unknown,
    /// Its session has ended.
    Ended(Ending),
    /// The cluster could not be asked. The session may well be active, so do not sign the user out.
    Unavailable,
}

impl Denial {
    /// The word of its [`Reason`](crate::Reason), or `missing`, `unknown` or `unavailable`.
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Missing => "missing",
            Self::Unknown => "unknown",
            Self::Ended(ending) => ending.reason().as_str(),
            Self::Unavailable => "unavailable",
        }
    }
}

impl IntoResponse for Denial {
    fn into_response(self) -> Response {
        let problem = match &self {
            Self::Missing => Problem::new(
                Code::SessionMissing,
                "the request must carry one session id, and has none or two that differ",
            ),
            Self::Unknown => Problem::session_unknown().with_status(StatusCode::UNAUTHORIZED),
            Self::Ended(ending) => Problem::session_ended(ending).with_status(StatusCode::UNAUTHORIZED),
            Self::Unavailable => Error::Unavailable.into(),
        };
        ([(REASON, HeaderValue::from_static(self.as_str()))], problem).into_response()
    }
}
