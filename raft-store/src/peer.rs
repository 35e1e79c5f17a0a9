//! What nodes say to each other.
//!
//! Nodes of two releases talk during an upgrade, so a request is written in the cluster's format and a response in
//! that of its request. A node answers a request that it cannot read with `Unavailable`. `tags/peer.rs` says
//! which format each message needs.

use crate::format::{self, DecodeError, Format, Malformed, TooNew};
use crate::identity::BootstrapConfig;
use crate::lease::{Grant, Incarnation, Invalidation};
use crate::member::{ClusterId, NodeId, Profile, Retirement};
use crate::notes::Acknowledged;
use crate::proposal::{Proposal, Serial};
use crate::raft::{Entry, LogId, Vote};
use crate::registry::Time;

/// The longest message: an append that is filled up with the largest proposal.
pub const MAX_MESSAGE_BYTES: usize = 4 << 20;

/// Pairs a response with its request. A request numbered [`Call::ONE_WAY`] gets none.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Call(pub u64);

impl Call {
    pub const ONE_WAY: Self = Self(0);
}

#[derive(Debug, Clone)]
pub enum Request {
    /// Asks a node who it is. Any caller with the secret may ask, member or not.
    Hello,
    /// Asks a node to agree to found this cluster.
    Accept(BootstrapConfig),
    /// Asks to join, or reports a member's new address. Any member takes it, and passes it to the leader.
    Join(NodeId, Profile),
    Append(Append),
    Vote {
        vote: Vote,
        last: Option<LogId>,
        /// Only asks whether the vote would be granted.
        pre_vote: bool,
        leadership_transfer: bool,
    },
    TransferLeader {
        from: Vote,
        to: NodeId,
        last: Option<LogId>,
    },
    /// Sent one way: the origin learns the outcome by applying the log.
    Propose(Proposal),
    /// Asks the leader which entry must be applied before a read that begins now.
    ReadIndex,
    Clock,
    /// Asks the leader which members it reaches, and how far they lag.
    Health,
    Control(Control),
    /// Asks a voter to sync its log, which shows that it could acknowledge a write.
    SyncLog,
    /// Asks the leader for a read lease for this process.
    Lease(Incarnation),
    /// Gives the lease back: this process will never answer from its memory again.
    ReturnLease(Incarnation),
    /// Tells a leaseholder to stop answering from memory for what a proposal names. It is meant for the given
    /// process, or for any if none is known.
    Invalidate(Option<Incarnation>, Invalidation),
    /// The same for several proposals.
    InvalidateAll(Option<Incarnation>, Vec<Invalidation>),
}

#[derive(Debug, Clone)]
pub struct Append {
    pub vote: Vote,
    pub previous: Option<LogId>,
    pub entries: Vec<Entry>,
    pub committed: Option<LogId>,
}

/// A change of membership, for the leader. Each is safe to send again.
#[derive(Debug, Clone)]
pub enum Control {
    Join(NodeId, Profile),
    Leave(NodeId),
    Remove(NodeId),
    Promote(NodeId),
    Demote(NodeId),
    Lead(NodeId),
}

impl Request {
    /// Encodes a request to a member of a cluster of this format, or fails if it needs a newer one.
    pub fn encode_for_cluster(&self, cluster: Format) -> Result<Vec<u8>, TooNew> {
        match self {
            // A greeting asks which formats the other node reads, so it must not presume any.
            Self::Hello => Ok(format::encode(self)),
            // This probe is sent in any format. A node that cannot read it declines at once, which does no harm.
            Self::SyncLog => Ok(format::encode_at_least(self, cluster)),
            // A new leader may hold entries from after a move that it has not applied yet. It can apply nothing
            // until it has replicated them, so refusing to send them would stop the cluster for good.
            Self::Append(_) => Ok(format::encode_at_least(self, cluster)),
            _ => format::encode_in(self, cluster),
        }
    }

    /// Decodes a request, and checks what Raft would take on trust.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let request = format::decode(bytes)?;
        let sound = match &request {
            Self::Append(Append { vote, previous, entries, .. }) => {
                let ids = || entries.iter().map(|entry| entry.log_id);
                let follows = |(before, id): (Option<LogId>, LogId)| {
                    before < Some(id) && before.map_or(0, |before| before.index + 1) == id.index
                };
                vote.committed && [*previous].into_iter().chain(ids().map(Some)).zip(ids()).all(follows)
            }
            Self::Accept(config) => {
                !config.voters.is_empty() && config.voters.iter().all(|id| config.members.contains_key(id))
            }
            Self::Propose(proposal) => {
                // One unreadable proposal in the log would stop every node.
                proposal.decode_changes()?;
                true
            }
            _ => true,
        };
        if sound { Ok(request) } else { Err(Malformed.into()) }
    }
}

pub type Response = Result<Reply, Declined>;

#[derive(Debug, Clone)]
pub enum Reply {
    Done,
    Hello(Greeting),
    /// The log does not hold the entry before those appended.
    Conflict,
    /// The answer to a snapshot, or to an append from an outdated leader.
    OwnVote(Vote),
    Voted {
        vote: Vote,
        last: Option<LogId>,
        granted: bool,
    },
    ReadIndex {
        index: u64,
        time: Time,
    },
    Clock(ClockReading),
    Health(Vec<(NodeId, Health)>),
    Lease(Grant),
    /// The estimate of a node that has never had the time, so its wall clock is unchecked.
    ClockGuess(Time),
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Declined {
    /// Trying again, or trying the next leader, may work.
    #[error("{0}")]
    Unavailable(String),
    /// It will not work until something else changes.
    #[error("{0}")]
    Refused(String),
    #[error("this identity has been retired")]
    Retired(Retirement),
}

impl Declined {
    pub fn unavailable(why: impl ToString) -> Self {
        Self::Unavailable(why.to_string())
    }

    pub fn refused(why: impl ToString) -> Self {
        Self::Refused(why.to_string())
    }
}

#[derive(Debug, Clone)]
pub struct Greeting {
    pub id: NodeId,
    pub profile: Profile,
    pub cluster: Option<ClusterId>,
    pub may_found: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ClockReading {
    /// The node has carried cluster time on its monotonic clock.
    Running { time: Time, unix_ms: u64 },
    /// The node has just started, and this is what its wall clock suggests.
    Estimate(Time),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Health {
    pub reachable: bool,
    /// How many of the leader's entries it has yet to store, if known.
    pub lag: Option<u64>,
}

/// How far one node has seen another get. They tell each other when they connect, so that a node whose
/// disk was put back finds out before it votes or acknowledges anything.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct HighWaterMark {
    pub serial: Option<Serial>,
    pub acknowledged: Option<Acknowledged>,
}

/// Goes before a snapshot's bytes.
#[derive(Debug, Clone)]
pub struct SnapshotOffer(pub Vote);
