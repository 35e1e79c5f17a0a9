//! Our own encoding of openraft's types. Mark a field with `#[serde(with = "format::raft")]`.

use std::collections::{BTreeMap, BTreeSet};

use openraft::EntryPayload;
use openraft::impls::leader_id_adv::LeaderId;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::Malformed;
use crate::member::{MAX_MEMBERS, Member, NodeId};
use crate::proposal::Proposal;
use crate::raft::{Entry, LogId, Membership, StoredMembership, Vote};

/// Terms and indexes stay below this, so that adding to one cannot overflow.
const MAX_COUNTER: u64 = 1 << 62;

/// A type that is stored in a form of ours.
pub trait Stored: Sized {
    type Form: Serialize + DeserializeOwned;

    fn to_form(&self) -> Self::Form;
    fn from_form(form: Self::Form) -> Result<Self, Malformed>;
}

pub fn serialize<T: Stored, S: Serializer>(value: &T, serializer: S) -> Result<S::Ok, S::Error> {
    value.to_form().serialize(serializer)
}

pub fn deserialize<'de, T: Stored, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    T::from_form(T::Form::deserialize(deserializer)?).map_err(de::Error::custom)
}

fn counter(value: u64) -> Result<u64, Malformed> {
    if value < MAX_COUNTER { Ok(value) } else { Err(Malformed) }
}

impl<T: Stored> Stored for Option<T> {
    type Form = Option<T::Form>;

    fn to_form(&self) -> Self::Form {
        self.as_ref().map(T::to_form)
    }

    fn from_form(form: Self::Form) -> Result<Self, Malformed> {
        form.map(T::from_form).transpose()
    }
}

impl<T: Stored> Stored for Vec<T> {
    type Form = Vec<T::Form>;

    fn to_form(&self) -> Self::Form {
        self.iter().map(T::to_form).collect()
    }

    fn from_form(form: Self::Form) -> Result<Self, Malformed> {
        form.into_iter().map(T::from_form).collect()
    }
}

impl Stored for LogId {
    /// The term, its leader and the index.
    type Form = (u64, NodeId, u64);

    fn to_form(&self) -> Self::Form {
        (self.leader_id.term, self.leader_id.node_id, self.index)
    }

    fn from_form((term, node_id, index): Self::Form) -> Result<Self, Malformed> {
        Ok(Self::new(LeaderId { term: counter(term)?, node_id }, counter(index)?))
    }
}

impl Stored for Vote {
    /// The term, the candidate, and whether a quorum granted it.
    type Form = (u64, NodeId, bool);

    fn to_form(&self) -> Self::Form {
        (self.leader_id.term, self.leader_id.node_id, self.committed)
    }

    fn from_form((term, node_id, committed): Self::Form) -> Result<Self, Malformed> {
        Ok(Self { leader_id: LeaderId { term: counter(term)?, node_id }, committed })
    }
}

impl Stored for Membership {
    /// The sets of voters (two during a change), and every member.
    type Form = (Vec<BTreeSet<NodeId>>, BTreeMap<NodeId, Member>);

    fn to_form(&self) -> Self::Form {
        (self.get_joint_config().clone(), self.nodes().map(|(id, member)| (*id, member.clone())).collect())
    }

    fn from_form((voters, members): Self::Form) -> Result<Self, Malformed> {
        if voters.len() > 2 || members.len() > MAX_MEMBERS {
            return Err(Malformed);
        }
        if voters.is_empty() && members.is_empty() {
            return Ok(Self::default());
        }
        Self::new(voters, members).map_err(|_| Malformed)
    }
}

impl Stored for StoredMembership {
    type Form = (<Option<LogId> as Stored>::Form, <Membership as Stored>::Form);

    fn to_form(&self) -> Self::Form {
        (self.log_id().to_form(), self.membership().to_form())
    }

    fn from_form((log_id, membership): Self::Form) -> Result<Self, Malformed> {
        Ok(Self::new(Stored::from_form(log_id)?, Stored::from_form(membership)?))
    }
}

/// What an entry carries. Stored by position: add variants at the end only.
#[derive(Debug, Serialize, Deserialize)]
pub enum Payload {
    Blank,
    Proposal(Proposal),
    Membership(<Membership as Stored>::Form),
}

impl Stored for Entry {
    type Form = (<LogId as Stored>::Form, Payload);

    fn to_form(&self) -> Self::Form {
        let payload = match &self.payload {
            EntryPayload::Blank => Payload::Blank,
            EntryPayload::Normal(proposal) => Payload::Proposal(proposal.clone()),
            EntryPayload::Membership(membership) => Payload::Membership(membership.to_form()),
        };
        (self.log_id.to_form(), payload)
    }

    fn from_form((log_id, payload): Self::Form) -> Result<Self, Malformed> {
        let payload = match payload {
            Payload::Blank => EntryPayload::Blank,
            Payload::Proposal(proposal) => EntryPayload::Normal(proposal),
            Payload::Membership(membership) => EntryPayload::Membership(Stored::from_form(membership)?),
        };
        Ok(Self { log_id: Stored::from_form(log_id)?, payload })
    }
}
