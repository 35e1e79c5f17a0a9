//! One node's batch of changes: the payload of a log entry.

use std::fmt;

use crate::member::NodeId;
use crate::registry::Time;
use bytes::Bytes;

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
    /// Set by the leader when the proposal reaches it.
    pub time: Time,
    /// Encoded changes, one after another. They stay encoded until they are applied, which makes
    /// an entry small to keep and cheap to copy.
    pub changes: Bytes,
}

impl fmt::Display for Proposal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "proposal {}.{} of {}", self.serial.start, self.serial.sequence, self.origin)
    }
}
