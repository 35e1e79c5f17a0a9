//! When a process that starts at a new address may act as its member.
//!
//! Such a node has either moved or been copied. It normally takes no part in Raft until the leader has recorded
//! the new address. That takes a quorum which does not count this process, and that quorum then holds
//! everything that was committed.
//!
//! When most voters move at once there is no leader to record anything. Then it is enough that so many voters
//! accept the new address that no quorum is left for an original, since each of them has stopped listening to
//! the old one. One voter would not be enough: across a partition, the original and the copy could each make a
//! majority with a different half of the others.

use std::collections::{BTreeMap, BTreeSet};

use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::raft::{LogId, Vote};

use super::fencing::Floor;

/// Another process with this identity is running. This node is stopping.
#[derive(Debug)]
pub(in crate::consensus) struct IsCopy;

/// The state of a voter that has accepted this process.
#[derive(Debug, Clone, Copy)]
pub(in crate::consensus) struct Acceptance {
    pub vote: Vote,
    pub last: Option<LogId>,
}

/// The only voter has nobody to ask, and nobody else holds anything that it could have promised.
pub(in crate::consensus) fn is_only_voter(own: NodeId, voter_sets: &[BTreeSet<NodeId>]) -> bool {
    voter_sets == [BTreeSet::from([own])]
}

/// The voters whose acceptance counts. None for a node that is not a voter in every set, since that can wait
/// for a leader.
pub(in crate::consensus) fn voters_to_ask(
    own: NodeId,
    voter_sets: &[BTreeSet<NodeId>],
) -> Option<BTreeSet<NodeId>> {
    if !voter_sets.iter().all(|voters| voters.contains(&own)) {
        return None;
    }
    Some(voter_sets.iter().flatten().copied().filter(|voter| *voter != own).collect())
}

/// What this process must stay above. None unless enough voters of every set have accepted it.
pub(in crate::consensus) fn floor(
    voter_sets: &[BTreeSet<NodeId>],
    accepted: &BTreeMap<NodeId, Acceptance>,
) -> Option<Floor> {
    for voters in voter_sets {
        let acceptances = voters.iter().filter(|voter| accepted.contains_key(voter)).count();
        if acceptances < acceptances_needed(voters.len()) {
            return None;
        }
    }
    let mut floor = Floor::default();
    for Acceptance { vote, last } in accepted.values() {
        floor.raise(*vote, *last);
    }
    Some(floor)
}

/// How many of the other voters must accept a voter's new address.
fn acceptances_needed(voters: usize) -> usize {
    voters.div_ceil(2).min(voters.saturating_sub(1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn those_who_have_not_accepted_make_no_quorum_with_the_original() {
        for voters in 2..=5 {
            let with_the_original = voters - acceptances_needed(voters);
            assert!(with_the_original < voters / 2 + 1, "{voters}");
            assert_eq!(with_the_original + 1, voters / 2 + 1, "no more are asked than that takes");
        }
        assert_eq!(acceptances_needed(1), 0);
    }

    #[test]
    fn during_a_change_of_voters_enough_of_both_sets_must_accept() {
        let sets = [[1, 2, 3], [1, 4, 5]].map(|ids| BTreeSet::from(ids.map(NodeId)));
        let floor_with = |ids: &[u64]| {
            let acceptance =
                |id: &u64| (NodeId(*id), Acceptance { vote: Vote::new(1, NodeId(2)), last: None });
            floor(&sets, &ids.iter().map(acceptance).collect())
        };
        assert_eq!(floor_with(&[2, 3, 4]), None);
        assert!(floor_with(&[2, 3, 4, 5]).is_some());
        assert_eq!(voters_to_ask(NodeId(1), &sets), Some([2, 3, 4, 5].map(NodeId).into()));
        assert_eq!(voters_to_ask(NodeId(2), &sets), None);
    }
}
