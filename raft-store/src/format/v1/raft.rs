//! Members, votes and log entries. openraft's own types change between its releases, so none is stored.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::rules::{Command, Time};

pub type NodeId = u64;
pub type ClusterId = u64;

#[derive(Serialize, Deserialize)]
pub struct Profile<'a> {
    pub name: &'a str,
    pub peer_address: &'a str,
    pub api_address: Option<&'a str>,
    pub may_vote: bool,
    pub format: u32,
}

#[derive(Serialize, Deserialize)]
pub enum Pin {
    Promoted,
    Demoted,
}

#[derive(Serialize, Deserialize)]
pub struct Member<'a> {
    #[serde(borrow)]
    pub profile: Profile<'a>,
    pub pin: Option<Pin>,
}

#[derive(Serialize, Deserialize)]
pub enum Retirement {
    Removed,
    Replaced,
}

#[derive(Serialize, Deserialize)]
pub struct LogId {
    pub term: u64,
    pub leader: NodeId,
    pub index: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Vote {
    pub term: u64,
    pub candidate: NodeId,
    /// Whether a quorum granted it.
    pub committed: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Membership<'a> {
    /// Two sets during a change.
    pub voters: Vec<Vec<NodeId>>,
    #[serde(borrow)]
    pub members: Vec<(NodeId, Member<'a>)>,
}

#[derive(Serialize, Deserialize)]
pub enum Change<'a> {
    Registry(#[serde(borrow)] Command<'a>),
    Retire(NodeId, Retirement),
    SetUtcOffset(i64),
}

#[derive(Serialize, Deserialize)]
pub struct Serial {
    pub start: u64,
    pub sequence: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Proposal {
    pub origin: NodeId,
    pub serial: Serial,
    pub time: Time,
    /// Encoded changes, one after another.
    pub changes: Bytes,
}

#[derive(Serialize, Deserialize)]
pub enum Payload<'a> {
    Blank,
    Proposal(Proposal),
    Membership(#[serde(borrow)] Membership<'a>),
}

#[derive(Serialize, Deserialize)]
pub struct Entry<'a> {
    pub log_id: LogId,
    #[serde(borrow)]
    pub payload: Payload<'a>,
}
