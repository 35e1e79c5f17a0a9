//! How a node behaves, apart from who it is.

use std::time::Duration;

use openraft::{Config, SnapshotPolicy};
use seatkeeper_raft_store::member::Address;
use tokio::time::{Instant, timeout_at};

use crate::error::{Error, NodeError};

/// Callers are promised an answer within five seconds.
pub(in crate::consensus) const CALL_TIMEOUT: Duration = Duration::from_millis(4_500);

#[derive(Debug, Clone)]
pub(crate) struct Tuning {
    pub peers: Vec<Address>,
    pub bootstrap_expect: Option<usize>,
    pub join_only: bool,
    pub leave_on_exit: bool,
    pub read_lease: bool,
    pub heartbeat: Duration,
    pub election_timeout: Duration,
    pub replace_voter_after: Duration,
    pub forget_learner_after: Duration,
    pub snapshot_every: u64,
    pub max_pending_calls: usize,
}

impl Tuning {
    /// How long a member's address must be silent before another process may take the member's place. An
    /// ordinary restart takes less than this.
    pub(in crate::consensus) fn restart_grace(&self) -> Duration {
        self.replace_voter_after.min(Duration::from_secs(20))
    }

    /// How many entries the log keeps behind a snapshot, for members that are a little behind.
    pub(in crate::consensus) fn entries_kept(&self) -> u64 {
        (self.snapshot_every / 4).min(1_000)
    }

    pub(in crate::consensus) fn raft_config(&self) -> Result<Config, NodeError> {
        let election = self.election_timeout.as_millis() as u64;
        let config = Config {
            heartbeat_interval: self.heartbeat.as_millis() as u64,
            // A follower first waits out openraft's leader lease, which is as long as the maximum, and then
            // for a random timeout. Together they come to between 85% and 100% of the election timeout.
            election_timeout_min: election * 35 / 100,
            election_timeout_max: election / 2,
            quorum_loss_probe_interval: Some(election),
            // A node that was cut off asks before it raises the term, so its return deposes nobody.
            enable_pre_vote: Some(true),
            // A leader that restarts may have lost entries that it had sent and not yet synced, so it
            // must not go on in the same term.
            enable_leader_restore: Some(false),
            snapshot_policy: SnapshotPolicy::LogsSinceLast(self.snapshot_every),
            max_in_snapshot_log_to_keep: self.entries_kept(),
            // A member that has lost entries stops by itself, but one of release 1 does not. It is safer to
            // send it the entries again than to count it as having them.
            allow_log_reversion: Some(true),
            // This bounds what a node whose disk has hung takes in.
            api_channel_size: Some(1_024),
            backoff: "50ms 100ms 200ms ...200ms".into(),
            ..Config::default()
        };
        config.validate().map_err(|why| NodeError::config("election_timeout", why))
    }
}

/// Bounds a call that is made of several waits.
pub(crate) fn in_time<T>(
    steps: impl Future<Output = Result<T, Error>>,
) -> impl Future<Output = Result<T, Error>> {
    in_time_since(Instant::now(), steps)
}

/// Bounds the rest of a call that has waited already.
pub(crate) async fn in_time_since<T>(
    began: Instant,
    steps: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    let deadline = began + CALL_TIMEOUT + Duration::from_millis(100);
    timeout_at(deadline, steps).await.unwrap_or(Err(Error::Unavailable))
}
