//! The cluster's status and membership.

use serde::Deserialize;
use utoipa::ToSchema;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LeaderRequest {
    /// The voter that is to lead.
    pub name: String,
}
