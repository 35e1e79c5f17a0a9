//! One write, and reading the writes of a proposal.

use crate::format::{self, Format, Malformed};
use crate::member::{NodeId, Retirement};
use crate::notes::Note;
use crate::proposal::Proposal;
use crate::registry::Command;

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
