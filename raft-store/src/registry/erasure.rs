//! Erasing a principal: everything in the registry that names it.
//!
//! Its endings stay, without their owner, so that its ids can never be used again. Its events keep their numbers, since
//! those are the positions of streams.

use super::{
    Backlog, Ended, Ending, Event, Goal, Outcome, Principal, RegistryState, Reservation, Resource, Subject,
    Time, Unfinished, weights,
};

/// Tells a node that its files hold something that has been erased since.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LatestErasure {
    /// It differs from that of the one before, even within a millisecond.
    pub number: u64,
    pub at: Time,
}

impl RegistryState {
    pub fn latest_erasure(&self) -> Option<LatestErasure> {
        self.latest_erasure
    }

    /// Whose an [`Event::AnonymousEnding`] was, for a stream that follows one principal and had yet to read it. No
    /// snapshot holds this, so a node that has restarted does not know, and no rule may read it.
    pub fn erased_owner(&self, event: u64) -> Option<&Principal> {
        self.erased_owners.get(&event)
    }

    pub(super) fn erase(&mut self, principal: Principal) -> Result<Outcome, Unfinished> {
        self.end_dead_of(&principal)?;
        self.remove_override(&principal);
        let id = self.next_backlog_id();
        // An id is the number of the command's first event. An erasure may end no session, and without this event the
        // next backlog would have the same id, and their callers would get each other's outcomes.
        self.push_event(Event::Erased(self.now));
        Ok(self.begin(principal, Backlog { id, goal: Goal::Erase, ended: Ended::default() }))
    }

    /// Erases up to `most` each of the reservations and the endings of a principal that has no session left. Returns
    /// the command's outcome if that was all.
    pub(super) fn erase_history(
        &mut self,
        principal: &Principal,
        ended: &Ended,
        most: usize,
    ) -> Option<Outcome> {
        let reservations = Vec::from_iter(self.reservations.of(principal, None).take(most));
        for Reservation { principal, resource, .. } in reservations {
            let named_pool = match &resource {
                Resource::Seat(pool) if self.names_its_seats(pool) => Some(Subject::Pool(pool.clone())),
                Resource::Seat(_) | Resource::Device(_) => None,
            };
            self.lower_counts(named_pool, self.now, |registry| {
                registry.reservations.remove(&(principal, resource))
            });
        }
        let has_endings_left = self.endings.disown(principal, most);
        if has_endings_left || self.reservations.of(principal, None).next().is_some() {
            return None;
        }
        self.erase_events(principal);
        self.erase_refusals(principal);
        let number = self.latest_erasure.map_or(0, |latest| latest.number.wrapping_add(1));
        self.latest_erasure = Some(LatestErasure { number, at: self.now });
        let listed = ended.listed.iter().map(|ending| Ending { owner: None, ..ending.clone() });
        Some(Outcome::Ended(Ended { count: ended.count, listed: listed.collect() }))
    }

    /// It reads every event, of which there are at most [`MAX_EVENTS`](super::MAX_EVENTS).
    fn erase_events(&mut self, principal: &Principal) {
        let erased =
            self.events.iter().filter_map(|(number, event)| Some((number, without(event, principal)?)));
        for (number, erased) in Vec::from_iter(erased) {
            if let Event::AnonymousEnding(..) = erased {
                self.erased_owners.insert(number, principal.clone());
            }
            self.event_bytes += weights::event(&erased);
            let event = self.events.replace(number, erased);
            self.event_bytes = self.event_bytes.strict_sub(weights::event(&event));
        }
    }
}

/// What is left of an event without this principal. None if it is not about that principal.
fn without(event: &Event, principal: &Principal) -> Option<Event> {
    match event {
        Event::Admitted(session) | Event::Updated(session, _) => {
            (session.principal == *principal).then(|| Event::Erased(event.time()))
        }
        Event::Ended(ending) => {
            let (_, seat) = ending.owner.as_ref().filter(|(owner, _)| owner == principal)?;
            Some(Event::AnonymousEnding(Ending { owner: None, ..ending.clone() }, *seat))
        }
        Event::Erased(_) | Event::AnonymousEnding(..) => None,
    }
}
