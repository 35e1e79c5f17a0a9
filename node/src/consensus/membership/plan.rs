//! What the leader does about membership by itself. A pure function of what it sees.

use std::collections::BTreeSet;
use std::time::Duration;

use seatkeeper_raft_store::member::{NodeId, Pin};

#[derive(Debug, Clone, Copy)]
pub(super) struct MemberStatus {
    pub id: NodeId,
    pub votes: bool,
    pub may_vote: bool,
    pub pin: Option<Pin>,
    pub retired: bool,
    /// Reachable and caught up.
    pub fit: bool,
    pub silent_for: Duration,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct PlanSettings {
    pub leader: NodeId,
    pub voters: usize,
    pub replace_voter_after: Duration,
    pub forget_learner_after: Duration,
    /// Whether a demotion outlasts being forgotten. If not, a demoted member is kept.
    pub remembers_demotions: bool,
}

/// The membership to move to: these voters, and without this member.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Target {
    pub voters: BTreeSet<NodeId>,
    pub without: Option<NodeId>,
}

impl MemberStatus {
    fn must_not_vote(&self) -> bool {
        self.retired || !self.may_vote || self.pin == Some(Pin::Demoted)
    }
}

fn voters(members: &[MemberStatus]) -> BTreeSet<NodeId> {
    members.iter().filter(|member| member.votes).map(|member| member.id).collect()
}

fn candidates(members: &[MemberStatus]) -> impl Iterator<Item = NodeId> {
    members
        .iter()
        .filter(|member| !member.votes && member.fit && !member.must_not_vote())
        .map(|member| member.id)
}

/// The voters once `leaving` has given up its vote: to a fit learner, unless there were too many.
pub(super) fn voters_without(
    leaving: NodeId,
    members: &[MemberStatus],
    settings: PlanSettings,
) -> BTreeSet<NodeId> {
    let mut voters = voters(members);
    if voters.remove(&leaving) && voters.len() < settings.voters {
        voters.extend(candidates(members).next());
    }
    voters
}

/// The changes that are due, most pressing first.
pub(super) fn due(members: &[MemberStatus], settings: PlanSettings) -> Vec<Target> {
    let now = voters(members);
    let with = |voters| Target { voters, without: None };
    let mut due = Vec::new();

    // A removal or a demotion may have been recorded by a leader that died before it carried it out.
    for member in members.iter().filter(|member| member.retired || (member.votes && member.must_not_vote())) {
        let without = member.retired.then_some(member.id);
        due.push(Target { voters: voters_without(member.id, members, settings), without });
    }

    // Learners are promoted only up to an odd count, since one more would tolerate no more failures.
    let odd = (settings.voters.min(now.len() + candidates(members).count()).max(1) - 1) | 1;
    if odd > now.len() {
        due.push(with(now.iter().copied().chain(candidates(members)).take(odd).collect()));
    }

    // A dead voter keeps its vote unless a learner can take it.
    if let Some(successor) = candidates(members).next() {
        let dead =
            members.iter().filter(|member| member.votes && member.silent_for >= settings.replace_voter_after);
        due.extend(
            dead.map(|dead| {
                with(now.iter().map(|id| if *id == dead.id { successor } else { *id }).collect())
            }),
        );
    }

    // With too many voters, the leader and the fit ones keep their votes. Votes that an operator gave do not
    // count toward the setting.
    let mut chosen = Vec::from_iter(members.iter().filter(|member| member.votes && member.pin.is_none()));
    if chosen.len() > settings.voters {
        chosen.sort_by_key(|member| (member.id != settings.leader, !member.fit));
        due.push(with(&now - &chosen[settings.voters..].iter().map(|member| member.id).collect()));
    }

    // Learners that have long been silent are forgotten.
    let gone =
        members.iter().filter(|member| !member.votes && member.silent_for >= settings.forget_learner_after);
    let gone = gone.filter(|member| settings.remembers_demotions || member.pin != Some(Pin::Demoted));
    due.extend(gone.map(|member| Target { voters: now.clone(), without: Some(member.id) }));

    due.retain(|target| !target.voters.is_empty());
    due
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One word a member, numbered from 1: `v` voter or `l` learner, then `x` silent for 10 minutes,
    /// `X` for 2 hours, `r` retired, `n` never votes, `+` promoted, `-` demoted.
    fn next(members: &str, voters: usize) -> Option<(Vec<u64>, Option<u64>)> {
        let seen = |(at, word): (usize, &str)| MemberStatus {
            id: NodeId(at as u64 + 1),
            votes: word.contains('v'),
            may_vote: !word.contains('n'),
            pin: word.contains('+').then_some(Pin::Promoted).or(word.contains('-').then_some(Pin::Demoted)),
            retired: word.contains('r'),
            fit: !word.contains(['x', 'X']),
            silent_for: Duration::from_secs(if word.contains('X') {
                7_200
            } else {
                600 * word.contains('x') as u64
            }),
        };
        let settings = PlanSettings {
            leader: NodeId(1),
            voters,
            replace_voter_after: Duration::from_secs(300),
            forget_learner_after: Duration::from_secs(3_600),
            remembers_demotions: false,
        };
        let target =
            due(&Vec::from_iter(members.split(' ').enumerate().map(seen)), settings).into_iter().next()?;
        Some((target.voters.into_iter().map(|id| id.0).collect(), target.without.map(|id| id.0)))
    }

    #[test]
    fn learners_are_promoted_up_to_the_setting_and_never_to_an_even_count() {
        assert_eq!(next("v l", 3), None);
        assert_eq!(next("v l l l", 3), Some((vec![1, 2, 3], None)));
        assert_eq!(next("v v l", 3), Some((vec![1, 2, 3], None)));
        assert_eq!(next("v v v l", 5), None);
        assert_eq!(next("v v v l l", 5), Some((vec![1, 2, 3, 4, 5], None)));
    }

    #[test]
    fn a_learner_that_is_unfit_barred_or_demoted_is_not_promoted() {
        assert_eq!(next("v v lx ln l-", 3), None);
    }

    #[test]
    fn a_dead_voter_is_swapped_only_if_a_learner_can_take_its_place() {
        assert_eq!(next("v v vx l", 3), Some((vec![1, 2, 4], None)));
        assert_eq!(next("v v vX ln", 3), None);
    }

    #[test]
    fn a_learner_is_forgotten_after_an_hour() {
        assert_eq!(next("v lx lX", 1), Some((vec![1], Some(3))));
        assert_eq!(next("v lX-", 1), None, "but not if its demotion would be forgotten with it");
    }

    #[test]
    fn a_lower_setting_keeps_the_leader_the_fit_and_the_promoted() {
        assert_eq!(next("v vx v v v", 3), Some((vec![1, 3, 4], None)));
        assert_eq!(next("v v v v+", 3), None);
    }

    #[test]
    fn an_interrupted_removal_or_demotion_is_finished() {
        assert_eq!(next("v v vr l", 3), Some((vec![1, 2, 4], Some(3))));
        assert_eq!(next("v v v-", 3), Some((vec![1, 2], None)));
        assert_eq!(next("vn", 3), None);
    }
}
