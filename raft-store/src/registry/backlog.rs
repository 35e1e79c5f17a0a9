//! Ending more of one principal's sessions than one step may.
//!
//! Such a command takes effect at once, as far as anyone can tell, and leaves a [`Backlog`] of endings to record.
//! Until that is worked off the tables still hold sessions that have ended, and nothing says which. So no command
//! acts on any of that principal's sessions before it has finished the backlog, and no reader takes one for active.
//! Other principals are served in between.
//!
//! That also keeps the principal's sessions as the command found them, so the endings come out the same as if one
//! step had recorded them all.

use std::collections::VecDeque;

use super::limits::AdmissionPlan;
use super::tables::Slot;
use super::{
    BacklogId, Ended, Eviction, Outcome, PoolName, Principal, Reason, RegistryState, Resource,
    RevocationScope, SeatNumber, Unfinished,
};

/// How many outcomes of finished backlogs are kept for their callers.
const MAX_FINISHED: usize = 1_024;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Backlog {
    pub id: BacklogId,
    pub goal: Goal,
    /// What its command has ended so far.
    pub ended: Ended,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Goal {
    RevokeAll { spared: Option<SeatNumber> },
    Evict(Eviction),
    ReleaseSeat(PoolName),
    Erase,
}

/// The outcomes of the latest backlogs. No snapshot holds them, so no rule may read them.
pub(super) type Finished = VecDeque<(BacklogId, Outcome)>;

impl RegistryState {
    /// Whether some of the principal's sessions may have ended although the tables hold them.
    pub fn has_backlog(&self, principal: &Principal) -> bool {
        self.backlogs.contains_key(principal)
    }

    /// A principal with a backlog, and a session or a named seat in the scope. While there is one, its counts may be too
    /// high.
    pub fn backlog_in(&self, scope: &RevocationScope) -> Option<&Principal> {
        self.backlogs.keys().find(|principal| {
            let has_seat = match scope {
                RevocationScope::Pool(pool) => {
                    self.reservations.get(&((*principal).clone(), Resource::Seat(pool.clone()))).is_some()
                }
                RevocationScope::Holder(_) | RevocationScope::Tag(_) => false,
            };
            let seats = self.sessions.seats(principal);
            has_seat
                || seats.is_some_and(|seats| seats.in_scope(scope, SeatNumber(u64::MAX)).next().is_some())
        })
    }

    /// The outcome of the command that left this backlog. None until it is finished, and on a node that learned of
    /// that from a snapshot.
    pub fn outcome_of(&self, id: BacklogId) -> Option<&Outcome> {
        self.finished.iter().rev().find(|(finished, _)| *finished == id).map(|(_, outcome)| outcome)
    }

    /// The id for a backlog of the command that is about to record its first event.
    pub(super) fn next_backlog_id(&self) -> BacklogId {
        BacklogId(self.events.numbers().end)
    }

    /// Takes the first step toward a goal, and leaves the rest as a backlog.
    pub(super) fn begin(&mut self, principal: Principal, mut backlog: Backlog) -> Outcome {
        match self.pursue(&principal, &mut backlog, self.step.size) {
            Some(outcome) => outcome,
            None => self.leave_backlog(principal, backlog),
        }
    }

    pub(super) fn leave_backlog(&mut self, principal: Principal, backlog: Backlog) -> Outcome {
        assert!(
            backlog.id != self.next_backlog_id(),
            "a backlog has an event, or the next would share its id"
        );
        let outcome = Outcome::Backlogged(principal.clone(), backlog.id);
        let displaced = self.backlogs.insert(principal, backlog);
        assert!(displaced.is_none(), "a command finishes its principal's backlog before it acts");
        outcome
    }

    pub(super) fn finish_backlog_of(&mut self, principal: &Principal) -> Result<(), Unfinished> {
        while self.has_backlog(principal) {
            if self.step.deferred_left == 0 {
                return Err(Unfinished);
            }
            self.step.deferred_left -= self.work_off_backlog(principal, self.step.deferred_left);
        }
        Ok(())
    }

    pub(super) fn finish_backlogs_in(&mut self, scope: &RevocationScope) -> Result<(), Unfinished> {
        while let Some(principal) = self.backlog_in(scope).cloned() {
            self.finish_backlog_of(&principal)?;
        }
        Ok(())
    }

    /// Records up to `most` endings of the principal's backlog. Returns how much of `most` that took, which is
    /// never none.
    pub(super) fn work_off_backlog(&mut self, principal: &Principal, most: usize) -> usize {
        let mut backlog = self.backlogs.remove(principal).expect("the principal has a backlog");
        let before = backlog.ended.count;
        let outcome = self.pursue(principal, &mut backlog, most);
        let taken = match backlog.goal {
            // Most of its work ends no session.
            Goal::Erase => most,
            Goal::RevokeAll { .. } | Goal::Evict(_) | Goal::ReleaseSeat(_) => {
                (backlog.ended.count - before).max(1) as usize
            }
        };
        match outcome {
            Some(outcome) => {
                if self.finished.len() == MAX_FINISHED {
                    self.finished.pop_front();
                }
                self.finished.push_back((backlog.id, outcome));
            }
            None => drop(self.backlogs.insert(principal.clone(), backlog)),
        }
        taken
    }

    /// Ends up to `most` sessions toward the goal. Returns the command's outcome if that reached it.
    fn pursue(&mut self, principal: &Principal, backlog: &mut Backlog, most: usize) -> Option<Outcome> {
        let Backlog { goal, ended, id: _ } = backlog;
        match goal {
            Goal::RevokeAll { spared } => {
                let all = self.sessions.seats(principal).into_iter().flat_map(|seats| seats.all());
                let revoked = all.filter(|slot| Some(self.sessions[*slot].seat) != *spared);
                let slots = revoked.take(most.saturating_add(1)).collect();
                self.revoke_up_to(most, slots, ended).then(|| Outcome::Ended(ended.clone()))
            }
            Goal::Erase => {
                let all = self.sessions.seats(principal).into_iter().flat_map(|seats| seats.all());
                let slots = all.take(most.saturating_add(1)).collect();
                if !self.revoke_up_to(most, slots, ended) {
                    return None;
                }
                self.erase_history(principal, ended, most)
            }
            Goal::ReleaseSeat(pool) => {
                let slots = self.sessions_in_pool(principal, pool).take(most.saturating_add(1)).collect();
                let is_reached = self.revoke_up_to(most, slots, ended);
                self.open_day_of_pool(pool);
                self.reservations.remove(&(principal.clone(), Resource::Seat(pool.clone())));
                is_reached.then(|| Outcome::Ended(ended.clone()))
            }
            Goal::Evict(eviction) => {
                let own = self.sessions.seats(principal).and_then(|seats| seats.numbered(eviction.seat));
                let own = own.expect("a session stays while its principal has a backlog");
                let plan = AdmissionPlan::resume(&self.sessions, own, eviction, most);
                eviction.emptying = plan.emptying;
                let session = self.sessions[own].clone();
                let by = Some(session.handle);
                ended.merge(
                    plan.leaving.into_iter().map(|(slot, reason)| self.end(slot, reason, by)).collect(),
                );
                if plan.is_complete {
                    self.raise_peaks(&session.details);
                }
                plan.is_complete.then(|| Outcome::Admitted(session, ended.clone(), eviction.exceeded.clone()))
            }
        }
    }

    /// Returns whether those were all of them. `slots` must be one longer than `most` if there are more.
    fn revoke_up_to(&mut self, most: usize, slots: Vec<Slot>, ended: &mut Ended) -> bool {
        let is_reached = slots.len() <= most;
        ended.merge(slots.into_iter().take(most).map(|slot| self.end(slot, Reason::Revoked, None)).collect());
        is_reached
    }

    pub(super) fn sessions_in_pool(
        &self,
        principal: &Principal,
        pool: &PoolName,
    ) -> impl Iterator<Item = Slot> {
        let scope = RevocationScope::Pool(pool.clone());
        self.sessions
            .seats(principal)
            .map(|seats| seats.in_scope(&scope, SeatNumber(u64::MAX)))
            .into_iter()
            .flatten()
    }

    /// Whether the rules can work the backlog off. One in a backup need not have come from them.
    pub(super) fn is_sound(&self, principal: &Principal, backlog: &Backlog) -> bool {
        let seats = self.sessions.seats(principal);
        backlog.ended.count < 1 << 62
            && match &backlog.goal {
                Goal::RevokeAll { spared: _ } | Goal::ReleaseSeat(_) => seats.is_some(),
                Goal::Erase => true,
                Goal::Evict(eviction) => seats.and_then(|seats| seats.numbered(eviction.seat)).is_some(),
            }
    }
}
