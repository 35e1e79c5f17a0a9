//! One write, and reading the writes of a proposal.

use crate::format::{self, DecodeError, Format, Malformed, TooNew};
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
    /// A command that is carried out whole.
    Registry(Command),
    Retire(NodeId, Retirement),
    /// UTC minus cluster time, in milliseconds.
    SetUtcOffset(i64),
    /// Moves the cluster to a format. It is proposed once every member has said that it reads that format.
    RaiseFormat(Format),
    /// What the leader has seen of a member.
    Note(NodeId, Note),
    /// A command that ends about this many sessions at most, and leaves the rest to later steps.
    Step(Command, u32),
}

impl Change {
    /// Appends the change as a proposal holds it in a cluster of this format, or fails if it needs a newer one.
    ///
    /// A member that cannot read an entry has to stop, so this check is what keeps a mixed cluster running.
    pub fn put_for_cluster(&self, cluster: Format, out: &mut Vec<u8>) -> Result<(), TooNew> {
        let format = match self {
            // Format 1 has no way to say this. Every member has said that it reads the format which is named
            // here, so all of them read format 2.
            Self::RaiseFormat(_) => cluster.max(Format::V2),
            _ => cluster,
        };
        format::put_in(self, format, out)
    }
}

impl Proposal {
    pub fn decode_changes(&self) -> Result<Vec<Change>, DecodeError> {
        let mut rest = &self.changes[..];
        let mut changes = Vec::new();
        while !rest.is_empty() {
            if changes.len() == MAX_CHANGES || rest.len() > MAX_PROPOSAL_BYTES {
                return Err(Malformed.into());
            }
            changes.push(format::take(&mut rest)?);
        }
        Ok(changes)
    }
}
