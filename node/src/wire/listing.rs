//! Listings of sessions and of principals.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::fields::{Count, Flag, Parsed};
use super::session::{EndingJson, SessionJson};
use crate::registry::{Listed, PrincipalCount};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct ListQuery {
    #[param(min_length = 1, max_length = 512)]
    pub principal: String,
    /// Also the endings that are still remembered.
    #[param(value_type = Option<bool>)]
    pub include_ended: Option<Parsed<Flag>>,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    pub after: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = Listed)]
#[expect(dead_code, reason = "it describes `Listed`, which serializes as one of these")]
enum ListedJson<'a> {
    Active(SessionJson<'a>),
    Ended(EndingJson<'a>),
}

#[derive(Serialize, ToSchema)]
pub(crate) struct SessionPage {
    #[schema(value_type = Vec<ListedJson>)]
    pub sessions: Vec<Listed>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct PrincipalQuery {
    pub prefix: Option<String>,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    pub after: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct PrincipalPage {
    pub principals: Vec<PrincipalCount>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}
