//! The cluster's settings.

use serde::Deserialize;
use utoipa::ToSchema;

use super::fields::{Count, Parsed};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SettingsRequest {
    #[schema(value_type = Option<u64>, minimum = 1)]
    pub max_active_sessions: Option<Parsed<Count>>,
    /// 1, 3 or 5.
    #[schema(value_type = Option<u8>, minimum = 1, maximum = 5)]
    pub voters: Option<Parsed<Count>>,
}
