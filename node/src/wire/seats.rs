//! The calls that take, check and give up a seat. The body of a login is
//! [`LoginRequest`](crate::registry::LoginRequest), which the Rust API shares.

use seatkeeper_raft_store::registry::{Exceeded, Handle, LimitKind};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::session::{EndingJson, SessionJson};
use crate::fields::schemas::{
    ConsistencySchema, HandleSchema, LimitKindSchema, SessionIdSchema, WhenUnavailableSchema,
};
use crate::fields::{Parsed, Yes};
use crate::registry::{Consistency, WhenUnavailable};
use crate::session::{Ended, Ending, Session};

#[derive(Serialize, ToSchema)]
pub(crate) struct AdmittedAnswer {
    #[schema(value_type = SessionJson)]
    pub session: Session,
    /// The first 100 of the sessions that ended to make room.
    #[schema(value_type = Vec<EndingJson>)]
    pub ended: Vec<Ending>,
    pub ended_count: u64,
    /// The limits that it passed because their action is `allow`. Left out if there is none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub exceeded: Vec<ExceededJson>,
    /// The fields of a login that were not taken, because its id was active already. Left out if there is none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ignored: Vec<&'static str>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = Exceeded)]
pub(crate) struct ExceededJson {
    #[schema(value_type = LimitKindSchema)]
    pub kind: LimitKind,
    pub limit: u32,
}

impl From<Exceeded> for ExceededJson {
    fn from(exceeded: Exceeded) -> Self {
        Self { kind: exceeded.kind, limit: exceeded.limit }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct CheckRequest {
    #[schema(value_type = SessionIdSchema)]
    pub session_id: String,
    #[schema(value_type = Option<ConsistencySchema>)]
    pub consistency: Option<Parsed<Consistency>>,
    /// With false the check does not count as a use.
    pub touch: Option<bool>,
    #[schema(value_type = Option<WhenUnavailableSchema>)]
    pub when_unavailable: Option<Parsed<WhenUnavailable>>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct RotateRequest {
    #[schema(value_type = SessionIdSchema)]
    pub session_id: String,
    #[schema(value_type = SessionIdSchema)]
    pub new_session_id: String,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct SessionAnswer {
    #[schema(value_type = SessionJson)]
    pub session: Session,
    /// Present only if true: a check has asked for the last known answer, and the session may have ended since.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stale: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LogoutRequest {
    #[schema(value_type = SessionIdSchema)]
    pub session_id: String,
}

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct RevokeQuery {
    /// Give one of this, `pool`, `tag` and `all`.
    #[param(min_length = 1, max_length = 512)]
    pub principal: Option<String>,
    /// Needs the admin token.
    #[param(min_length = 1, max_length = 128)]
    pub pool: Option<String>,
    /// Only `true` is taken. Needs the admin token.
    #[param(value_type = Option<bool>)]
    pub all: Option<Parsed<Yes>>,
    /// The principal's session to spare.
    #[param(value_type = Option<HandleSchema>)]
    pub except: Option<Handle>,
    /// The sessions of all principals that have this tag.
    #[param(min_length = 1, max_length = 128)]
    pub tag: Option<String>,
}

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct OwnerQuery {
    /// Nothing ends unless the session is this principal's. Give it whenever a user supplied the handle.
    #[param(min_length = 1, max_length = 512)]
    pub principal: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct EndedAnswer<'a> {
    /// The first 100 of the sessions that this call ended. Empty for a pool, a tag and all.
    pub ended: Vec<EndingJson<'a>>,
    pub ended_count: u64,
}

impl<'a> From<&'a Ended> for EndedAnswer<'a> {
    fn from(ended: &'a Ended) -> Self {
        Self { ended: ended.sessions.iter().map(EndingJson::from).collect(), ended_count: ended.count }
    }
}
