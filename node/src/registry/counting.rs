//! How many sessions a revocation would end, so that an operator can be told before it is made.

use seatkeeper_raft_store::registry::{HolderName, PoolName, RevocationScope, Tag};

use super::steps::require_settled;
use super::{Registry, principal_of};
use crate::error::{Error, InField};

/// The sessions that share one name.
pub(crate) enum Selection {
    Principal(String),
    Pool(String),
    Holder(String),
    Tag(String),
}

impl Registry {
    /// The count is read and not walked, so it may include dead sessions whose endings are yet to be recorded.
    pub(crate) async fn count_sessions(&self, selection: Selection) -> Result<usize, Error> {
        let scope = match selection {
            Selection::Principal(name) => {
                let principal = principal_of(&name)?;
                return self.read_of(&principal, |state, _| state.registry.session_count(&principal)).await;
            }
            Selection::Pool(name) => RevocationScope::Pool(PoolName::new(&name).in_field("pool")?),
            Selection::Holder(name) => RevocationScope::Holder(HolderName::new(&name).in_field("holder")?),
            Selection::Tag(name) => RevocationScope::Tag(Tag::new(&name).in_field("tag")?),
        };
        self.read_settled(|state, _| {
            require_settled(&state.registry, &scope)?;
            Ok(state.registry.scope_counts(&scope).active)
        })
        .await
    }
}
