//! Principals' own limits.

use seatkeeper_raft_store::registry::Limit;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::open::Open;
use crate::fields::schemas::LimitSchema;
use crate::fields::{Count, Parsed};
use crate::registry::Override;

#[derive(Serialize, Deserialize, ToSchema)]
// As `Override`, it would hide an annotation in every generated Java client.
#[schema(as = PrincipalOverride)]
pub(crate) struct OverrideJson {
    pub principal: String,
    #[schema(value_type = LimitSchema)]
    pub max_sessions: Open<Limit>,
}

impl From<Override> for OverrideJson {
    fn from(Override { principal, max_sessions }: Override) -> Self {
        Self { principal, max_sessions: max_sessions.into() }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct OverridePage {
    pub overrides: Vec<OverrideJson>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum OverrideAnswer {
    One(OverrideJson),
    Page(#[schema(inline)] OverridePage),
}

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct OverridesQuery {
    /// Without it, all overrides are listed.
    #[param(min_length = 1, max_length = 512)]
    pub principal: Option<String>,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    pub after: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct OverrideRequest {
    #[schema(value_type = LimitSchema)]
    pub max_sessions: Limit,
}
