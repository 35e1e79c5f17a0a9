//! The headers `If-Match` and `If-None-Match`, on the calls that change a policy.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, header};

use crate::error::Error;
use crate::registry::Policy;
use crate::web::Problem;

/// The entity tags that one header lists.
struct Tags(Vec<String>);

impl Tags {
    /// A header that is empty is refused. A script whose variable is empty must not change a policy unconditionally.
    fn read(headers: &HeaderMap, name: HeaderName, shown: &str) -> Result<Option<Self>, Problem> {
        let mut tags = Vec::new();
        for value in headers.get_all(name) {
            // A tag is a digest of the policy and not of its bytes, so it still holds when a proxy has marked it as
            // weak. A shell may have taken its quotes.
            let bare = |tag: &str| tag.trim().trim_start_matches("W/").trim_matches('"').to_owned();
            tags.extend(value.to_str().unwrap_or_default().split(',').map(bare));
        }
        if tags.iter().any(String::is_empty) {
            return Err(Problem::in_field(shown, "must be the `ETag` of an earlier answer, or *"));
        }
        Ok((!tags.is_empty()).then_some(Self(tags)))
    }

    fn matches(&self, policy: Option<&Policy>) -> bool {
        policy.map(Policy::tag).is_some_and(|own| self.0.iter().any(|tag| tag == "*" || *tag == own))
    }
}

pub(super) struct Preconditions {
    if_match: Option<Tags>,
    if_none_match: Option<Tags>,
}

impl Preconditions {
    pub fn are_given(&self) -> bool {
        self.if_match.is_some() || self.if_none_match.is_some()
    }

    pub fn check(&self, stored: Option<&Policy>) -> Result<(), Error> {
        let has_changed = self.if_match.as_ref().is_some_and(|tags| !tags.matches(stored));
        let is_unwanted = self.if_none_match.as_ref().is_some_and(|tags| tags.matches(stored));
        if has_changed || is_unwanted { Err(Error::PolicyChanged) } else { Ok(()) }
    }
}

impl<S: Sync> FromRequestParts<S> for Preconditions {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, Problem> {
        Ok(Self {
            if_match: Tags::read(&request.headers, header::IF_MATCH, "If-Match")?,
            if_none_match: Tags::read(&request.headers, header::IF_NONE_MATCH, "If-None-Match")?,
        })
    }
}
