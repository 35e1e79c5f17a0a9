//! The body of every error.

use axum::http::StatusCode;
use seatkeeper_raft_store::registry::{Handle, LimitKind, Reason};
use serde::Serialize;
use utoipa::ToSchema;

use super::session::SessionJson;
use crate::fields::Timestamp;
use crate::fields::schemas::{HandleSchema, LimitKindSchema, ReasonSchema};
use crate::session::Session;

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
    HolderUnknown,
    UpgradeIncomplete,
    PreconditionFailed,
}

impl Code {
    pub fn status(self) -> StatusCode {
        match self {
            Self::InvalidRequest | Self::PolicyUnknown => StatusCode::BAD_REQUEST,
            Self::Unauthorized | Self::SessionMissing => StatusCode::UNAUTHORIZED,
            Self::Forbidden => StatusCode::FORBIDDEN,
            Self::NotFound | Self::SessionUnknown | Self::MemberUnknown => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::RequestTimeout => StatusCode::REQUEST_TIMEOUT,
            Self::LimitReached
            | Self::SessionIdInUse
            | Self::PolicyProtected
            | Self::MembershipRefused
            | Self::HolderUnknown
            | Self::UpgradeIncomplete => StatusCode::CONFLICT,
            Self::PreconditionFailed => StatusCode::PRECONDITION_FAILED,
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
    pub title: &'static str,
    pub status: u16,
    pub code: Code,
    /// The cause, for people.
    pub detail: String,
    /// With `invalid_request`: the field at fault, if it is one field.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    /// With `limit_reached`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<u32>,
    /// With `limit_reached`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<LimitKindSchema>)]
    pub kind: Option<LimitKind>,
    /// With `limit_reached`: the pool whose limit it is, or null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub pool: Option<Option<String>>,
    /// With `limit_reached`: the group whose limit it is, or null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub group: Option<Option<String>>,
    /// With `limit_reached`: the first 100 sessions in the way, and none for a pool's limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<SessionJson>>)]
    pub sessions: Option<Vec<Session>>,
    /// With `session_ended`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<ReasonSchema>)]
    pub reason: Option<Reason>,
    /// With `session_ended`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ended_at: Option<Timestamp>,
    /// With `session_ended`: the session that evicted, replaced or succeeded it, or null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<HandleSchema>)]
    pub by: Option<Option<Handle>>,
    /// With a check's `session_unknown`: the time since which every ending is still remembered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub remembered_since: Option<Timestamp>,
}

/// What the CLI reads of a [`Document`]. It asks for no more, because a proxy in front of the node may
/// answer with a problem document of its own.
#[cfg(feature = "cli")]
#[derive(serde::Deserialize)]
pub(crate) struct Detail {
    pub detail: String,
}
