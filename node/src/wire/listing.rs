//! Listings of sessions and of principals.

use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use super::open::Open;
use super::session::{EndingJson, SessionJson, State};
use crate::fields::{Count, Flag, Parsed};
use crate::registry::{Listed, Paging, PrincipalCount};

pub(crate) fn paging(limit: Option<Parsed<Count>>, after: Option<String>) -> Paging {
    let mut paging = Paging::default();
    if let Some(Parsed(Count(limit))) = limit {
        paging = paging.limit(limit.try_into().unwrap_or(usize::MAX));
    }
    if let Some(after) = after.filter(|after| !after.is_empty()) {
        paging = paging.after(after);
    }
    paging
}

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct PageQuery {
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    pub after: Option<String>,
}

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct PrincipalQuery {
    #[param(min_length = 1, max_length = 512)]
    pub principal: String,
}

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct ListQuery {
    /// Give one of this, `pool`, `tag` and `holder`.
    #[param(min_length = 1, max_length = 512)]
    pub principal: Option<String>,
    /// Needs the admin token.
    #[param(min_length = 1, max_length = 128)]
    pub pool: Option<String>,
    /// Also the principal's endings that are still remembered.
    #[param(value_type = Option<bool>)]
    pub include_ended: Option<Parsed<Flag>>,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The sessions of all principals that have this tag.
    #[param(min_length = 1, max_length = 128)]
    pub tag: Option<String>,
    /// Needs the admin token.
    #[param(min_length = 1, max_length = 128)]
    pub holder: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct CountQuery {
    /// Give one of this, `pool`, `tag` and `holder`.
    #[param(min_length = 1, max_length = 512)]
    pub principal: Option<String>,
    #[param(min_length = 1, max_length = 128)]
    pub pool: Option<String>,
    #[param(min_length = 1, max_length = 128)]
    pub tag: Option<String>,
    #[param(min_length = 1, max_length = 128)]
    pub holder: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct SessionCount {
    /// Counted or not. It may include dead sessions whose endings are yet to be recorded.
    pub sessions: usize,
}

/// A page of what one principal has.
#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct OwnedPageQuery {
    #[param(min_length = 1, max_length = 512)]
    pub principal: String,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    pub after: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct EndingPage<'a> {
    pub endings: Vec<EndingJson<'a>>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = Listed)]
pub(crate) enum ListedJson<'a> {
    Active(SessionJson<'a>),
    Ended(EndingJson<'a>),
}

impl<'a> From<&'a Listed> for ListedJson<'a> {
    fn from(listed: &'a Listed) -> Self {
        match listed {
            Listed::Active(session) => Self::Active(session.into()),
            Listed::Ended(ending) => Self::Ended(ending.into()),
        }
    }
}

/// The variant is chosen by `state` and not by which fields are present, because a newer node may give an
/// ending more fields.
impl<'de> Deserialize<'de> for ListedJson<'_> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Tag {
            state: Open<State>,
        }

        let json = Value::deserialize(deserializer)?;
        let active = || SessionJson::deserialize(&json).map(Self::Active);
        let ended = || EndingJson::deserialize(&json).map(Self::Ended);
        let listed = match Tag::deserialize(&json).map_err(de::Error::custom)?.state {
            Open::Known(State::Active) => active(),
            Open::Known(State::Ended) => ended(),
            Open::Unknown(_) => active().or_else(|_| ended()),
        };
        listed.map_err(de::Error::custom)
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct ListedAnswer<'a> {
    pub session: ListedJson<'a>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct SessionPage<'a> {
    pub sessions: Vec<ListedJson<'a>>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct PrefixQuery {
    pub prefix: Option<String>,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    pub after: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct PrincipalsQuery {
    pub prefix: Option<String>,
    #[param(value_type = Option<u32>, minimum = 1, maximum = 1000, default = 100)]
    pub limit: Option<Parsed<Count>>,
    /// The `next` of the page before.
    pub after: Option<String>,
    /// Only names that contain this, whatever the letter case, accents, white space and invisible characters.
    pub like: Option<String>,
    /// Only principals with at least this many active sessions.
    #[param(value_type = Option<u32>, minimum = 1)]
    pub min_sessions: Option<Parsed<Count>>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct PrincipalPage {
    #[schema(value_type = Vec<PrincipalCount>)]
    pub principals: Vec<PrincipalJson>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}

/// Lets the CLI read a [`PrincipalCount`]. Deriving `Deserialize` on that type would add to the public API.
#[derive(Serialize, Deserialize)]
pub(crate) struct PrincipalJson(
    #[serde(deserialize_with = "PrincipalFields::deserialize")] pub PrincipalCount,
);

/// serde's `remote` makes the compiler check these fields against the public type's.
#[derive(Deserialize)]
#[serde(remote = "PrincipalCount")]
struct PrincipalFields {
    principal: String,
    active: usize,
}
