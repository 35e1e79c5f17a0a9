//! The cluster's settings.

use std::num::NonZeroU64;

use seatkeeper_raft_store::registry::ByteLimit;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::fields::schemas::ByteLimitSchema;
use crate::fields::{Count, Parsed};
use crate::registry::{Settings, SettingsChange};

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SettingsRequest {
    #[schema(value_type = Option<u64>, minimum = 1)]
    pub max_active_sessions: Option<Parsed<Count>>,
    /// 1, 3 or 5.
    #[schema(value_type = Option<u8>, minimum = 1, maximum = 5)]
    pub voters: Option<Parsed<Count>>,
    // A node of an earlier release refuses a field that it does not know, even if that is null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<ByteLimitSchema>)]
    pub max_state_bytes: Option<Parsed<ByteLimit>>,
}

impl From<SettingsRequest> for SettingsChange {
    fn from(request: SettingsRequest) -> Self {
        let SettingsRequest { max_active_sessions, voters, max_state_bytes } = request;
        let mut change = Self::default();
        if let Some(Parsed(Count(count))) = max_active_sessions {
            change = change.max_active_sessions(count);
        }
        if let Some(Parsed(Count(count))) = voters {
            change = change.voters(count.try_into().unwrap_or(u8::MAX));
        }
        if let Some(Parsed(limit)) = max_state_bytes {
            change = change.max_state_bytes(limit.bytes().map(NonZeroU64::get));
        }
        change
    }
}

/// Lets the CLI read [`Settings`]. Deriving `Deserialize` on that type would add to the public API.
#[derive(Serialize, Deserialize)]
pub(crate) struct SettingsJson(#[serde(deserialize_with = "SettingsFields::deserialize")] pub Settings);

/// serde's `remote` makes the compiler check these fields against the public type's.
#[derive(Deserialize)]
#[serde(remote = "Settings")]
struct SettingsFields {
    max_active_sessions: u64,
    voters: u8,
    max_state_bytes: Option<u64>,
}
