//! What nodes say to each other. A message is a call's number and then a request or a response.

use serde::{Deserialize, Serialize};

use super::files::BootstrapConfig;
use super::raft::{ClusterId, Entry, LogId, NodeId, Profile, Proposal, Retirement, Vote};
use super::rules::Time;

pub type Call = u64;

#[derive(Serialize, Deserialize)]
pub enum Request<'a> {
    Hello,
    Accept(#[serde(borrow)] BootstrapConfig<'a>),
    Join(NodeId, Profile<'a>),
    Append(Append<'a>),
    Vote { vote: Vote, last: Option<LogId>, pre_vote: bool, leadership_transfer: bool },
    TransferLeader { from: Vote, to: NodeId, last: Option<LogId> },
    Propose(Proposal),
    ReadIndex,
    Clock,
    Health,
    Control(Control<'a>),
}

#[derive(Serialize, Deserialize)]
pub struct Append<'a> {
    pub vote: Vote,
    pub previous: Option<LogId>,
    #[serde(borrow)]
    pub entries: Vec<Entry<'a>>,
    pub committed: Option<LogId>,
}

#[derive(Serialize, Deserialize)]
pub enum Control<'a> {
    Join(NodeId, #[serde(borrow)] Profile<'a>),
    Leave(NodeId),
    Remove(NodeId),
    Promote(NodeId),
    Demote(NodeId),
    Lead(NodeId),
}

/// A response is `Result<Reply, Declined>`.
#[derive(Serialize, Deserialize)]
pub enum Reply<'a> {
    Done,
    Hello(#[serde(borrow)] Greeting<'a>),
    Conflict,
    OwnVote(Vote),
    Voted { vote: Vote, last: Option<LogId>, granted: bool },
    ReadIndex { index: u64, time: Time },
    Clock(ClockReading),
    Health(Vec<(NodeId, Health)>),
}

#[derive(Serialize, Deserialize)]
pub enum Declined<'a> {
    Unavailable(&'a str),
    Refused(&'a str),
    Retired(Retirement),
}

#[derive(Serialize, Deserialize)]
pub struct Greeting<'a> {
    pub id: NodeId,
    #[serde(borrow)]
    pub profile: Profile<'a>,
    pub cluster: Option<ClusterId>,
    pub may_found: bool,
}

#[derive(Serialize, Deserialize)]
pub enum ClockReading {
    Running { time: Time, unix_ms: u64 },
    Estimate(Time),
}

#[derive(Serialize, Deserialize)]
pub struct Health {
    pub reachable: bool,
    pub lag: Option<u64>,
}
