//! What happens to a session after its admission: use, rotation, and every way to end.

use std::time::Duration;

use super::tables::Slot;
use super::{Ended, Ending, Event, Handle, Outcome, Principal, Reason, RegistryState, Time, Use};

/// How long an ending or an event is remembered.
const MEMORY: Duration = Duration::from_secs(24 * 60 * 60);
/// How much of each kind one sweep takes on, so that calls are applied between sweeps.
const SWEEP_BATCH: usize = 1_000;

impl RegistryState {
    pub(super) fn check(&mut self, handle: Handle, touch: bool) -> Outcome {
        let Some(slot) = self.live_slot(handle) else { return self.not_active(handle) };
        if touch {
            self.touch(slot, self.now);
        }
        Outcome::Active(self.sessions[slot].clone())
    }

    /// A use still counts if its session was rotated while it was on its way.
    pub(super) fn record_use(&mut self, used: Use) {
        if let Some(slot) = self.follow(used.handle).and_then(|slot| self.unless_past(slot)) {
            self.touch(slot, used.at.min(self.now));
        }
    }

    pub(super) fn rotate(&mut self, old: Handle, new: Handle) -> Outcome {
        let successor = self.live_slot(new);
        let Some(slot) = self.live_slot(old) else {
            let repeated =
                self.endings.get(old).is_some_and(|e| e.reason == Reason::Rotated && e.by == Some(new));
            return if repeated { self.check(new, false) } else { self.not_active(old) };
        };
        if successor.is_some() {
            return Outcome::IdInUse;
        }
        if let Some(ending) = self.endings.get(new) {
            return Outcome::EndedBefore(ending.clone());
        }
        let mut session = self.sessions[slot].clone();
        session.handle = new;
        self.end(slot, Reason::Rotated, Some(new));
        self.sessions.insert(session.clone());
        self.announce(Event::Admitted(session.clone()));
        Outcome::Active(session)
    }

    pub(super) fn logout(&mut self, handle: Handle) -> Ended {
        let slot = self.live_slot(handle);
        if slot.is_none() && self.endings.get(handle).is_none() {
            // A login with this id may still be on its way, and must find the id used.
            self.endings.push(Ending {
                handle,
                owner: None,
                reason: Reason::LoggedOut,
                at: self.now,
                by: None,
            });
        }
        slot.into_iter().map(|slot| self.end(slot, Reason::LoggedOut, None)).collect()
    }

    pub(super) fn revoke(&mut self, handle: Handle) -> Ended {
        let slot = self.follow(handle).and_then(|slot| self.unless_past(slot));
        slot.into_iter().map(|slot| self.end(slot, Reason::Revoked, None)).collect()
    }

    pub(super) fn revoke_all(&mut self, principal: &Principal, except: Option<Handle>) -> Ended {
        self.expire_principal(principal);
        let spared = except.and_then(|handle| self.follow(handle));
        let seats = self.sessions.seats(principal).into_iter();
        let slots: Vec<Slot> =
            seats.flat_map(|seats| seats.all()).filter(|slot| Some(*slot) != spared).collect();
        slots.into_iter().map(|slot| self.end(slot, Reason::Revoked, None)).collect()
    }

    pub(super) fn expire_principal(&mut self, principal: &Principal) {
        while let Some(slot) = self.sessions.first_past_of(principal, self.now) {
            self.unless_past(slot);
        }
    }

    /// Ends the session whose deadline passed first, and says whether there was one.
    pub(super) fn expire_next(&mut self) -> bool {
        self.sessions.next_deadline().is_some_and(|(_, slot)| self.unless_past(slot).is_none())
    }

    pub(super) fn sweep(&mut self) {
        let now = self.now;
        for _ in 0..SWEEP_BATCH {
            if !self.expire_next() {
                break;
            }
        }
        for _ in 0..SWEEP_BATCH {
            if self.endings.oldest().is_none_or(|ending| ending.at + MEMORY > now) {
                break;
            }
            self.endings.forget_oldest();
        }
        while self.events.front().is_some_and(|event| event_time(event) + MEMORY <= now) {
            self.events.pop();
        }
    }

    /// When a sweep next has work. Forgetting is not urgent, so it waits a second for company.
    pub fn next_sweep(&self) -> Option<Time> {
        let oldest = self.endings.oldest().map(|ending| ending.at).into_iter();
        let forget = oldest.chain(self.events.front().map(event_time));
        let forget = forget.map(|at| at + MEMORY + Duration::from_secs(1));
        forget.chain(self.sessions.next_deadline().map(|(at, _)| at)).min()
    }

    /// The active session of this very handle.
    pub(super) fn live_slot(&mut self, handle: Handle) -> Option<Slot> {
        self.sessions.find(handle).and_then(|slot| self.unless_past(slot))
    }

    /// The session that this handle names now, through any rotations.
    pub(super) fn follow(&self, handle: Handle) -> Option<Slot> {
        self.sessions.find(handle).or_else(|| {
            let (principal, seat) = self.endings.get(handle)?.owner.as_ref()?;
            self.sessions.seats(principal)?.numbered(*seat)
        })
    }

    /// Ends the session if it is past its time, and hands it back otherwise.
    fn unless_past(&mut self, slot: Slot) -> Option<Slot> {
        match self.sessions[slot].deadline() {
            Some((at, reason)) if at <= self.now => {
                self.end(slot, reason, None);
                None
            }
            _ => Some(slot),
        }
    }

    fn not_active(&self, handle: Handle) -> Outcome {
        self.endings.get(handle).cloned().map_or(Outcome::Unknown, Outcome::EndedBefore)
    }

    pub(super) fn touch(&mut self, slot: Slot, at: Time) {
        if at >= self.sessions[slot].used_at {
            let order = self.take_order();
            self.sessions.record_use(slot, at, order);
        }
    }

    pub(super) fn end(&mut self, slot: Slot, reason: Reason, by: Option<Handle>) -> Ending {
        let session = self.sessions.remove(slot);
        let owner = Some((session.principal, session.seat));
        let ending = Ending { handle: session.handle, owner, reason, at: self.now, by };
        self.endings.push(ending.clone());
        self.announce(Event::Ended(ending.clone()));
        ending
    }
}

fn event_time(event: &Event) -> Time {
    match event {
        Event::Admitted(session) => session.created_at,
        Event::Ended(ending) => ending.at,
    }
}
