//! openraft's types, filled in with ours.

use crate::member::{Member, NodeId};
use crate::proposal::Proposal;
use crate::runtime::Runtime;

openraft::declare_raft_types!(
    /// A response is empty because the node that proposed reads the outcomes from its own state.
    pub Types: D = Proposal, R = (), NodeId = NodeId, Node = Member, AsyncRuntime = Runtime,
);

pub type Entry = openraft::alias::EntryOf<Types>;
pub type LogId = openraft::alias::LogIdOf<Types>;
pub type Vote = openraft::alias::VoteOf<Types>;
pub type Membership = openraft::Membership<NodeId, Member>;
pub type StoredMembership = openraft::alias::StoredMembershipOf<Types>;
pub type SnapshotMeta = openraft::alias::SnapshotMetaOf<Types>;

/// About how much memory an entry takes.
pub fn weight(entry: &Entry) -> usize {
    let payload = match &entry.payload {
        openraft::EntryPayload::Normal(proposal) => proposal.changes.len(),
        _ => 0,
    };
    2 * size_of::<Entry>() + payload
}
