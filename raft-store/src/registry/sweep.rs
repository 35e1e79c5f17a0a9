//! Sessions that are dead, and whose endings are yet to be recorded.
//!
//! A session is dead once it is past its time, or has been revoked with its holder, its pool, a tag or the
//! whole cluster. From then on it is never taken for active, but it stays in the tables until a command meets it or
//! a sweep reaches it. Revoking a million sessions is therefore one short step, and other calls are served
//! between the sweeps that follow.

use std::time::Duration;

use super::tables::Slot;
use super::{
    Ended, Event, Outcome, Principal, Reason, RegistryState, RevocationScope, SeatNumber, Session, Time,
    Unfinished,
};

/// How long an ending or an event is remembered.
const RETENTION: Duration = Duration::from_secs(24 * 60 * 60);
/// How many endings a bulk revocation records by itself, so that a small one needs no sweep.
const FIRST_BATCH: usize = 100;

impl RegistryState {
    /// Why a session in the tables is dead at `now`. None if it is alive.
    pub fn dead_reason(&self, session: &Session, now: Time) -> Option<Reason> {
        let timed_out = || session.deadline().filter(|(at, _)| *at <= now).map(|(_, reason)| reason);
        self.sessions.scopes().revocation_reason(session).or_else(timed_out)
    }

    /// Whether any session that was revoked or evicted waits for a sweep.
    pub fn has_unswept(&self) -> bool {
        self.sessions.scopes().any_unswept() || !self.backlogs.is_empty()
    }

    /// When a sweep next has a timeout to record or something to forget. Forgetting is put off by a second,
    /// so that one log entry forgets many records.
    pub fn next_sweep(&self) -> Option<Time> {
        if self.has_excess_history() || self.has_excess_usage() {
            return Some(self.now);
        }
        let oldest = self.endings.oldest().map(|ending| ending.at).into_iter();
        let forget = oldest.chain(self.events.front().map(Event::time));
        let forget = forget.map(|at| at + RETENTION + Duration::from_secs(1));
        let timeout = self.sessions.next_deadline().map(|(at, _)| at);
        forget.chain(timeout).chain(self.reservations.next_deadline().map(|(at, _)| at)).min()
    }

    pub(super) fn revoke_members(&mut self, scope: RevocationScope) -> Result<Outcome, Unfinished> {
        self.finish_backlogs_in(&scope)?;
        Ok(Outcome::Ended(self.revoke_scope([Some(scope)])))
    }

    /// Revokes the sessions that each scope has now. `None` stands for the whole cluster.
    pub(super) fn revoke_scope(
        &mut self,
        scopes: impl IntoIterator<Item = Option<RevocationScope>>,
    ) -> Ended {
        let through = SeatNumber(self.take_order());
        let mut count = 0;
        for scope in scopes {
            count += self.sessions.revoke_scope(scope, through);
        }
        self.end_dead(FIRST_BATCH);
        Ended { count: count as u64, listed: Vec::new() }
    }

    pub(super) fn sweep(&mut self, most: usize) {
        let now = self.now;
        self.end_dead(most);
        self.expire_reservations(most);
        for _ in 0..most {
            if self.endings.oldest().is_none_or(|ending| ending.at + RETENTION > now) {
                break;
            }
            self.endings.forget_oldest();
        }
        while self.events.front().is_some_and(|event| event.time() + RETENTION <= now) {
            self.forget_oldest_event();
        }
        self.forget_old_usage(most);
        self.forget_excess_history(most);
    }

    /// Records the endings of up to `most` dead sessions. Those that timed out or lost their holder go first,
    /// because they count against their pool's limits until then.
    pub(super) fn end_dead(&mut self, most: usize) {
        let mut left = most;
        while left > 0 {
            let Some(slot) = self.next_timed_out().or_else(|| self.sessions.next_unswept_member()) else {
                break;
            };
            if self.has_backlog(&self.sessions[slot].principal) {
                left -= self.work_off_backlog(&self.sessions[slot].principal.clone(), left);
            } else {
                self.end_known_dead(slot);
                left -= 1;
            }
        }
        while left > 0
            && let Some(principal) = self.backlogs.keys().next().cloned()
        {
            left -= self.work_off_backlog(&principal, left);
        }
        // If anything is left for these, no backlog is.
        for slot in self.sessions.next_unswept_with_everyone(left) {
            self.end_known_dead(slot);
        }
    }

    /// Records the endings of dead sessions until `is_enough`, and says whether there were enough of them.
    pub(super) fn end_dead_until(&mut self, is_enough: impl Fn(&Self) -> bool) -> Result<bool, Unfinished> {
        while !is_enough(self) {
            if self.next_timed_out().is_none() && !self.has_unswept() {
                return Ok(false);
            }
            self.take_from_step()?;
            self.end_dead(1);
        }
        Ok(true)
    }

    /// Leaves the principal with live sessions only.
    pub(super) fn end_dead_of(&mut self, principal: &Principal) -> Result<(), Unfinished> {
        self.finish_backlog_of(principal)?;
        while let Some(slot) = self.sessions.first_past_of(principal, self.now) {
            self.take_from_step()?;
            self.end_known_dead(slot);
        }
        // One more than fits is taken, to learn whether any is left over.
        let revoked: Vec<Slot> =
            self.unswept_of(principal).take(self.step.deferred_left.saturating_add(1)).collect();
        for slot in revoked {
            self.take_from_step()?;
            self.end_known_dead(slot);
        }
        Ok(())
    }

    /// Ends those of a session's siblings that timed out before it did. If it has not, that is all that have.
    pub(super) fn end_timed_out_before(&mut self, slot: Slot) -> Result<(), Unfinished> {
        let principal = self.sessions[slot].principal.clone();
        while let Some(sibling) =
            self.sessions.first_past_of(&principal, self.now).filter(|first| *first != slot)
        {
            self.take_from_step()?;
            self.end_known_dead(sibling);
        }
        Ok(())
    }

    pub(super) fn take_from_step(&mut self) -> Result<(), Unfinished> {
        self.step.deferred_left = self.step.deferred_left.checked_sub(1).ok_or(Unfinished)?;
        Ok(())
    }

    fn next_timed_out(&self) -> Option<Slot> {
        self.sessions.next_deadline().filter(|(at, _)| *at <= self.now).map(|(_, slot)| slot)
    }

    pub(super) fn unswept_of(&self, principal: &Principal) -> impl Iterator<Item = Slot> {
        // There is almost never anything unswept, and then a login need not look its principal up here.
        let seats = if self.sessions.scopes().any_unswept() { self.sessions.seats(principal) } else { None };
        seats.into_iter().flat_map(|seats| self.sessions.unswept_among(seats))
    }

    /// Records the session's ending if it is dead, and says whether it was. The slot is invalid after that.
    #[must_use]
    pub(super) fn end_if_dead(&mut self, slot: Slot) -> bool {
        let Some(reason) = self.dead_reason(&self.sessions[slot], self.now) else { return false };
        self.end(slot, reason, None);
        true
    }

    /// Ends a session that an index lists as dead. If it were alive, the loops above would never finish.
    fn end_known_dead(&mut self, slot: Slot) {
        let was_dead = self.end_if_dead(slot);
        assert!(was_dead, "an index lists a live session as dead");
    }
}
