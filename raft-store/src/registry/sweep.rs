//! Sessions that are dead, and whose endings are yet to be recorded.
//!
//! A session is dead once it is past its time, or *revoked* with its holder, its pool or the whole cluster. From
//! then on it is never taken for active. Its ending is recorded by whichever comes first: a command that meets it,
//! or a sweep. So ending a million takes one short step, and then many sweeps with calls in between.

use std::time::Duration;

use super::tables::Slot;
use super::{Ended, Event, Principal, Reason, RegistryState, RevocationScope, SeatNumber, Session, Time};

/// How long an ending or an event is remembered.
const RETENTION: Duration = Duration::from_secs(24 * 60 * 60);
/// The most of each kind that one sweep takes on.
pub(super) const SWEEP_BATCH: usize = 1_000;
/// How many endings the command that revokes records by itself, so that a few need no sweep.
const FIRST_BATCH: usize = 100;

impl RegistryState {
    /// Why a session in the tables is dead at `now`. None if it is alive.
    pub fn dead_reason(&self, session: &Session, now: Time) -> Option<Reason> {
        let timed_out = || session.deadline().filter(|(at, _)| *at <= now).map(|(_, reason)| reason);
        self.sessions.scopes().revocation_reason(session).or_else(timed_out)
    }

    /// Whether any revoked session waits for a sweep.
    pub fn has_unswept(&self) -> bool {
        self.sessions.scopes().any_unswept()
    }

    /// When a sweep next has work by the clock. Forgetting is not urgent, so it waits a second for company.
    pub fn next_sweep(&self) -> Option<Time> {
        let oldest = self.endings.oldest().map(|ending| ending.at).into_iter();
        let forget = oldest.chain(self.events.front().map(event_time));
        let forget = forget.map(|at| at + RETENTION + Duration::from_secs(1));
        forget.chain(self.sessions.next_deadline().map(|(at, _)| at)).min()
    }

    /// Revokes the sessions that each scope has now. None is everyone.
    pub(super) fn revoke_scope(
        &mut self,
        scopes: impl IntoIterator<Item = Option<RevocationScope>>,
    ) -> Ended {
        let through = SeatNumber(self.take_order());
        let count: usize = scopes.into_iter().map(|scope| self.sessions.revoke_scope(scope, through)).sum();
        self.end_dead(FIRST_BATCH);
        Ended { count: count as u64, listed: Vec::new() }
    }

    pub(super) fn sweep(&mut self, most: usize) {
        let now = self.now;
        self.end_dead(most);
        for _ in 0..most {
            if self.endings.oldest().is_none_or(|ending| ending.at + RETENTION > now) {
                break;
            }
            self.endings.forget_oldest();
        }
        while self.events.front().is_some_and(|event| event_time(event) + RETENTION <= now) {
            self.events.pop();
        }
    }

    /// Records up to `most` endings, and says how many. Timeouts and holders go first, because only their
    /// sessions keep a seat in a pool until then.
    pub(super) fn end_dead(&mut self, most: usize) -> usize {
        let before = self.sessions.len();
        let left = |sessions: usize| most - (before - sessions);
        while left(self.sessions.len()) > 0 {
            let timed_out =
                self.sessions.next_deadline().filter(|(at, _)| *at <= self.now).map(|(_, slot)| slot);
            let Some(slot) = timed_out.or_else(|| self.sessions.next_unswept_member()) else { break };
            assert!(self.unless_dead(slot).is_none(), "the indexes name only dead sessions");
        }
        for slot in self.sessions.next_unswept_with_everyone(left(self.sessions.len())) {
            self.unless_dead(slot);
        }
        before - self.sessions.len()
    }

    pub(super) fn end_dead_of(&mut self, principal: &Principal) {
        while let Some(slot) = self.sessions.first_past_of(principal, self.now) {
            self.unless_dead(slot);
        }
        for slot in self.unswept_of(principal) {
            self.unless_dead(slot);
        }
    }

    pub(super) fn unswept_of(&self, principal: &Principal) -> Vec<Slot> {
        // Asked first, since it saves almost every login the search for its principal.
        if !self.has_unswept() {
            return Vec::new();
        }
        self.sessions.seats(principal).map(|seats| self.sessions.unswept_among(seats)).unwrap_or_default()
    }

    /// Ends the session if it is dead, and hands it back otherwise.
    pub(super) fn unless_dead(&mut self, slot: Slot) -> Option<Slot> {
        match self.dead_reason(&self.sessions[slot], self.now) {
            Some(reason) => {
                self.end(slot, reason, None);
                None
            }
            None => Some(slot),
        }
    }
}

fn event_time(event: &Event) -> Time {
    match event {
        Event::Admitted(session) => session.created_at,
        Event::Ended(ending) => ending.at,
    }
}
