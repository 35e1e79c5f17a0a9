//! What happens to a session after its admission: use, rotation, and the calls that end it.

use super::tables::Slot;
use super::usage::subjects_of;
use super::{
    Backlog, Ended, Ending, Event, Goal, Handle, Outcome, Principal, Reason, RegistryState, Session, Time,
    Unfinished, Use,
};

impl RegistryState {
    pub(super) fn check(&mut self, handle: Handle, touch: bool) -> Result<Outcome, Unfinished> {
        let Some(slot) = self.live_slot(handle)? else { return Ok(self.not_active(handle)) };
        if touch {
            self.touch(slot, self.now);
        }
        Ok(Outcome::Active(self.sessions[slot].clone()))
    }

    /// A use still counts if its session was rotated while it was on its way.
    pub(super) fn record_use(&mut self, used: Use) {
        let Some(slot) = self.follow(used.handle) else { return };
        match self.dead_reason(&self.sessions[slot], self.now) {
            None => self.touch(slot, used.at.min(self.now)),
            // The backlog may have ended it before it died.
            Some(_) if self.has_backlog(&self.sessions[slot].principal) => {}
            // The sweep records these in the order of their deadlines.
            Some(_) if self.has_named_seat(&self.sessions[slot]) => {}
            Some(reason) => drop(self.end(slot, reason, None)),
        }
    }

    pub(super) fn rotate(&mut self, old: Handle, new: Handle) -> Result<Outcome, Unfinished> {
        let successor = self.live_slot(new)?;
        let Some(slot) = self.live_slot(old)? else {
            // A client that retries a rotation finds the old id ended in favour of the new one.
            let repeated =
                self.endings.get(old).is_some_and(|e| e.reason == Reason::Rotated && e.by == Some(new));
            return if repeated { self.check(new, false) } else { Ok(self.not_active(old)) };
        };
        if successor.is_some() {
            return Ok(Outcome::IdInUse);
        }
        if let Some(ending) = self.endings.get(new) {
            return Ok(Outcome::EndedBefore(ending.clone()));
        }
        let mut session = self.sessions[slot].clone();
        session.handle = new;
        self.end(slot, Reason::Rotated, Some(new));
        self.put_in(session.clone());
        self.push_event(Event::Admitted(session.clone()));
        Ok(Outcome::Active(session))
    }

    pub(super) fn logout(&mut self, handle: Handle) -> Result<Ended, Unfinished> {
        if let Some(slot) = self.live_slot(handle)? {
            return Ok(Ended::from_iter([self.end(slot, Reason::LoggedOut, None)]));
        }
        if self.endings.get(handle).is_none() {
            // A login with this id may still be on its way. Without this ending it would be admitted, and
            // hold a seat that nobody uses.
            self.endings.push(Ending {
                handle,
                owner: None,
                reason: Reason::LoggedOut,
                at: self.now,
                by: None,
            });
        }
        Ok(Ended::default())
    }

    pub(super) fn revoke(&mut self, handle: Handle) -> Result<Ended, Unfinished> {
        let Some(slot) = self.follow(handle) else { return Ok(Ended::default()) };
        let Some(slot) = self.live_slot(self.sessions[slot].handle)? else { return Ok(Ended::default()) };
        Ok(Ended::from_iter([self.end(slot, Reason::Revoked, None)]))
    }

    pub(super) fn revoke_all(
        &mut self,
        principal: Principal,
        except: Option<Handle>,
    ) -> Result<Outcome, Unfinished> {
        self.end_dead_of(&principal)?;
        let spared = except.and_then(|handle| self.follow(handle)).map(|slot| self.sessions[slot].seat);
        let goal = Goal::RevokeAll { spared };
        Ok(self.begin(principal, Backlog { id: self.next_backlog_id(), goal, ended: Ended::default() }))
    }

    /// Finds the live session that has this handle, without following rotations. If the session is dead, this
    /// records its ending.
    pub(super) fn live_slot(&mut self, handle: Handle) -> Result<Option<Slot>, Unfinished> {
        let Some(slot) = self.sessions.find(handle) else { return Ok(None) };
        if self.has_backlog(&self.sessions[slot].principal) {
            self.finish_backlog_of(&self.sessions[slot].principal.clone())?;
            return self.live_slot(handle);
        }
        if self.has_named_seat(&self.sessions[slot]) {
            self.end_timed_out_before(slot)?;
        }
        if self.end_if_dead(slot) {
            return Ok(None);
        }
        Ok(Some(slot))
    }

    /// Finds the session that has or had this handle. A rotation keeps the seat, so the old handle's ending
    /// leads to the session however often it was rotated since.
    pub(super) fn follow(&self, handle: Handle) -> Option<Slot> {
        self.sessions.find(handle).or_else(|| {
            let (principal, seat) = self.endings.get(handle)?.owner.as_ref()?;
            self.sessions.seats(principal)?.numbered(*seat)
        })
    }

    pub(super) fn not_active(&self, handle: Handle) -> Outcome {
        self.endings.get(handle).cloned().map_or(Outcome::Unknown, Outcome::EndedBefore)
    }

    /// Records a use. Nodes report uses late and out of order, and an older one must not bring the idle
    /// deadline forward.
    pub(super) fn touch(&mut self, slot: Slot, at: Time) {
        if at >= self.sessions[slot].used_at {
            let order = self.take_order();
            self.sessions.record_use(slot, at, order);
        }
    }

    /// Enters a session in the tables, and in everything that counts it.
    pub(super) fn put_in(&mut self, session: Session) {
        self.take_reservations_for(&session);
        self.sessions.insert(session);
    }

    /// The opposite of [`put_in`](Self::put_in), for a session that stopped counting at `since`.
    pub(super) fn take_out(&mut self, slot: Slot, since: Time) -> Session {
        self.lower_counts(subjects_of(&self.sessions[slot].details), since, |registry| {
            let session = registry.sessions.remove(slot);
            registry.reserve_after(&session, since);
            session
        })
    }

    pub(super) fn end(&mut self, slot: Slot, reason: Reason, by: Option<Handle>) -> Ending {
        let session = &self.sessions[slot];
        let timed_out = session.deadline().filter(|(_, why)| *why == reason);
        // A lifetime that was shortened can lie before the last use.
        let died_at = timed_out.map_or(self.now, |(at, _)| at.max(session.used_at));
        if reason == Reason::Evicted {
            self.count_eviction(&session.details.clone());
        }
        let session = self.take_out(slot, died_at);
        let owner = Some((session.principal, session.seat));
        let ending = Ending { handle: session.handle, owner, reason, at: self.now, by };
        self.endings.push(ending.clone());
        self.push_event(Event::Ended(ending.clone()));
        ending
    }
}
