//! What a caller says of itself, and what that allows it to ask.

use std::fmt;
use std::num::ParseIntError;
use std::str::FromStr;

use seatkeeper_raft_store::member::{Address, ClusterId, NodeId};
use seatkeeper_raft_store::peer::HighWaterMark;
use seatkeeper_raft_store::raft::StoredMembership;
use tokio_util::sync::CancellationToken;

use super::rollback::RolledBack;
use crate::consensus::process::local::{LocalNode, ProcessId};

/// Whom a caller means to reach. A node that is still looking for its cluster names no node, or no cluster
/// either.
#[derive(Debug, Clone, Copy)]
pub(in crate::consensus) struct Addressee {
    pub cluster: Option<ClusterId>,
    pub target: Option<NodeId>,
}

/// Which process a caller says that it is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(in crate::consensus) struct Claim {
    pub address: Address,
    /// A node of release 1 states none.
    pub process: Option<ProcessId>,
}

/// Orders memberships as their entries are ordered in the log.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::consensus) struct MembershipId {
    term: u64,
    index: u64,
}

impl MembershipId {
    pub fn of(membership: &StoredMembership) -> Option<Self> {
        membership.log_id().map(|id| Self { term: id.leader_id.term, index: id.index })
    }
}

impl fmt::Display for MembershipId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.term, self.index)
    }
}

impl FromStr for MembershipId {
    type Err = ParseIntError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (term, index) = text.split_once('.').unwrap_or_default();
        Ok(Self { term: term.parse()?, index: index.parse()? })
    }
}

/// What a caller says in its handshake. None of it has been checked yet.
#[derive(Debug, Clone)]
pub(in crate::consensus) struct Introduction {
    pub id: NodeId,
    pub claim: Claim,
    pub addressee: Addressee,
    /// The cluster that it belongs to. Releases 1 and 2 name one only as the addressee's.
    pub cluster: Option<ClusterId>,
    /// Whether its `peers` are the same as this node's.
    pub has_same_peers: bool,
    /// The number of the newest format that it reads.
    pub format: u32,
    /// The membership in which it finds itself at the claimed address. None if its own log has it elsewhere.
    pub recorded_since: Option<MembershipId>,
    /// How far it has seen this node get.
    pub high_water_mark: Option<HighWaterMark>,
}

impl Introduction {
    /// The role that the caller asks for, unless it has reached the wrong node or cannot read this one's
    /// messages.
    pub fn role_toward(&self, local: &LocalNode) -> Result<Role, CallerError> {
        let Addressee { cluster, target } = self.addressee;
        match (cluster, local.cluster()) {
            (Some(_), None) => return Err(CallerError::NoCluster),
            (Some(meant), Some(own)) if meant != own => return Err(CallerError::OtherCluster),
            (Some(_), Some(_)) | (None, _) => {}
        }
        if self.format < local.format().number() {
            return Err(CallerError::OutdatedRelease);
        }
        // A node that took over an address must not vote or acknowledge for the node that had it before.
        if target.is_some_and(|target| target != local.id()) {
            return Err(CallerError::OtherNode);
        }
        Ok(match (cluster, target) {
            (None, _) => Role::Stranger,
            (Some(_), None) => Role::Joiner,
            (Some(_), Some(_)) => Role::Member,
        })
    }
}

/// What a caller may ask. Each role may also ask what the ones before it may.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::consensus) enum Role {
    /// It named no cluster. It may greet this node, and offer to found a cluster with it.
    Stranger,
    /// It named this cluster and no node. It may ask to join, or report a new address.
    Joiner,
    /// It named this very node, and passed the identity check. Its votes and entries count.
    Member,
}

/// A caller that the guards have let through. Only they can make one.
#[derive(Debug)]
pub(in crate::consensus) struct Caller {
    pub id: NodeId,
    pub role: Role,
    replaced: CancellationToken,
}

impl Caller {
    pub(super) fn new(id: NodeId, role: Role, replaced: CancellationToken) -> Self {
        Self { id, role, replaced }
    }

    /// Serves the caller's connection until another process is taken for its member. It must end then, or an
    /// original that was only paused would vote beside its successor.
    pub async fn until_replaced(&self, serving: impl Future) {
        self.replaced.run_until_cancelled(serving).await;
    }
}

/// Why a caller does not count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::consensus) enum CallerError {
    NoCluster,
    OtherCluster,
    OtherNode,
    OutdatedRelease,
    /// The member answers at its address, and is another process.
    Duplicate,
    /// The member may be restarting at its old address.
    TooSoon,
    /// The caller does not answer at the address that it gives.
    NotThere,
    /// The member has moved, and the caller is what stayed behind.
    Superseded,
    /// The fault is this node's: the caller has seen it further along than its disk is.
    RolledBack,
}

impl CallerError {
    /// The caller puts this in its log, so "it" is the node that was called and "this" is the caller.
    pub fn reason(self) -> &'static str {
        match self {
            Self::NoCluster => "it belongs to no cluster yet",
            Self::OtherCluster => "it belongs to another cluster",
            Self::OtherNode => "another node has that address now",
            Self::OutdatedRelease => {
                "its cluster has moved to a format that this release cannot read; run the release that the \
                 cluster runs"
            }
            Self::Duplicate => {
                "it knows another running process as this member; this data directory is a copy"
            }
            Self::TooSoon => "it knows this member at another address, and waits for that to stay silent",
            Self::NotThere => "it cannot reach this process at its advertised address",
            Self::Superseded => {
                "it knows that this member has moved elsewhere; this data directory is outdated"
            }
            Self::RolledBack => "its data directory is an older copy",
        }
    }
}

impl From<RolledBack> for CallerError {
    fn from(RolledBack: RolledBack) -> Self {
        Self::RolledBack
    }
}
