//! Waking the streams and watches that new events concern, and no others.
//!
//! One task reads the events and looks up who listens for each. A listener that is woken then reads the state
//! itself, so nothing is queued for it, and one that is slow only falls behind.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use hashbrown::{HashMap, HashSet};
use parking_lot::Mutex;
use seatkeeper_raft_store::registry::{Event, Handle, Principal, RegistryState, SeatNumber};
use tokio::sync::Notify;

use crate::consensus::Consensus;

/// How many events are read under one lock of the state. No log entry is applied meanwhile, so this must stay small.
pub(super) const BATCH: usize = 256;
/// How many listeners are woken at once. A call that arrives meanwhile waits for only so many to run.
const WAKE_AT_ONCE: usize = 16;

/// What can be listened for.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Topic {
    /// The admissions and endings of one principal, or of all.
    Events(Option<Principal>),
    /// The refusals of one principal, or of all.
    Refusals(Option<Principal>),
    Handle(Handle),
    Seat(SeatNumber),
}

/// The numbers of the next event and of the next refusal.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Position {
    pub event: u64,
    pub refusal: u64,
}

impl Position {
    fn end_of(registry: &RegistryState) -> Self {
        Self { event: registry.event_numbers().end, refusal: registry.next_refusal() }
    }

    fn or_later(self, other: Self) -> Self {
        Self { event: self.event.max(other.event), refusal: self.refusal.max(other.refusal) }
    }
}

#[derive(Default)]
struct Mailbox {
    /// Where to go on reading, once there is something to read.
    resume_at: Mutex<Option<Position>>,
    /// Keeps it from standing twice in the queue of those to wake, which bounds that queue.
    is_queued: AtomicBool,
    wake: Notify,
}

#[derive(Default)]
struct Table {
    by_topic: HashMap<Topic, Vec<Arc<Mailbox>>>,
    /// Every listener has been told of what concerns it before this.
    scanned: Position,
}

#[derive(Default)]
pub(super) struct Listeners {
    table: Mutex<Table>,
    first_arrived: Notify,
}

/// It listens until it is dropped.
pub(super) struct Listener {
    listeners: Arc<Listeners>,
    pub topics: Vec<Topic>,
    mailbox: Arc<Mailbox>,
}

impl Listener {
    /// Waits for something that may be on its topics, and returns a position before which nothing new is.
    ///
    /// That holds only if the caller has read up to the state's end since it was added, and since it last called.
    pub async fn next(&self) -> Position {
        loop {
            if let Some(position) = self.mailbox.resume_at.lock().take() {
                return position;
            }
            self.mailbox.wake.notified().await;
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let by_topic = &mut self.listeners.table.lock().by_topic;
        for topic in &self.topics {
            let Some(mailboxes) = by_topic.get_mut(topic) else { continue };
            mailboxes.retain(|other| !Arc::ptr_eq(other, &self.mailbox));
            if mailboxes.is_empty() {
                by_topic.remove(topic);
            }
        }
    }
}

/// What one batch of events and refusals was about.
enum Concerned {
    Topics(HashSet<Topic>),
    /// Events were dropped or erased before they were read, as when a snapshot is installed.
    Everyone,
}

impl Listeners {
    /// The listener hears of all that follows this state.
    pub fn add(self: &Arc<Self>, topics: Vec<Topic>, registry: &RegistryState) -> Listener {
        let (mut table, mailbox) = (self.table.lock(), Arc::<Mailbox>::default());
        if table.by_topic.is_empty() {
            table.scanned = Position::end_of(registry);
            self.first_arrived.notify_one();
        }
        for topic in &topics {
            table.by_topic.entry(topic.clone()).or_default().push(mailbox.clone());
        }
        Listener { listeners: self.clone(), topics, mailbox }
    }

    pub fn topic_count(&self) -> usize {
        self.table.lock().by_topic.len()
    }

    /// Its work grows with the listeners, so it must not run on Raft's thread.
    pub async fn run(self: Arc<Self>, node: Arc<Consensus>) {
        let (mut applied, mut to_wake) = (node.watch_applied(), VecDeque::<Arc<Mailbox>>::new());
        loop {
            let Some(from) = self.scanned_if_any_listens() else {
                to_wake.clear();
                self.first_arrived.notified().await;
                continue;
            };
            // This comes before the scan, so that an entry applied after the scan still ends the wait below.
            applied.mark_unchanged();
            let (concerned, until) = scan(&node.state().registry, from);
            self.deliver(&concerned, from, until, &mut to_wake);
            for mailbox in to_wake.drain(..to_wake.len().min(WAKE_AT_ONCE)) {
                mailbox.is_queued.store(false, SeqCst);
                mailbox.wake.notify_one();
            }
            if until != from || !to_wake.is_empty() {
                tokio::task::yield_now().await;
            } else if applied.changed().await.is_err() {
                return;
            }
        }
    }

    fn scanned_if_any_listens(&self) -> Option<Position> {
        let table = self.table.lock();
        (!table.by_topic.is_empty()).then_some(table.scanned)
    }

    fn deliver(
        &self,
        concerned: &Concerned,
        from: Position,
        until: Position,
        to_wake: &mut VecDeque<Arc<Mailbox>>,
    ) {
        let mut table = self.table.lock();
        let lists: Vec<&Vec<Arc<Mailbox>>> = match concerned {
            Concerned::Topics(topics) => {
                topics.iter().filter_map(|topic| table.by_topic.get(topic)).collect()
            }
            Concerned::Everyone => table.by_topic.values().collect(),
        };
        for mailbox in lists.into_iter().flatten() {
            mailbox.resume_at.lock().get_or_insert(from);
            if !mailbox.is_queued.swap(true, SeqCst) {
                to_wake.push_back(mailbox.clone());
            }
        }
        table.scanned = table.scanned.or_later(until);
    }
}

/// Reads one batch, and returns where the next begins.
fn scan(registry: &RegistryState, from: Position) -> (Concerned, Position) {
    if from.event < registry.event_numbers().start {
        return (Concerned::Everyone, Position::end_of(registry));
    }
    let (mut topics, mut until) = (HashSet::new(), from);
    for (number, event) in registry.events_from(from.event).take(BATCH) {
        until.event = number + 1;
        let Some(Subject { handle, seat, principal }) = subject_of(registry, number, event) else { continue };
        let Some(principal) = principal else { return (Concerned::Everyone, Position::end_of(registry)) };
        let of_principal = Topic::Events(Some(principal.clone()));
        topics.extend([Topic::Events(None), of_principal, Topic::Handle(handle), Topic::Seat(seat)]);
    }
    for _ in 0..BATCH {
        let Some((number, refused)) = registry.refusal_from(until.refusal) else { break };
        until.refusal = number + 1;
        topics.extend([Topic::Refusals(None), Topic::Refusals(Some(refused.principal.clone()))]);
    }
    (Concerned::Topics(topics), until)
}

/// The session that an event is about.
pub(super) struct Subject<'a> {
    pub handle: Handle,
    pub seat: SeatNumber,
    /// None if it has been erased, and this node does not remember who it was.
    pub principal: Option<&'a Principal>,
}

pub(super) fn subject_of<'a>(
    registry: &'a RegistryState,
    number: u64,
    event: &'a Event,
) -> Option<Subject<'a>> {
    match event {
        Event::Admitted(session) | Event::Updated(session, _) => {
            Some(Subject { handle: session.handle, seat: session.seat, principal: Some(&session.principal) })
        }
        Event::Ended(ending) => {
            let (principal, seat) = ending.owner.as_ref()?;
            Some(Subject { handle: ending.handle, seat: *seat, principal: Some(principal) })
        }
        Event::AnonymousEnding(ending, seat) => {
            Some(Subject { handle: ending.handle, seat: *seat, principal: registry.erased_owner(number) })
        }
        Event::Erased(_) => None,
    }
}

#[cfg(test)]
mod tests {
    use seatkeeper_raft_store::registry::{Command, Login, MAX_EVENTS, Time};

    use super::*;

    fn log_in(registry: &mut RegistryState, principal: &str, id: usize) {
        let login = Login::new(Principal::new(principal).unwrap(), Handle::of(id.to_le_bytes()));
        registry.apply(Command::Admit(login), Time(0));
    }

    /// Returns how many listeners are to be woken.
    fn catch_up(listeners: &Listeners, registry: &RegistryState) -> usize {
        let mut to_wake = VecDeque::new();
        while let Some(from) =
            listeners.scanned_if_any_listens().filter(|at| *at != Position::end_of(registry))
        {
            let (concerned, until) = scan(registry, from);
            listeners.deliver(&concerned, from, until, &mut to_wake);
        }
        to_wake.len()
    }

    #[test]
    fn only_those_whom_an_event_concerns_are_woken_and_they_skip_the_rest() {
        let (listeners, mut registry) = (Arc::<Listeners>::default(), RegistryState::default());
        let bob = Principal::new("bob").ok();
        let [of_bob, _silent @ ..] = [
            Topic::Events(bob.clone()),
            Topic::Refusals(bob),
            Topic::Refusals(None),
            Topic::Handle(Handle::of("other")),
            Topic::Seat(SeatNumber(u64::MAX)),
        ]
        .map(|topic| listeners.add(vec![topic], &registry));
        for id in 0..300 {
            log_in(&mut registry, "alice", id);
        }
        assert_eq!(catch_up(&listeners, &registry), 0);

        let before_bob = Position::end_of(&registry);
        log_in(&mut registry, "bob", 300);
        assert_eq!(catch_up(&listeners, &registry), 1);
        assert_eq!(*of_bob.mailbox.resume_at.lock(), Some(before_bob));
    }

    #[test]
    fn everyone_is_woken_once_events_have_been_missed() {
        let (listeners, mut registry) = (Arc::<Listeners>::default(), RegistryState::default());
        let listener = listeners.add(vec![Topic::Handle(Handle::of("other"))], &registry);
        for id in 0..MAX_EVENTS {
            log_in(&mut registry, "alice", id);
        }
        assert_eq!(catch_up(&listeners, &registry), 1);
        assert_eq!(*listener.mailbox.resume_at.lock(), Some(Position::default()));
        drop(listener);
        assert_eq!(listeners.topic_count(), 0);
    }
}
