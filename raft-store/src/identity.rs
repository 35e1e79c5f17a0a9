//! What a node must remember about itself, beside the log.

use std::collections::{BTreeMap, BTreeSet};

use crate::format::tagged::Tagged;
use crate::format::{self, DecodeError, Format, Positional, TooNew};
use crate::member::{ClusterId, NodeId, NodeName, Profile, Retirement};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Identity {
    pub id: NodeId,
    /// Set by the first start.
    pub name: Option<NodeName>,
    /// The `start` of the last process's serials. It is raised durably before a process first proposes. Otherwise
    /// the next process could use lower serials, and the state would skip its proposals as repeats.
    pub starts: u64,
    pub affiliation: Affiliation,
    /// The cluster's format, as far as this node has applied it. It is stored as the file's version, so
    /// that a release which cannot read the rest refuses the directory before it touches anything.
    pub format: Format,
}

impl Identity {
    /// The item of the file `identity`, in the identity's own [`format`](Self::format).
    pub fn encode(&self) -> Result<Vec<u8>, TooNew> {
        if self.level() > self.format {
            return Err(TooNew { needed: self.level(), allowed: self.format });
        }
        let mut bytes = Vec::new();
        format::put_marked(self, self.format, &mut bytes);
        Ok(bytes)
    }

    /// Decodes the item of a file whose header names `format`.
    ///
    /// In formats 1 and 2 the item begins with the random id, which may look like a mark. So only the header
    /// can say how it was written.
    pub fn take(format: Format, bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        let identity =
            if format.is_tagged() { format::take_tagged(bytes)? } else { Self::take_positional(bytes)? };
        Ok(Self { format, ..identity })
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Affiliation {
    Empty,
    /// It has agreed to found this cluster, and does not know yet whether the others have.
    Accepted(BootstrapConfig),
    /// Every founder agreed. The bootstrap configuration stays, because a crash may come before the log has it.
    Founded(BootstrapConfig),
    Joined(ClusterId),
    Retired(ClusterId, Retirement),
}

impl Affiliation {
    /// The cluster that the node belongs to.
    pub fn cluster(&self) -> Option<ClusterId> {
        match self {
            Self::Empty | Self::Accepted(_) => None,
            Self::Founded(config) => Some(config.cluster),
            Self::Joined(cluster) | Self::Retired(cluster, _) => Some(*cluster),
        }
    }
}

/// The proposal to found a cluster.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BootstrapConfig {
    pub cluster: ClusterId,
    pub proposer: NodeName,
    pub members: BTreeMap<NodeId, Profile>,
    pub voters: BTreeSet<NodeId>,
}

impl BootstrapConfig {
    /// The format at which the cluster starts: the newest that all founders read.
    pub fn format(&self) -> Format {
        let formats = || self.members.values().map(|founder| Format::shared_with(founder.format));
        // Releases 1 and 2 promised that any node can go back until the leader has asked it. A cluster that they
        // founded alone keeps that promise.
        if formats().all(|format| format < Format::V3) {
            return Format::V1;
        }
        formats().min().unwrap_or_default()
    }
}

/// This node's wall clock minus cluster time, in milliseconds, when it last ran. After a full stop it
/// turns the wall clock back into cluster time, however wrong that clock is, unless it jumped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct WallOffset(pub i64);
