//! The calls that take, check and give up a seat.

use seatkeeper_raft_store::registry::{Handle, Limit, OnLimit};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::fields::{Entries, Parsed, PrincipalText};
use super::schemas::{
    ConsistencySchema, HandleSchema, LimitSchema, OnLimitSchema, PrincipalSchema, SessionIdSchema,
};
use super::session::{EndingJson, SessionJson};
use crate::registry::{Consistency, Login};
use crate::session::{Ending, Session};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LoginRequest {
    #[schema(value_type = PrincipalSchema)]
    pub principal: PrincipalText,
    #[schema(value_type = SessionIdSchema)]
    pub session_id: String,
    /// Gives the limits and timeouts. Left out, it is `default`.
    #[schema(min_length = 1, max_length = 128, example = "default")]
    pub policy: Option<String>,
    /// In place of the policy's. The principal's override comes before both.
    #[schema(value_type = Option<LimitSchema>)]
    pub max_sessions: Option<Limit>,
    #[schema(value_type = Option<OnLimitSchema>)]
    pub on_limit: Option<OnLimit>,
    /// A class of session, such as `tv`, which the policy may limit separately.
    #[schema(min_length = 1, max_length = 128)]
    pub group: Option<String>,
    /// The principal's session on the same device is replaced.
    #[schema(min_length = 1, max_length = 128)]
    pub device: Option<String>,
    /// The app's notes: 16 at most, and 2 KiB together.
    #[schema(value_type = Option<BTreeMap<String, String>>)]
    pub attributes: Option<Entries<String>>,
    /// Sessions of this principal to end in its favour.
    #[schema(value_type = Option<Vec<HandleSchema>>, max_items = 100)]
    pub replace: Option<Vec<Handle>>,
    /// With false it takes no seat, evicts nobody and is never evicted.
    pub counted: Option<bool>,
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
pub(crate) struct AdmittedAnswer {
    #[schema(value_type = SessionJson)]
    pub session: Session,
    /// The first 100 of the sessions that ended to make room.
    #[schema(value_type = Vec<EndingJson>)]
    pub ended: Vec<Ending>,
    pub ended_count: u64,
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
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LogoutRequest {
    #[schema(value_type = SessionIdSchema)]
    pub session_id: String,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct RevokeQuery {
    #[param(min_length = 1, max_length = 512)]
    pub principal: String,
    /// The session to spare.
    #[param(value_type = Option<HandleSchema>)]
    pub except: Option<Handle>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct EndedAnswer {
    /// The first 100 of the sessions that this call ended.
    #[schema(value_type = Vec<EndingJson>)]
    pub ended: Vec<Ending>,
    pub ended_count: u64,
}
