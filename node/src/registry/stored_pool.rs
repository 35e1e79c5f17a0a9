//! Pools whose limits are kept in the cluster.

use seatkeeper_raft_store::registry::{
    self as store, Command, Limit, OnPoolLimit, PoolLimits, PoolName, Timeout,
};

use super::{Registry, path_segment};
use crate::audit::audited;
use crate::error::{Error, InField};
use crate::names::quoted;

/// A pool's limits, which take the place of any that a login gives. The default limits nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct StoredPool {
    /// How many counted sessions it may have.
    pub max_sessions: Limit,
    /// How many principals may have a seat in it.
    pub max_principals: Limit,
    /// What a login does when it is full, whatever that login's own action is.
    pub on_limit: OnPoolLimit,
    /// How long a principal keeps its seat after its last session, which makes the seats named ones. With None it keeps
    /// none.
    pub principal_timeout: Option<Timeout>,
}

impl Default for StoredPool {
    fn default() -> Self {
        Self {
            max_sessions: Limit::Unlimited,
            max_principals: Limit::Unlimited,
            on_limit: OnPoolLimit::Reject,
            principal_timeout: None,
        }
    }
}

impl StoredPool {
    /// Sets how many counted sessions it may have.
    pub fn max_sessions(self, limit: impl Into<Limit>) -> Self {
        Self { max_sessions: limit.into(), ..self }
    }

    /// Sets how many principals may have a seat in it.
    pub fn max_principals(self, limit: impl Into<Limit>) -> Self {
        Self { max_principals: limit.into(), ..self }
    }

    /// Sets what a login does when it is full.
    pub fn on_limit(self, on_limit: OnPoolLimit) -> Self {
        Self { on_limit, ..self }
    }

    /// Sets how long a principal keeps its seat after its last session.
    pub fn principal_timeout(self, timeout: impl Into<Timeout>) -> Self {
        Self { principal_timeout: Some(timeout.into()), ..self }
    }

    pub(super) fn of(stored: &store::StoredPool) -> Self {
        let store::StoredPool {
            limits: PoolLimits { max_sessions, max_principals },
            on_limit,
            principal_timeout,
        } = *stored;
        Self {
            max_sessions: max_sessions.unwrap_or(Limit::Unlimited),
            max_principals: max_principals.unwrap_or(Limit::Unlimited),
            on_limit,
            principal_timeout,
        }
    }

    fn checked(self) -> Result<store::StoredPool, Error> {
        let Self { max_sessions, max_principals, on_limit, principal_timeout } = self;
        let limits = PoolLimits {
            max_sessions: Some(max_sessions.checked().in_field("max_sessions")?),
            max_principals: Some(max_principals.checked().in_field("max_principals")?),
        };
        let principal_timeout =
            principal_timeout.map(Timeout::checked).transpose().in_field("principal_timeout")?;
        Ok(store::StoredPool { limits, on_limit, principal_timeout })
    }
}

pub(super) fn pool_name(text: &str) -> Result<PoolName, Error> {
    PoolName::new(path_segment(text)?).in_field("name")
}

impl Registry {
    /// Stores a pool, or replaces what is stored. It ends no session, and logins then need only name the pool.
    /// Without a `principal_timeout` it frees every named seat that has no session.
    ///
    /// ```
    /// use seatkeeper::{Login, Pool, StoredPool};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// registry.put_pool("acme", StoredPool::default().max_principals(1)).await?;
    /// assert!(registry.admit(Login::new("alice", "a's secret").pool(Pool::new("acme"))).await?.is_admitted());
    /// assert!(!registry.admit(Login::new("bob", "b's secret").pool(Pool::new("acme"))).await?.is_admitted());
    /// # Ok(()) }
    /// ```
    pub async fn put_pool(&self, name: &str, pool: StoredPool) -> Result<(), Error> {
        let changed = self.change(Command::PutPool(pool_name(name)?, pool.checked()?), "stored pools").await;
        let StoredPool { max_sessions, max_principals, on_limit, principal_timeout } = pool;
        let timeout =
            principal_timeout.map(|timeout| format!(" principal_timeout={timeout}")).unwrap_or_default();
        let fields =
            format!("max_sessions={max_sessions} max_principals={max_principals} on_limit={on_limit}");
        audited(format!("put pool {}: {fields}{timeout}", quoted(name)), changed).map(drop)
    }

    /// Deletes what is stored of a pool, and says whether anything was. It ends no session, and frees every named seat
    /// that has none.
    pub async fn delete_pool(&self, name: &str) -> Result<bool, Error> {
        let changed = self.change(Command::DeletePool(pool_name(name)?), "stored pools").await;
        audited(format!("delete pool {}", quoted(name)), changed)
    }
}
