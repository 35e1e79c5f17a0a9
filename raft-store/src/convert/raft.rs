//! Members, votes and log entries.

use std::collections::{BTreeMap, BTreeSet};

use openraft::EntryPayload;
use openraft::impls::leader_id_adv::LeaderId;

use super::form::{
    Convert, ConvertNewer, checked_text, positional_as_oldest_form, same_fields, same_number, same_variants,
};
use crate::change::Change;
use crate::format::tagged::Bare;
use crate::format::{Malformed, v1, v2};
use crate::member::{Address, ClusterId, MAX_MEMBERS, Member, NodeId, NodeName, Pin, Profile, Retirement};
use crate::notes::{Acknowledged, Note};
use crate::proposal::{Proposal, Serial};
use crate::raft::{Entry, LogId, Membership, StoredMembership, Vote};

/// Terms and indexes stay below this, so that adding to one cannot overflow.
const MAX_COUNTER: u64 = 1 << 62;

fn counter(value: u64) -> Result<u64, Malformed> {
    if value < MAX_COUNTER { Ok(value) } else { Err(Malformed) }
}

same_number!(NodeId => v1::NodeId, ClusterId => v1::ClusterId);

checked_text! {
    NodeName => |text: &str| NodeName::try_from(text.to_owned()),
    Address => |text: &str| Address::try_from(text.to_owned()),
}

same_fields!(Profile => v1::Profile<'a> { name, peer_address, may_vote, format; api_address });

same_variants!(Pin => v1::Pin { Promoted, Demoted });

same_fields!(Member => v1::Member<'a> { profile; pin });

same_variants!(Retirement => v1::Retirement { Removed, Replaced });

positional_as_oldest_form!(Change);

same_variants!(Change => v1::Change<'a> {
    Registry(command), Retire(id, why), SetUtcOffset(offset_ms),
});

impl ConvertNewer for Change {
    type Newer<'a> = v2::Change<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        match self {
            Self::Registry(command, ..) => command.to_newer().map(v2::Change::Registry),
            Self::RaiseFormat(format, ..) => Some(v2::Change::RaiseFormat(format.to_form())),
            Self::Note(id, note, ..) => Some(v2::Change::Note(id.to_form(), note.to_form())),
            _ => None,
        }
    }

    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed> {
        Ok(match form {
            v2::Change::Registry(command) => Bare::<Self>::Registry(ConvertNewer::from_newer(command)?),
            v2::Change::RaiseFormat(format) => Bare::<Self>::RaiseFormat(Convert::from_form(format)?),
            v2::Change::Note(id, note) => Bare::<Self>::Note(NodeId(id), Convert::from_form(note)?),
        })
    }
}

same_fields!(Note => v2::Note { ; acknowledged, silent_since });

same_fields!(Acknowledged => v2::Acknowledged { vote; index });

same_fields!(Serial => v1::Serial { start, sequence });

same_fields!(Proposal => v1::Proposal { origin, serial, time, changes });

impl Convert for LogId {
    type Form<'a> = v1::LogId;

    fn to_form(&self) -> v1::LogId {
        v1::LogId { term: self.leader_id.term, leader: self.leader_id.node_id.0, index: self.index }
    }

    fn from_form(v1::LogId { term, leader, index }: v1::LogId) -> Result<Self, Malformed> {
        Ok(Self::new(LeaderId { term: counter(term)?, node_id: NodeId(leader) }, counter(index)?))
    }
}

impl Convert for Vote {
    type Form<'a> = v1::Vote;

    fn to_form(&self) -> v1::Vote {
        v1::Vote { term: self.leader_id.term, candidate: self.leader_id.node_id.0, committed: self.committed }
    }

    fn from_form(v1::Vote { term, candidate, committed }: v1::Vote) -> Result<Self, Malformed> {
        Ok(Self { leader_id: LeaderId { term: counter(term)?, node_id: NodeId(candidate) }, committed })
    }
}

impl Convert for Membership {
    type Form<'a> = v1::Membership<'a>;

    fn to_form(&self) -> Self::Form<'_> {
        v1::Membership {
            voters: self.get_joint_config().to_form(),
            members: self.nodes().map(|(id, member)| (id.0, member.to_form())).collect(),
        }
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        checked_membership(Convert::from_form(form.voters)?, Convert::from_form(form.members)?)
    }
}

/// A decoded membership, if it is within the bounds that Raft and the cluster rely on.
pub(crate) fn checked_membership(
    voters: Vec<BTreeSet<NodeId>>,
    members: BTreeMap<NodeId, Member>,
) -> Result<Membership, Malformed> {
    if voters.len() > 2 || members.len() > MAX_MEMBERS {
        return Err(Malformed);
    }
    if voters.is_empty() && members.is_empty() {
        return Ok(Membership::default());
    }
    Membership::new(voters, members).map_err(|_| Malformed)
}

impl Convert for StoredMembership {
    type Form<'a> = (Option<v1::LogId>, v1::Membership<'a>);

    fn to_form(&self) -> Self::Form<'_> {
        (self.log_id().to_form(), self.membership().to_form())
    }

    fn from_form((log_id, membership): Self::Form<'_>) -> Result<Self, Malformed> {
        Ok(Self::new(Convert::from_form(log_id)?, Convert::from_form(membership)?))
    }
}

impl Convert for Entry {
    type Form<'a> = v1::Entry<'a>;

    fn to_form(&self) -> Self::Form<'_> {
        let payload = match &self.payload {
            EntryPayload::Blank => v1::Payload::Blank,
            EntryPayload::Normal(proposal) => v1::Payload::Proposal(proposal.to_form()),
            EntryPayload::Membership(membership) => v1::Payload::Membership(membership.to_form()),
        };
        v1::Entry { log_id: self.log_id.to_form(), payload }
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        let payload = match form.payload {
            v1::Payload::Blank => EntryPayload::Blank,
            v1::Payload::Proposal(proposal) => EntryPayload::Normal(Convert::from_form(proposal)?),
            v1::Payload::Membership(membership) => EntryPayload::Membership(Convert::from_form(membership)?),
        };
        Ok(Self { log_id: Convert::from_form(form.log_id)?, payload })
    }
}
