//! Holders.

use seatkeeper_raft_store::registry::{Timeout, Ttl};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::fields::schemas::TtlSchema;
use crate::registry::{Holder, HolderCount};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct HolderRequest {
    #[schema(value_type = TtlSchema)]
    pub ttl: Ttl,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = Holder)]
pub(crate) struct HolderJson {
    pub name: String,
    #[schema(value_type = String, example = "30s")]
    pub ttl: Timeout,
    /// If it differs from what the last renewal said, the holder's sessions have ended.
    pub generation: u64,
}

impl From<Holder> for HolderJson {
    fn from(Holder { name, ttl, generation, is_new: _ }: Holder) -> Self {
        Self { name, ttl: ttl.into(), generation }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = HolderCount)]
pub(crate) struct HolderCountJson {
    pub name: String,
    #[schema(value_type = String, example = "30s")]
    pub ttl: Timeout,
    /// Counted or not.
    pub sessions: usize,
}

impl From<HolderCount> for HolderCountJson {
    fn from(HolderCount { name, ttl, sessions }: HolderCount) -> Self {
        Self { name, ttl: ttl.into(), sessions }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct HolderPage {
    pub holders: Vec<HolderCountJson>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}
