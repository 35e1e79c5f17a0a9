//! One node's batch of changes: the payload of a log entry.

use std::fmt;

use crate::format::{self, Format, Malformed};
use crate::member::{NodeId, Retirement};
use crate::notes::Note;
use crate::registry::{Command, Time};
use bytes::Bytes;

/// The most bytes of changes in one proposal.
pub const MAX_PROPOSAL_BYTES: usize = 2 << 20;
/// The most changes in one proposal.
pub const MAX_CHANGES: usize = 1_024;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Change {
    Registry(Command),
    Retire(NodeId, Retirement),
    /// UTC minus cluster time, in milliseconds.
    SetUtcOffset(i64),
    /// Proposed once every member has said that it reads the format.
    RaiseFormat(Format),
    /// What the leader has seen of a member.
    Note(NodeId, Note),
}

/// Orders one node's proposals across its restarts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Serial {
    /// How many of the node's processes have proposed, counted durably.
    pub start: u64,
    /// Each process counts up from a random number. Two that have the same `start`, because a disk was
    /// copied or put back, thus never take each other's outcomes for their own.
    pub sequence: u64,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Proposal {
    pub origin: NodeId,
    pub serial: Serial,
    /// Set by the leader when it appends the proposal.
    pub time: Time,
    /// Encoded [`Change`]s, one after another. They stay encoded until they are applied, which makes
    /// an entry small to keep and cheap to copy.
    pub changes: Bytes,
}

impl Proposal {
    pub fn decode_changes(&self) -> Result<Vec<Change>, Malformed> {
        let mut rest = &self.changes[..];
        let mut changes = Vec::new();
        while !rest.is_empty() {
            if changes.len() == MAX_CHANGES || rest.len() > MAX_PROPOSAL_BYTES {
                return Err(Malformed);
            }
            changes.push(format::take(&mut rest)?);
        }
        Ok(changes)
    }
}

impl fmt::Display for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "proposal {}.{} of {}", self.serial.start, self.serial.sequence, self.origin)
    }
}
