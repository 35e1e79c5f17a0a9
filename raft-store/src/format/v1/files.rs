//! What the files of a data directory hold.

use serde::{Deserialize, Serialize};

use super::raft::{ClusterId, Entry, LogId, Membership, NodeId, Profile, Retirement, Serial, Vote};
use super::rules::{Item, Outcome, Time};

/// The one item of the file `identity`.
#[derive(Serialize, Deserialize)]
pub struct Identity<'a> {
    pub id: NodeId,
    #[serde(borrow)]
    pub name: Option<&'a str>,
    pub starts: u64,
    pub affiliation: Affiliation<'a>,
}

#[derive(Serialize, Deserialize)]
pub enum Affiliation<'a> {
    Empty,
    Accepted(#[serde(borrow)] BootstrapConfig<'a>),
    Founded(BootstrapConfig<'a>),
    Joined(ClusterId),
    Retired(ClusterId, Retirement),
}

#[derive(Serialize, Deserialize)]
pub struct BootstrapConfig<'a> {
    pub cluster: ClusterId,
    pub proposer: &'a str,
    pub members: Vec<(NodeId, Profile<'a>)>,
    pub voters: Vec<NodeId>,
}

/// The one item of the file `clock`, in milliseconds.
pub type WallOffset = i64;

/// What the frames of a log segment hold.
#[derive(Serialize, Deserialize)]
pub enum Record<'a> {
    Checkpoint(Marks),
    Vote(Vote),
    Entry(#[serde(borrow)] Entry<'a>),
    Committed(Option<LogId>),
    TruncateAfter(Option<LogId>),
    Purge(LogId),
    Sealed,
}

#[derive(Serialize, Deserialize)]
pub struct Marks {
    pub vote: Option<Vote>,
    pub committed: Option<LogId>,
    pub purged: Option<LogId>,
    pub last: Option<LogId>,
}

/// What a snapshot or a backup holds.
#[derive(Serialize, Deserialize)]
pub enum SnapshotItem<'a> {
    Head {
        applied: Option<LogId>,
        /// With the entry that brought it.
        #[serde(borrow)]
        membership: (Option<LogId>, Membership<'a>),
        utc_offset_ms: i64,
    },
    Registry(Item<'a>),
    Latest(NodeId, Serial, Time),
    Outcome(NodeId, Outcome<'a>),
    Retired(NodeId, Retirement),
}
