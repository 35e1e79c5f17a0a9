//! What the cluster remembers about its members, so that it outlasts an election. It needs format 2.

use std::collections::{BTreeMap, VecDeque};

use crate::member::{NodeId, NodeName, Pin};
use crate::raft::{StoredMembership, Vote};
use crate::registry::Time;

const MAX_DEMOTED: usize = 1_024;

/// What a member has told a leader that it has on its disk. A sound disk never holds less afterwards, so
/// one that does has been rolled back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Acknowledged {
    /// The leader's vote, which the member stored when it accepted that leader.
    pub vote: Vote,
    /// The last of that leader's own entries that the member had stored. Only a later leader can make
    /// it drop one.
    pub index: Option<u64>,
}

impl Acknowledged {
    /// Whether this promises more than a disk with this vote and this last index holds.
    pub fn exceeds(&self, vote: Option<Vote>, index: Option<u64>) -> bool {
        vote < Some(self.vote) || (vote == Some(self.vote) && index < self.index)
    }

    /// Whichever of the two says that the disk holds more.
    pub fn later(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        match (a, b) {
            (Some(a), Some(b)) if a.exceeds(Some(b.vote), b.index) => Some(a),
            _ => b.or(a),
        }
    }
}

/// What leaders have seen of one member.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Note {
    pub acknowledged: Option<Acknowledged>,
    /// None while it is reachable.
    pub silent_since: Option<Time>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Notes {
    pub(crate) members: BTreeMap<NodeId, Note>,
    /// The names of members that left or were forgotten while demoted, oldest first.
    pub(crate) demoted: VecDeque<NodeName>,
}

impl Notes {
    pub fn of(&self, member: NodeId) -> Note {
        self.members.get(&member).copied().unwrap_or_default()
    }

    /// The pin that a node of this name gets back when it joins.
    pub fn pin_of_former(&self, name: &NodeName) -> Option<Pin> {
        self.demoted.contains(name).then_some(Pin::Demoted)
    }

    pub(crate) fn record(&mut self, member: NodeId, Note { acknowledged, silent_since }: Note) {
        let note = self.members.entry(member).or_default();
        *note = Note { acknowledged: Acknowledged::later(note.acknowledged, acknowledged), silent_since };
    }

    /// Drops the notes on members that have left, and remembers the names of those that left while demoted. A
    /// retired member is not remembered: it never returns, so a node that takes its name is a new one.
    pub(crate) fn follow_membership(
        &mut self,
        old: &StoredMembership,
        new: &StoredMembership,
        is_retired: impl Fn(NodeId) -> bool,
    ) {
        self.members.retain(|id, _| new.get_node(id).is_some());
        for (id, member) in old.nodes() {
            if new.get_node(id).is_none() && member.pin == Some(Pin::Demoted) && !is_retired(*id) {
                self.demoted.push_back(member.profile.name.clone());
            }
        }
        self.demoted.retain(|name| new.nodes().all(|(_, member)| member.profile.name != *name));
        self.demoted.drain(..self.demoted.len().saturating_sub(MAX_DEMOTED));
    }
}
