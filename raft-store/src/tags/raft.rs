//! Members, changes and log entries.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use openraft::EntryPayload;

use crate::change::Change;
use crate::convert::checked_membership;
use crate::format::tagged::{Tagged, tables};
use crate::format::{DecodeError, Format};
use crate::member::{Address, Member, NodeId, NodeName, Pin, Profile, Retirement};
use crate::notes::{Acknowledged, Note};
use crate::proposal::{Proposal, Serial};
use crate::raft::{Entry, LogId, Membership, StoredMembership, Vote};
use crate::registry::{Command, Time};

type Payload = EntryPayload<Proposal, NodeId, Member>;

tables! {
    struct Entry { log_id: LogId, payload: Payload }

    enum Payload {
        0 V1 Blank,
        1 V1 Normal(proposal: Proposal),
        2 V1 Membership(membership: Membership),
    }

    // Each of the changes has its own mark, so they do not count toward the proposal's level.
    struct Proposal { origin: NodeId, serial: Serial, time: Time, changes: Bytes }

    struct Serial { start: u64, sequence: u64 }

    enum Change {
        0 V1 Registry(command: Command),
        1 V1 Retire(id: NodeId, why: Retirement),
        2 V1 SetUtcOffset(offset_ms: i64),
        3 V2 RaiseFormat(format: Format),
        4 V2 Note(id: NodeId, note: Note),
        5 V4 Step(command: Command, size: u32),
    }

    enum Retirement {
        0 V1 Removed,
        1 V1 Replaced,
    }

    struct Note {
        ;
        0 V2 acknowledged: Option<Acknowledged>,
        1 V2 silent_since: Option<Time>,
    }

    struct Acknowledged {
        vote: Vote;
        0 V2 index: Option<u64>,
    }

    struct Member {
        profile: Profile;
        0 V1 pin: Option<Pin>,
    }

    struct Profile {
        name: NodeName, peer_address: Address, may_vote: bool, format: u32;
        0 V1 api_address: Option<Address>,
    }

    enum Pin {
        0 V1 Promoted,
        1 V1 Demoted,
    }
}

/// The sets of voters, and the members. openraft keeps these private, so a membership can have no table.
type MembershipParts = (Vec<BTreeSet<NodeId>>, BTreeMap<NodeId, Member>);

impl Tagged for Membership {
    const DEPTH: usize = MembershipParts::DEPTH;

    fn level(&self) -> Format {
        self.nodes().map(|(_, member)| member.level()).max().unwrap_or(Format::V1)
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        let members = self.nodes().map(|(id, member)| (*id, member.clone())).collect();
        let parts: MembershipParts = (self.get_joint_config().clone(), members);
        parts.put_tagged(out);
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        let (voters, members) = MembershipParts::take_tagged(bytes)?;
        Ok(checked_membership(voters, members)?)
    }
}

/// The entry that brought it, and the membership.
impl Tagged for StoredMembership {
    const DEPTH: usize = 1 + Membership::DEPTH;

    fn level(&self) -> Format {
        self.membership().level()
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        self.log_id().put_tagged(out);
        self.membership().put_tagged(out);
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        let (log_id, membership) = Tagged::take_tagged(bytes)?;
        Ok(Self::new(log_id, membership))
    }
}
