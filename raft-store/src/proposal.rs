//! One node's batch of changes: the payload of a log entry.

use std::fmt;

use crate::format::{self, Format, Malformed};
use crate::member::{NodeId, Retirement};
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
}

/// Orders one node's proposals across its restarts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Serial {
    /// How many times the node has started, counted durably.
    pub start: u64,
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
