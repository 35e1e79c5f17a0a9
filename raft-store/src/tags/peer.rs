//! What nodes say to each other.
//!
//! A call's number is part of a message's framing, and the vote that offers a snapshot is an HTTP header. Both
//! stay in format 1.

use crate::format::tagged::tables;
use crate::identity::BootstrapConfig;
use crate::lease::{Grant, Incarnation, Invalidation, KeySet};
use crate::member::{ClusterId, NodeId, Profile, Retirement};
use crate::notes::Acknowledged;
use crate::peer::{
    Append, ClockReading, Control, Declined, Greeting, Health, HighWaterMark, Reply, Request, Response,
};
use crate::proposal::{Proposal, Serial};
use crate::raft::{Entry, LogId, Vote};
use crate::registry::Time;

tables! {
    enum Request {
        0 V1 Hello,
        1 V1 Accept(config: BootstrapConfig),
        2 V1 Join(id: NodeId, profile: Profile),
        3 V1 Append(append: Append),
        4 V1 Vote { vote: Vote, last: Option<LogId>, pre_vote: bool, leadership_transfer: bool },
        5 V1 TransferLeader { from: Vote, to: NodeId, last: Option<LogId> },
        6 V1 Propose(proposal: Proposal),
        7 V1 ReadIndex,
        8 V1 Clock,
        9 V1 Health,
        10 V1 Control(control: Control),
        11 V2 SyncLog,
        12 V2 Lease(process: Incarnation),
        13 V2 ReturnLease(process: Incarnation),
        14 V2 Invalidate(process: Option<Incarnation>, invalidation: Invalidation),
        15 V4 InvalidateAll(process: Option<Incarnation>, invalidations: Vec<Invalidation>),
    }

    struct Append {
        vote: Vote;
        0 V1 previous: Option<LogId>,
        1 V1 entries: Vec<Entry>,
        2 V1 committed: Option<LogId>,
    }

    enum Control {
        0 V1 Join(id: NodeId, profile: Profile),
        1 V1 Leave(id: NodeId),
        2 V1 Remove(id: NodeId),
        3 V1 Promote(id: NodeId),
        4 V1 Demote(id: NodeId),
        5 V1 Lead(id: NodeId),
    }

    struct Incarnation { start: u64, process: u64 }

    struct Invalidation { origin: NodeId, serial: Serial, stamp: Time, keys: KeySet }

    enum Response {
        0 V1 Ok(reply: Reply),
        1 V1 Err(declined: Declined),
    }

    enum Reply {
        0 V1 Done,
        1 V1 Hello(greeting: Greeting),
        2 V1 Conflict,
        3 V1 OwnVote(vote: Vote),
        4 V1 Voted { vote: Vote, last: Option<LogId>, granted: bool },
        5 V1 ReadIndex { index: u64, time: Time },
        6 V1 Clock(reading: ClockReading),
        7 V1 Health(members: Vec<(NodeId, Health)>),
        8 V2 Lease(grant: Grant),
        9 V2 ClockGuess(time: Time),
    }

    enum Declined {
        0 V1 Unavailable(why: String),
        1 V1 Refused(why: String),
        2 V1 Retired(why: Retirement),
    }

    struct Greeting {
        id: NodeId, profile: Profile, may_found: bool;
        0 V1 cluster: Option<ClusterId>,
    }

    enum ClockReading {
        0 V1 Running { time: Time, unix_ms: u64 },
        1 V1 Estimate(time: Time),
    }

    struct Health {
        reachable: bool;
        0 V1 lag: Option<u64>,
    }

    struct Grant {
        index: u64;
        0 V2 pending: Vec<Invalidation>,
    }

    struct HighWaterMark {
        ;
        0 V2 serial: Option<Serial>,
        1 V2 acknowledged: Option<Acknowledged>,
    }
}
