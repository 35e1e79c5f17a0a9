//! Pools.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::registry::PoolCount;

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
