//! What happened on each day, to choose a limit by and to report peaks from.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::registry::{Date, Day, PolicyName, PoolName, Subject, UsageReport};

use super::Registry;
use crate::consensus::in_time;
use crate::error::{Error, InField};

/// The usage of the cluster, of a policy or of a pool. It is the same on every node.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Every day from when the cluster began to measure until today, oldest first. There are 400 at most.
    pub days: Vec<UsageDay>,
    /// The start of the first day that is kept, if earlier ones have been forgotten for want of room.
    pub forgotten_before: Option<SystemTime>,
    /// For each number of counted sessions, how many principals hold just so many now. None for a policy or a pool.
    pub principals_by_sessions_held: Option<BTreeMap<usize, usize>>,
}

/// One UTC day.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct UsageDay {
    /// The midnight with which it begins.
    pub date: SystemTime,
    /// The logins that were admitted. One that is sent again counts once.
    pub logins: u64,
    /// The logins that were refused at a limit.
    pub refusals: u64,
    /// The sessions that were evicted.
    pub evictions: u64,
    /// The logins that were allowed to exceed one limit or more.
    pub exceeded: u64,
    /// The most counted sessions at once.
    pub peak_sessions: u64,
    /// The most principals that had one of those at once, or kept a named seat in the pool.
    pub peak_principals: u64,
}

fn midnight(Date(days): Date) -> SystemTime {
    // RFC 3339 has no form for a day after the year 9999.
    const LAST: u64 = 2_932_896;
    SystemTime::UNIX_EPOCH + Duration::from_secs(days.min(LAST) * 86_400)
}

impl UsageDay {
    fn of(Day { date, peak, logins, refusals, evictions, exceeded, opening: _ }: Day) -> Self {
        let (peak_sessions, peak_principals) = (peak.sessions, peak.principals);
        Self { date: midnight(date), logins, refusals, evictions, exceeded, peak_sessions, peak_principals }
    }
}

impl Registry {
    /// The usage of the whole cluster.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// let usage = registry.usage().await?;
    /// assert_eq!(usage.days.iter().map(|day| day.peak_sessions).max(), Some(1));
    /// # Ok(()) }
    /// ```
    pub async fn usage(&self) -> Result<Usage, Error> {
        self.usage_of(Subject::Cluster).await
    }

    /// The usage of the logins that named a policy.
    pub async fn policy_usage(&self, policy: &str) -> Result<Usage, Error> {
        self.usage_of(Subject::Policy(PolicyName::new(policy).in_field("policy")?)).await
    }

    /// The usage of a pool, which outlives its sessions.
    pub async fn pool_usage(&self, pool: &str) -> Result<Usage, Error> {
        self.usage_of(Subject::Pool(PoolName::new(pool).in_field("pool")?)).await
    }

    async fn usage_of(&self, subject: Subject) -> Result<Usage, Error> {
        in_time(self.node().require(Format::V5)).await?;
        let now = self.node().now().ok_or(Error::Unavailable)?;
        let registry = &self.node().state().registry;
        let UsageReport { days, forgotten_before } =
            registry.usage(&subject, now).ok_or(Error::Unavailable)?;
        let principals_by_sessions_held = match subject {
            Subject::Cluster => Some(registry.principals_by_sessions_held().clone()),
            Subject::Policy(_) | Subject::Pool(_) => None,
        };
        Ok(Usage {
            days: days.into_iter().map(UsageDay::of).collect(),
            forgotten_before: forgotten_before.map(midnight),
            principals_by_sessions_held,
        })
    }
}
