//! Pools.

use seatkeeper_raft_store::registry::{Limit, OnPoolLimit, PoolLimits, Timeout};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::open::Open;
use crate::fields::schemas::{LimitSchema, OnPoolLimitSchema, TimeoutSchema};
use crate::fields::{Count, Flag, Parsed};
use crate::registry::{PoolCount, StoredPool};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct PoolsQuery {
    pub prefix: Option<String>,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    pub after: Option<String>,
    /// Also give a pool that is not stored the limits of its latest login, if this node knows them.
    #[param(value_type = Option<bool>)]
    pub login_limits: Option<Parsed<Flag>>,
}

/// It needs at least one of the two limits.
#[derive(Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct StoredPoolRequest {
    /// May repeat the name in the path, so that a pool can be read, edited and sent back.
    pub name: Option<String>,
    /// Left out, it is unlimited.
    #[schema(value_type = Option<LimitSchema>)]
    pub max_sessions: Option<Limit>,
    /// Left out, it is unlimited.
    #[schema(value_type = Option<LimitSchema>)]
    pub max_principals: Option<Limit>,
    /// Left out, it is `reject`.
    #[schema(value_type = Option<OnPoolLimitSchema>)]
    pub on_limit: Option<OnPoolLimit>,
    /// How long a principal keeps its seat after its last session. Left out, it keeps none, and the seats that have no
    /// session are freed.
    #[schema(value_type = Option<TimeoutSchema>)]
    pub principal_timeout: Option<Timeout>,
    /// It may be sent back, and changes nothing.
    pub sessions: Option<u64>,
    /// The same.
    pub principals: Option<u64>,
}

impl From<StoredPoolRequest> for StoredPool {
    fn from(request: StoredPoolRequest) -> Self {
        // Every field is named, so that a new one cannot be accepted and then ignored.
        let StoredPoolRequest {
            name: _,
            max_sessions,
            max_principals,
            on_limit,
            principal_timeout,
            sessions: _,
            principals: _,
        } = request;
        Self {
            max_sessions: max_sessions.unwrap_or(Limit::Unlimited),
            max_principals: max_principals.unwrap_or(Limit::Unlimited),
            on_limit: on_limit.unwrap_or_default(),
            principal_timeout,
        }
    }
}

/// `on_limit` is left out unless the pool is stored. So are the limits, unless `login_limits` was asked for.
#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = PoolCount)]
pub(crate) struct PoolJson {
    pub name: String,
    /// Its counted sessions.
    pub sessions: usize,
    /// The principals that have one of those, or keep a named seat.
    pub principals: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<LimitSchema>)]
    pub max_sessions: Option<Open<Limit>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<LimitSchema>)]
    pub max_principals: Option<Open<Limit>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<OnPoolLimitSchema>)]
    pub on_limit: Option<Open<OnPoolLimit>>,
    /// Left out unless its seats are named.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<TimeoutSchema>)]
    pub principal_timeout: Option<Open<Timeout>>,
}

impl PoolJson {
    pub fn with_limits(self, PoolLimits { max_sessions, max_principals }: PoolLimits) -> Self {
        Self {
            max_sessions: max_sessions.map(Open::from),
            max_principals: max_principals.map(Open::from),
            ..self
        }
    }
}

impl From<PoolCount> for PoolJson {
    fn from(PoolCount { name, sessions, principals, stored }: PoolCount) -> Self {
        Self {
            name,
            sessions,
            principals,
            max_sessions: stored.map(|pool| pool.max_sessions.into()),
            max_principals: stored.map(|pool| pool.max_principals.into()),
            on_limit: stored.map(|pool| pool.on_limit.into()),
            principal_timeout: stored.and_then(|pool| pool.principal_timeout).map(Open::from),
        }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct PoolPage {
    pub pools: Vec<PoolJson>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}
