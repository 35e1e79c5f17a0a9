//! Why a call, or a node, failed. A login refused at its limit is not here: that is an outcome.

use seatkeeper_raft_store::StoreError;
use seatkeeper_raft_store::host::threads;
use seatkeeper_raft_store::member::Retirement;
use seatkeeper_raft_store::registry::Invalid;

use crate::session::Ending;

/// Why a call failed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is out of bounds. Nothing changed.
    #[error("`{field}` {why}")]
    #[non_exhaustive]
    Invalid {
        /// The argument, named as in the HTTP API.
        field: &'static str,
        /// What it must be.
        why: String,
    },

    /// No quorum answered in time, or the node has stopped. A write may or may not have happened.
    #[error(
        "this node cannot reach a majority of the cluster; if the call was a write, it may or may not have happened. Try again"
    )]
    Unavailable,

    /// Too many calls are waiting on this node. Nothing changed.
    #[error("too many calls are waiting on this node. Try again shortly")]
    Overloaded,

    /// The login names a policy that does not exist.
    #[error("there is no policy of that name. Create it first")]
    PolicyUnknown,

    /// The id belongs to another active session.
    #[error("that session id belongs to another active session. Make a new id")]
    SessionIdInUse,

    /// The id has ended, and an id is used once.
    #[error("that session id has ended ({}). Make a new id", .0.reason())]
    SessionEnded(Ending),

    /// The cluster holds as many sessions, policies, overrides, pools, holders or bytes as it may.
    #[error("the cluster holds as many {0} as it may")]
    CapacityReached(&'static str),

    /// The policy `default` cannot be deleted.
    #[error("the policy \"default\" always exists. Change it instead")]
    PolicyProtected,

    /// No member has that name.
    #[error("the cluster has no member of that name")]
    MemberUnknown,

    /// The change of membership would cost the quorum, or cannot be made. Nothing changed.
    #[error("{0}")]
    MembershipRefused(String),

    /// The login names a holder that was never made, has lapsed or was deleted.
    #[error("there is no holder of that name: it was never made, has lapsed or was deleted. Put it first")]
    HolderUnknown,

    /// The session was never admitted, or its ending has been forgotten.
    #[error("that session id was never admitted, or ended long ago")]
    SessionUnknown,
    /// The policy is not as it was when the caller read it. Nothing changed.
    #[error("the policy has been changed, made or deleted since it was read. Read it again")]
    PolicyChanged,
    /// The call needs a format that some members do not read yet. Nothing changed.
    #[error("this call needs every member to run a newer release. Upgrade or remove: {}", behind.join(", "))]
    #[non_exhaustive]
    UpgradeIncomplete {
        /// Their names, with a remark on any that did not answer.
        behind: Vec<String>,
    },
}

impl Error {
    pub(crate) const OUT_OF_BYTES: Self = Self::CapacityReached("bytes (`max_state_bytes`)");

    pub(crate) const TOO_MANY_RESERVED: Self =
        Self::CapacityReached("devices and named seats without a session (`max_active_sessions`)");

    pub(crate) fn pool_without_limits() -> Self {
        Self::invalid(
            "pool",
            "needs `max_sessions`, `max_principals` or both, unless a pool of that name is stored",
        )
    }

    pub(crate) fn invalid(field: &'static str, why: impl ToString) -> Self {
        Self::Invalid { field, why: why.to_string() }
    }
}

/// Names the field that a value was refused for.
pub(crate) trait InField<T> {
    fn in_field(self, field: &'static str) -> Result<T, Error>;
}

impl<T> InField<T> for Result<T, Invalid> {
    fn in_field(self, field: &'static str) -> Result<T, Error> {
        self.map_err(|why| Error::invalid(field, why))
    }
}

/// What to do with a data directory that can never serve again. The node cannot tell whether the other disks are
/// any better, as when all volumes were restored from snapshots, so it must not simply say to empty this one.
const REJOIN_OR_RECOVER: &str = "Empty this data directory only if `seatkeeper status` shows that a majority of the \
    other nodes serves; the node then joins again. Otherwise it may hold the best copy: keep it, stop all nodes, \
    compare their directories with `seatkeeper inspect`, and run `seatkeeper recover` from the best";

/// Why a node did not start, or stopped by itself.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NodeError {
    /// A setting is wrong, or is missing where another needs it.
    #[error("`{setting}` {why}")]
    #[non_exhaustive]
    Config {
        /// The builder's method, which is also the flag and the key.
        setting: &'static str,
        /// What it must be.
        why: String,
    },

    /// A port could not be opened.
    #[error("cannot listen on {address}: {why}")]
    #[non_exhaustive]
    Listen {
        /// The address as it was given.
        address: String,
        /// What the system said.
        why: String,
    },

    /// The data directory is in use, damaged, of a newer format or of another node, or the disk failed.
    #[error("{0}")]
    Storage(String),

    /// An operator removed this node from its cluster.
    #[error("this node was removed from its cluster by an operator. {REJOIN_OR_RECOVER}")]
    Removed,

    /// A node with this name and an empty disk has taken this one's place, or an earlier start failed as
    /// [`Outdated`](Self::Outdated) or [`Copied`](Self::Copied).
    #[error(
        "this node was replaced by another of the same name, or its data directory was found to be a copy, so \
         its data is out of date. {REJOIN_OR_RECOVER}. To join, it needs a name that no running node has"
    )]
    Replaced,

    /// The data directory holds less than the cluster has seen this node hold.
    #[error(
        "the cluster has seen this node further along than its data directory is, so that is an older copy, and \
         has forgotten votes and writes. {REJOIN_OR_RECOVER}"
    )]
    Outdated,

    /// The data directory is a copy of a running node's.
    #[error(
        "this data directory is a copy of that of the node which runs at {original}. To add a node, give it a \
         name of its own. {REJOIN_OR_RECOVER}"
    )]
    #[non_exhaustive]
    Copied {
        /// The peer address of the original.
        original: String,
    },
}

impl NodeError {
    pub(crate) fn config(setting: &'static str, why: impl ToString) -> Self {
        Self::Config { setting, why: why.to_string() }
    }

    pub(crate) fn storage(why: impl ToString) -> Self {
        Self::Storage(why.to_string())
    }

    pub(crate) fn disk_failed(why: impl std::fmt::Display) -> Self {
        Self::Storage(format!(
            "the node has stopped: {why}. Nothing acknowledged is lost. If the disk is full, make room; then \
             start the node again"
        ))
    }

    pub(crate) fn retired(why: Retirement) -> Self {
        match why {
            Retirement::Removed => Self::Removed,
            Retirement::Replaced => Self::Replaced,
        }
    }
}

/// Runs work that waits on the disk on a thread of its own, so that it does not block the app's runtime. The
/// work is finished even if the caller gives up.
pub(crate) async fn on_disk<T: Send + 'static>(
    work: impl Future<Output = Result<T, StoreError>> + Send + 'static,
) -> Result<T, NodeError> {
    threads::spawn_blocking(work).await.map_err(NodeError::storage)?.map_err(NodeError::storage)
}
