//! openraft's types, filled in with ours.

use openraft::EntryPayload;

use crate::member::{Address, Member, NodeId, Profile};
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

/// No less than an entry takes in a message, and about what it takes in memory.
pub fn weight(entry: &Entry) -> usize {
    let payload = match &entry.payload {
        EntryPayload::Blank => 0,
        EntryPayload::Normal(proposal) => proposal.changes.len(),
        EntryPayload::Membership(membership) => {
            membership.nodes().map(|(_, member)| member_weight(member)).sum()
        }
    };
    2 * size_of::<Entry>() + payload
}

fn member_weight(member: &Member) -> usize {
    let Profile { name, peer_address, api_address, .. } = &member.profile;
    let api_address = api_address.as_ref().map_or("", Address::as_str);
    size_of::<(NodeId, Member)>() + name.as_str().len() + peer_address.as_str().len() + api_address.len()
}
