//! Pools: one limit across many principals.

use seatkeeper_raft_store::registry::{Command, Limit, PoolName, RevocationScope};

use super::Registry;
use super::listing::{Page, Paging};
use super::login_request::PoolRequest;
use super::steps::require_settled;
use crate::audit::audited;
use crate::error::{Error, InField};
use crate::session::{Ended, Session};

/// A pool and its limits, as a login names them. There is nothing to set up: a pool exists while it has sessions.
///
/// ```
/// use seatkeeper::{Login, Node, Pool};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let node = Node::temporary().await?; let registry = node.registry();
/// let acme = Pool::new("acme").max_principals(1);
/// assert!(registry.admit(Login::new("alice", "a's secret").pool(acme.clone())).await?.is_admitted());
/// assert!(!registry.admit(Login::new("bob", "b's secret").pool(acme)).await?.is_admitted());
/// # Ok(()) }
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct Pool(pub(super) PoolRequest);

impl Pool {
    /// It needs at least one of the two limits.
    pub fn new(name: impl Into<String>) -> Self {
        Self(PoolRequest { name: name.into(), max_sessions: None, max_principals: None })
    }

    /// How many counted sessions it may have.
    pub fn max_sessions(mut self, limit: impl Into<Limit>) -> Self {
        self.0.max_sessions = Some(limit.into());
        self
    }

    /// How many principals may have a counted session in it.
    pub fn max_principals(mut self, limit: impl Into<Limit>) -> Self {
        self.0.max_principals = Some(limit.into());
        self
    }
}

/// A pool, with the counts that its limits are held against.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolCount {
    /// What its logins call it.
    pub name: String,
    /// How many counted sessions it has.
    pub sessions: usize,
    /// How many principals have one of those.
    pub principals: usize,
}

impl Registry {
    /// The pools that start with `prefix`, in byte order.
    pub async fn pools(&self, prefix: &str, paging: Paging) -> Result<Page<PoolCount>, Error> {
        let size = paging.size()?;
        self.read_settled(|state, _| {
            let pools = || state.registry.pools(prefix, paging.after_text());
            let entries = pools().map(|(name, held)| {
                let count = || PoolCount {
                    name: name.as_str().into(),
                    sessions: held.counted,
                    principals: held.principals,
                };
                (name, (held.active > 0).then(count))
            });
            let page = Page::of(entries, size, |name| name.as_str().into());
            let is_on_page = |name: &PoolName| page.next.as_deref().is_none_or(|last| name.as_str() <= last);
            for (name, _) in pools().take_while(|(name, _)| is_on_page(name)) {
                require_settled(&state.registry, &RevocationScope::Pool(name.clone()))?;
            }
            Ok(page)
        })
        .await
    }

    /// A pool's active sessions, in admission order.
    pub async fn pool_sessions(&self, pool: &str, paging: Paging) -> Result<Page<Session>, Error> {
        self.sessions_in(RevocationScope::Pool(PoolName::new(pool).in_field("pool")?), paging).await
    }

    /// Ends every session of a pool, as [`revoke_everything`](Self::revoke_everything) does those of the cluster.
    pub async fn revoke_pool(&self, pool: &str) -> Result<Ended, Error> {
        let command = Command::RevokePool(PoolName::new(pool).in_field("pool")?);
        audited(format!("revoke the sessions of pool {pool:?}"), self.end(command).await)
    }
}
