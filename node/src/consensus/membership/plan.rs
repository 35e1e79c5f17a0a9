//! What the leader does about membership by itself. A pure function of what it sees.

use std::collections::BTreeSet;
use std::time::Duration;

use seatkeeper_raft_store::member::{NodeId, Pin};

/// A listed node gets a vote back once it has been fit for this long, which one that keeps crashing never is.
const RETURN_VOTE_AFTER: Duration = Duration::from_secs(5);

#[derive(Debug, Clone, Copy)]
pub(super) struct MemberStatus {
    pub id: NodeId,
    pub votes: bool,
    pub may_vote: bool,
    pub pin: Option<Pin>,
    pub retired: bool,
    /// Reachable and caught up.
    pub fit: bool,
    pub fit_for: Duration,
    pub silent_for: Duration,
    /// Whether it is among the leader's `peers`.
    pub is_listed: bool,
    /// Whether it is among its own `peers`, if that is known.
    pub lists_itself: Option<bool>,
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
    fn is_candidate(&self) -> bool {
        !self.votes && self.fit && !self.must_not_vote()
    }

    fn must_not_vote(&self) -> bool {
        self.retired || !self.may_vote || self.pin == Some(Pin::Demoted)
    }
}

fn voters(members: &[MemberStatus]) -> BTreeSet<NodeId> {
    members.iter().filter(|member| member.votes).map(|member| member.id).collect()
}

/// The learners that could take a vote, with the listed ones first.
fn candidates(members: &[MemberStatus]) -> impl Iterator<Item = NodeId> {
    let mut candidates = Vec::from_iter(members.iter().filter(|member| member.is_candidate()));
    candidates.sort_by_key(|member| !member.is_listed);
    candidates.into_iter().map(|member| member.id)
}

/// The voters once an unlisted one has given its vote to a listed learner, if there are such.
///
/// The listed nodes are the ones that stay when a deployment is scaled down. It goes by each member's own list and
/// not by the leader's, or leaders with different lists would undo each other's changes.
fn voters_after_return(members: &[MemberStatus], leader: NodeId) -> Option<BTreeSet<NodeId>> {
    let taker = members.iter().find(|member| {
        member.is_candidate() && member.lists_itself == Some(true) && member.fit_for >= RETURN_VOTE_AFTER
    })?;
    let givers = members
        .iter()
        .filter(|member| member.votes && member.pin.is_none() && member.lists_itself == Some(false));
    // The leader goes last, since it must hand over first.
    let giver = givers.min_by_key(|member| (member.id == leader, member.fit))?;
    Some(voters(members).into_iter().map(|id| if id == giver.id { taker.id } else { id }).collect())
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
        chosen.sort_by_key(|member| (member.id != settings.leader, !member.fit, !member.is_listed));
        due.push(with(&now - &chosen[settings.voters..].iter().map(|member| member.id).collect()));
    }

    due.extend(voters_after_return(members, settings.leader).map(with));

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
    /// `X` for 2 hours, `r` retired, `n` never votes, `+` promoted, `-` demoted, `L` listed by itself and the leader,
    /// `O` listed by the leader only, `U` unlisted, `j` fit for only a moment.
    fn next(members: &str, voters: usize) -> Option<(Vec<u64>, Option<u64>)> {
        let seen = |(at, word): (usize, &str)| MemberStatus {
            id: NodeId(at as u64 + 1),
            votes: word.contains('v'),
            may_vote: !word.contains('n'),
            pin: word.contains('+').then_some(Pin::Promoted).or(word.contains('-').then_some(Pin::Demoted)),
            retired: word.contains('r'),
            fit: !word.contains(['x', 'X']),
            fit_for: Duration::from_secs(if word.contains('j') { 1 } else { 60 }),
            is_listed: word.contains(['L', 'O']),
            lists_itself: word.contains(['L', 'O', 'U']).then_some(word.contains('L')),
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
    fn votes_return_to_listed_learners_and_the_leaders_goes_last() {
        assert_eq!(next("vU vU vL lL lL", 3), Some((vec![1, 3, 4], None)));
        assert_eq!(next("vU vL vL lL", 3), Some((vec![2, 3, 4], None)));
        assert_eq!(
            next("vL vL vx lU lL", 3),
            Some((vec![1, 2, 5], None)),
            "a listed learner is promoted first"
        );
    }

    #[test]
    fn no_vote_moves_against_an_operator_or_by_the_leaders_list_alone() {
        for members in
            ["vL vL vU lL-", "vL vL vU+ lL", "vL vL vU lLj", "vL vL vU lO", "vL vL v lL", "vL vL vL lL"]
        {
            assert_eq!(next(members, 3), None, "{members}");
        }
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
