//! Pools: one limit across many principals.

use seatkeeper_raft_store::registry::{
    Command, Limit, PoolLimits, PoolName, RegistryState, RevocationScope, ScopeCounts,
};

use super::listing::{Page, Paging};
use super::login_request::PoolRequest;
use super::steps::require_settled;
use super::{Registry, StoredPool};
use crate::audit::audited;
use crate::error::{Error, InField};
use crate::names::quoted;
use crate::session::{Ended, Session};

/// A pool and its limits, as a login names them. There is nothing to set up, unless you prefer a [`StoredPool`].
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
    /// It needs at least one of the two limits, unless a pool of this name is stored.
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
    /// How many principals have one of those, or keep a named seat.
    pub principals: usize,
    /// None if its limits come with each login.
    pub stored: Option<StoredPool>,
}

impl PoolCount {
    fn of(name: &PoolName, held: ScopeCounts, registry: &RegistryState) -> Self {
        let stored = registry.stored_pool(name).map(StoredPool::of);
        Self { name: name.as_str().into(), sessions: held.counted, principals: held.principals, stored }
    }
}

impl Registry {
    /// The pools that start with `prefix`, and are stored or have a session, in byte order.
    pub async fn pools(&self, prefix: &str, paging: Paging) -> Result<Page<PoolCount>, Error> {
        let size = paging.size()?;
        self.read_settled(|state, _| {
            let pools = || state.registry.pools(prefix, paging.after_text());
            let entries = pools().map(|(name, held)| {
                let pool = PoolCount::of(name, held, &state.registry);
                (name, (held.active > 0 || pool.stored.is_some()).then_some(pool))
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

    /// The limits that the latest login into a pool gave. This node knows none of a login that came before its snapshot.
    pub(crate) fn login_limits(&self, pool: &str) -> PoolLimits {
        PoolName::new(pool).map(|name| self.node().state().registry.login_limits(&name)).unwrap_or_default()
    }

    /// One pool. None unless it is stored or has a session.
    pub async fn pool(&self, name: &str) -> Result<Option<PoolCount>, Error> {
        let name = PoolName::new(name).in_field("name")?;
        self.read_settled(|state, _| {
            require_settled(&state.registry, &RevocationScope::Pool(name.clone()))?;
            let held = state.registry.pool_counts(&name);
            let pool = PoolCount::of(&name, held, &state.registry);
            Ok((held.active > 0 || pool.stored.is_some()).then_some(pool))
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
        audited(format!("revoke the sessions of pool {}", quoted(pool)), self.end(command).await)
    }
}
