//! Whether a process may vote and acknowledge in its identity's name.

use seatkeeper_raft_store::peer::Declined;
use seatkeeper_raft_store::raft::{LogId, Vote};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::consensus) enum FencingState {
    /// It may be a copy, beside an original that is still running.
    Unverified,
    Confirmed(Floor),
    Fenced,
}

/// The most that an original can have promised, if this process is a copy of it.
///
/// Every quorum that the original was part of had one of the voters who accepted this process. So their
/// highest term and longest log stand in for whatever this disk has missed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::consensus) struct Floor {
    vote: Option<Vote>,
    last: Option<LogId>,
}

impl Floor {
    pub fn raise(&mut self, vote: Vote, last: Option<LogId>) {
        if self.vote.is_none_or(|known| known.leader_id < vote.leader_id) {
            self.vote = Some(vote);
        }
        self.last = self.last.max(last);
    }
}

/// What a process is about to do.
#[derive(Debug, Clone, Copy)]
pub(in crate::consensus) enum RaftAction {
    /// Ask for pre-votes.
    Campaign,
    /// Vote for a candidate, which may be itself.
    Elect { vote: Vote, last: Option<LogId> },
    /// Take entries from a leader, or send them as one.
    Follow(Vote),
}

impl FencingState {
    pub fn allows(self, action: RaftAction) -> Result<(), Declined> {
        let floor = match self {
            Self::Confirmed(floor) => floor,
            Self::Unverified => return Err(Declined::unavailable("its new address is not confirmed yet")),
            Self::Fenced => return Err(Declined::unavailable("its data directory is a copy")),
        };
        let Some(highest) = floor.vote else { return Ok(()) };
        let is_safe = match action {
            RaftAction::Campaign => true,
            RaftAction::Elect { vote, last } => {
                vote.leader_id.term > highest.leader_id.term && last >= floor.last
            }
            RaftAction::Follow(vote) => vote.leader_id >= highest.leader_id,
        };
        if is_safe {
            Ok(())
        } else {
            Err(Declined::unavailable("it has moved, and may have promised more elsewhere"))
        }
    }
}
