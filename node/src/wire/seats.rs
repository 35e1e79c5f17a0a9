//! The calls that take, check and give up a seat.

use seatkeeper_raft_store::registry::{Handle, Limit, OnLimit, Timeout};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::pools::PoolRequest;
use super::session::{EndingJson, SessionJson};
use crate::fields::schemas::{
    ConsistencySchema, HandleSchema, LimitSchema, OnLimitSchema, PrincipalSchema, SessionIdSchema,
    TimeoutSchema,
};
use crate::fields::{Entries, Object, Parsed, PrincipalText, Yes};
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
    #[schema(value_type = Option<PoolRequest>)]
    pub pool: Option<Object<PoolRequest>>,
    /// The app's name for a household, a network or a machine. Without one, it is a place of its own.
    #[schema(min_length = 1, max_length = 128)]
    pub place: Option<String>,
    /// In place of the policy's.
    #[schema(value_type = Option<LimitSchema>)]
    pub max_places: Option<Limit>,
    /// The session ends when this holder lapses or is deleted.
    #[schema(min_length = 1, max_length = 128)]
    pub holder: Option<String>,
    /// In place of the policy's. It also changes that of an id which is active already.
    #[schema(value_type = Option<TimeoutSchema>)]
    pub idle_timeout: Option<Timeout>,
    /// The same. It runs from the admission.
    #[schema(value_type = Option<TimeoutSchema>)]
    pub max_lifetime: Option<Timeout>,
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
            pool,
            place,
            max_places,
            holder,
            idle_timeout,
            max_lifetime,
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
        if let Some(Object(pool)) = pool {
            login = login.pool(pool.into());
        }
        if let Some(place) = place {
            login = login.place(place);
        }
        if let Some(max_places) = max_places {
            login = login.max_places(max_places);
        }
        if let Some(holder) = holder {
            login = login.holder(holder);
        }
        if let Some(idle_timeout) = idle_timeout {
            login = login.idle_timeout(idle_timeout);
        }
        if let Some(max_lifetime) = max_lifetime {
            login = login.max_lifetime(max_lifetime);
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
    /// Give one of this, `pool` and `all`.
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
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct EndedAnswer<'a> {
    /// The first 100 of the sessions that this call ended. Empty for a pool, and for all.
    pub ended: Vec<EndingJson<'a>>,
    pub ended_count: u64,
}

impl<'a> From<&'a Ended> for EndedAnswer<'a> {
    fn from(ended: &'a Ended) -> Self {
        Self { ended: ended.sessions.iter().map(EndingJson::from).collect(), ended_count: ended.count }
    }
}
