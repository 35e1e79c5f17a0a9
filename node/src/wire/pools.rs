//! Pools.

use seatkeeper_raft_store::registry::Limit;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::fields::schemas::LimitSchema;
use crate::registry::{Pool, PoolCount};

/// A limit that many principals share. It needs at least one of the two limits.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PoolRequest {
    #[schema(min_length = 1, max_length = 128)]
    pub name: String,
    #[schema(value_type = Option<LimitSchema>)]
    pub max_sessions: Option<Limit>,
    #[schema(value_type = Option<LimitSchema>)]
    pub max_principals: Option<Limit>,
}

impl From<PoolRequest> for Pool {
    fn from(PoolRequest { name, max_sessions, max_principals }: PoolRequest) -> Self {
        let mut pool = Self::new(name);
        if let Some(limit) = max_sessions {
            pool = pool.max_sessions(limit);
        }
        if let Some(limit) = max_principals {
            pool = pool.max_principals(limit);
        }
        pool
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = PoolCount)]
pub(crate) struct PoolJson {
    pub name: String,
    /// Its counted sessions.
    pub sessions: usize,
    /// The principals that have one of those.
    pub principals: usize,
}

impl From<PoolCount> for PoolJson {
    fn from(PoolCount { name, sessions, principals }: PoolCount) -> Self {
        Self { name, sessions, principals }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct PoolPage {
    pub pools: Vec<PoolJson>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}
