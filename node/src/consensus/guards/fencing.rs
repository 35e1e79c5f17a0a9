//! Whether this process may vote and acknowledge in its member's name.

use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::Declined;
use seatkeeper_raft_store::raft::{LogId, Vote};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum FencingState {
    /// It may be a copy, beside an original that is still running.
    Unverified,
    /// It is the only process that can make a quorum as this member.
    Confirmed(Floor),
    /// It is a copy, or its disk is old. The node is stopping for good.
    Fenced,
}

/// The most that an original can have promised, if this process is a copy of it.
///
/// Every quorum that the original was part of includes one of the voters who accepted this process. So their
/// highest term and longest log stand in for whatever this disk has missed. The default restricts nothing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::consensus) struct Floor {
    vote: Option<Vote>,
    last: Option<LogId>,
}

impl Floor {
    pub(super) fn raise(&mut self, vote: Vote, last: Option<LogId>) {
        if self.vote.is_none_or(|known| known.leader_id < vote.leader_id) {
            self.vote = Some(vote);
        }
        self.last = self.last.max(last);
    }

    fn allows(self, action: RaftAction) -> bool {
        let Some(highest) = self.vote else { return true };
        match action {
            RaftAction::Campaign => true,
            // The original may have voted in any term up to the highest, and may have acknowledged any entry
            // up to the last. A second vote in such a term, or one for a shorter log, would break its promise.
            RaftAction::Elect { vote, last } => {
                vote.leader_id.term > highest.leader_id.term && last >= self.last
            }
            // The original may have promised to follow no leader before the highest.
            RaftAction::Follow(vote) => vote.leader_id >= highest.leader_id,
        }
    }
}

/// What this process is about to do in Raft.
#[derive(Debug, Clone, Copy)]
pub(in crate::consensus) enum RaftAction {
    /// Ask for pre-votes.
    Campaign,
    /// Vote for a candidate, which may be itself.
    Elect { vote: Vote, last: Option<LogId> },
    /// Take entries, a snapshot or the leadership from a leader.
    Follow(Vote),
}

impl FencingState {
    pub fn allows(self, action: RaftAction) -> Result<(), Declined> {
        match self {
            Self::Confirmed(floor) if floor.allows(action) => Ok(()),
            Self::Confirmed(_) => {
                Err(Declined::unavailable("it has moved, and may have promised more elsewhere"))
            }
            Self::Unverified => Err(Declined::unavailable("its new address is not confirmed yet")),
            Self::Fenced => Err(Declined::unavailable("its data directory is a copy")),
        }
    }
}

/// The vote that `peer` has answered with, as Raft may be shown it.
///
/// A vote for this member, in a term that this process never reached, was won by another process with its
/// identity. Raft would take that vote for its own, and go on as if it campaigned or led. Shown as a vote for
/// the peer, it only raises the term.
pub(in crate::consensus) fn safe_vote(answered: Vote, peer: NodeId, own: NodeId, own_term: u64) -> Vote {
    if answered.leader_id.node_id == own && answered.leader_id.term > own_term {
        return Vote::new(answered.leader_id.term, peer);
    }
    answered
}
