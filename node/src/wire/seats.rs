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
use crate::session::{Ended, Ending, Session};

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
        // Every field is named, so that a new one cannot be accepted and then ignored.
        let LoginRequest {
            principal,
            session_id,
            policy,
            max_sessions,
            on_limit,
            group,
            device,
            attributes,
            replace,
            counted,
        } = request;
        let mut login = Login::new(principal.0, session_id);
        if let Some(policy) = policy {
            login = login.policy(policy);
        }
        if let Some(max_sessions) = max_sessions {
            login = login.max_sessions(max_sessions);
        }
        if let Some(on_limit) = on_limit {
            login = login.on_limit(on_limit);
        }
        if let Some(group) = group {
            login = login.group(group);
        }
        if let Some(device) = device {
            login = login.device(device);
        }
        if let Some(Entries(attributes)) = attributes {
            for (key, value) in attributes {
                login = login.attribute(key, value);
            }
        }
        login.replace(replace.unwrap_or_default()).counted(counted.unwrap_or(true))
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

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct RevokeQuery {
    #[param(min_length = 1, max_length = 512)]
    pub principal: String,
    /// The session to spare.
    #[param(value_type = Option<HandleSchema>)]
    pub except: Option<Handle>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct EndedAnswer<'a> {
    /// The first 100 of the sessions that this call ended.
    pub ended: Vec<EndingJson<'a>>,
    pub ended_count: u64,
}

impl<'a> From<&'a Ended> for EndedAnswer<'a> {
    fn from(ended: &'a Ended) -> Self {
        Self { ended: ended.sessions.iter().map(EndingJson::from).collect(), ended_count: ended.count }
    }
}
