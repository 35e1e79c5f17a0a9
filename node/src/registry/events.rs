//! Streams of events.
//!
//! The latest events are part of the replicated state, and a stream is only a position in them. So a
//! slow listener holds nothing up, costs no memory, and can go on from its position on any node.

use std::collections::VecDeque;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::stream::{self, BoxStream, Stream, StreamExt};
use seatkeeper_raft_store::member::ClusterId;
use seatkeeper_raft_store::registry::{self as store, Found, Handle, Lookup, Principal, SeatNumber};
use seatkeeper_raft_store::state::State;
use tokio::sync::{OwnedSemaphorePermit, watch};

use super::listeners::{BATCH, Listener, Subject, Topic, subject_of};
use super::{RefusedLogin, Registry, principal_of};
use crate::consensus::Connectivity;
use crate::error::Error;
use crate::session::{Ending, Session, UtcOffset};

pub(super) const MAX_STREAMS: usize = 4_096;

/// A position in the cluster's events, the same on every node. Its text is opaque.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct EventId {
    cluster: ClusterId,
    /// The number of the event that comes next.
    next: u64,
}

impl EventId {
    pub(crate) fn number(self) -> u64 {
        self.next
    }

    fn parse(text: &str) -> Option<Self> {
        let (cluster, next) = text.trim().split_once('-')?;
        Some(Self { cluster: cluster.parse().ok()?, next: next.parse().ok()? })
    }
}

impl fmt::Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.cluster, self.next)
    }
}

/// Something that happened. A rotation is an ending and then an admission.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A session got its seat, or a new id.
    Admitted(Session),
    /// A session ended.
    Ended(Ending),
    /// A session was changed by [`Registry::update`].
    Updated(Session),
    /// A login was refused at a limit. It comes only with [`Subscription::refused`].
    Refused(RefusedLogin),
    /// A login passed a limit whose action is to allow. There is one for each such limit, before the admission. It
    /// comes only with [`Subscription::refused`].
    Exceeded(RefusedLogin),
    /// Events were missed or have been erased, and the stream goes on from the present. Read the state anew.
    #[non_exhaustive]
    Reset {
        /// How many, before any filter. None if the position was not from this cluster.
        missed: Option<u64>,
    },
}

/// Which events to follow. The default is all admissions and endings, from now on.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Subscription {
    principal: Option<String>,
    handle: Option<Handle>,
    after: Option<String>,
    refused: bool,
}

impl Subscription {
    /// Only this principal's.
    pub fn principal(self, principal: impl Into<String>) -> Self {
        Self { principal: Some(principal.into()), ..self }
    }

    /// Only this session's, through its rotations. If it has ended already, that ending comes first.
    pub fn handle(self, handle: Handle) -> Self {
        Self { handle: Some(handle), ..self }
    }

    /// With `true`, also the logins that are refused or exceed a limit from now on, on any node. They are not stored,
    /// so none is resumed, and a listener that falls behind misses some without being told.
    pub fn refused(self, refused: bool) -> Self {
        Self { refused, ..self }
    }

    /// Goes on after an [`EventId`], or its text. One that is too old or foreign gives [`Event::Reset`].
    pub fn after(self, id: impl ToString) -> Self {
        Self { after: Some(id.to_string()), ..self }
    }
}

/// A stream of events. If the node is cut off or stops, it yields [`Error::Unavailable`] and ends.
pub struct Events {
    position: Option<EventId>,
    events: BoxStream<'static, Result<(EventId, Event), Error>>,
}

impl Events {
    /// The next event.
    pub async fn recv(&mut self) -> Result<Event, Error> {
        self.next().await.unwrap_or(Err(Error::Unavailable))
    }

    /// Where to resume, with [`Subscription::after`]. None until a first [`Event::Reset`] has been read.
    pub fn position(&self) -> Option<EventId> {
        self.position
    }
}

impl Stream for Events {
    type Item = Result<Event, Error>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.events.poll_next_unpin(cx).map_ok(|(id, event)| {
            self.position = Some(id);
            event
        })
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Events").field("position", &self.position).finish_non_exhaustive()
    }
}

struct Filter {
    principal: Option<Principal>,
    handle: Option<Handle>,
    /// The handle's seat, once that is known.
    seat: Option<SeatNumber>,
    /// The number of the first event that happened while the stream was open.
    opened_at: u64,
}

impl Filter {
    /// Whatever passes the filter is on one of these topics.
    fn topics(&self, with_refusals: bool) -> Vec<Topic> {
        let events = Topic::Events(self.principal.clone());
        match (&self.seat, self.handle) {
            (Some(seat), _) => vec![Topic::Seat(*seat)],
            (None, Some(handle)) => vec![Topic::Handle(handle)],
            (None, None) if with_refusals => vec![events, Topic::Refusals(self.principal.clone())],
            (None, None) => vec![events],
        }
    }

    /// Remembers the seat of the followed handle. From then on the filter goes by the seat, which a rotation keeps.
    fn learn_seat(&mut self, handle: Handle, seat: SeatNumber) {
        if self.handle == Some(handle) && self.seat.is_none() {
            self.seat = Some(seat);
        }
    }

    /// A principal that is not known may be the one that is followed.
    fn passes(&self, principal: Option<&Principal>, seat: SeatNumber) -> bool {
        self.principal.as_ref().zip(principal).is_none_or(|(wanted, principal)| wanted == principal)
            && (self.handle.is_none() || self.seat == Some(seat))
    }

    fn select(&mut self, state: &State, number: u64, event: &store::Event) -> Option<Event> {
        let Subject { handle, seat, principal } = subject_of(&state.registry, number, event)?;
        self.learn_seat(handle, seat);
        if !self.passes(principal, seat) {
            return None;
        }
        let offset = UtcOffset::of(state);
        match event {
            store::Event::Admitted(session) => Some(Event::Admitted(offset.session(session.clone()))),
            store::Event::Updated(session, _) => Some(Event::Updated(offset.session(session.clone()))),
            // Sending it would tell a stream that is opened after an erasure which sessions that principal had.
            store::Event::AnonymousEnding(..)
                if self.principal.is_some() && (principal.is_none() || number < self.opened_at) =>
            {
                Some(Event::Reset { missed: Some(state.registry.event_numbers().end - number) })
            }
            store::Event::Ended(ending) | store::Event::AnonymousEnding(ending, _) => {
                Some(Event::Ended(offset.ending(ending.clone())))
            }
            store::Event::Erased(_) => None,
        }
    }

    /// A refused login has no session, so a stream that follows a handle gets no refusals.
    fn select_refusal(&self, refused: &store::RefusedLogin, offset: UtcOffset) -> Option<Event> {
        let passes = self.handle.is_none()
            && self.principal.as_ref().is_none_or(|wanted| *wanted == refused.principal);
        let event = if refused.was_allowed { Event::Exceeded } else { Event::Refused };
        passes.then(|| event(RefusedLogin::of(refused, offset)))
    }

    /// Finds the handle's seat, and returns its ending if the seat is empty.
    fn locate<'a>(&mut self, registry: &'a store::RegistryState) -> Option<&'a store::Ending> {
        let ending = match registry.lookup(self.handle?) {
            Lookup::Active { session, .. } => {
                self.seat = Some(session.seat);
                return None;
            }
            Lookup::Ended(ending) => ending,
            Lookup::Unknown => return None,
        };
        let Some((principal, seat)) = &ending.owner else {
            return self.principal.is_none().then_some(ending);
        };
        let found = registry.in_seat(principal, *seat)?;
        self.learn_seat(ending.handle, *seat);
        if !self.passes(Some(principal), *seat) {
            return None;
        }
        match found {
            Found::Active(_) => None,
            Found::Ended(last) => Some(last),
        }
    }
}

struct Reader {
    registry: Registry,
    filter: Filter,
    position: EventId,
    /// None if refusals are not wanted.
    next_refusal: Option<u64>,
    ready: VecDeque<(EventId, Event)>,
    /// None until the reader first comes to the end of the events.
    listener: Option<Listener>,
    is_at_end: bool,
    connectivity: watch::Receiver<Connectivity>,
    _permit: OwnedSemaphorePermit,
}

impl Reader {
    /// Moves to the present. A followed session that has ended by then is still reported.
    fn skip_ahead(&mut self, state: &State, reset: Option<Event>) {
        self.position.next = state.registry.event_numbers().end;
        let ending = self.filter.locate(&state.registry);
        let ended = ending.map(|ending| Event::Ended(UtcOffset::of(state).ending(ending.clone())));
        self.ready.extend(reset.into_iter().chain(ended).map(|event| (self.position, event)));
    }

    /// Moves one batch of events into `ready`.
    fn read(&mut self) {
        let node = self.registry.node().clone();
        let state = node.state();
        let kept = state.registry.event_numbers();
        if self.position.next < kept.start {
            self.skip_ahead(&state, Some(Event::Reset { missed: Some(kept.end - self.position.next) }));
        }
        let offset = UtcOffset::of(&state);
        for _ in 0..BATCH {
            let refusal = self.next_refusal.and_then(|number| state.registry.refusal_from(number));
            let selected = match refusal {
                Some((number, refused)) if refused.before_event <= self.position.next => {
                    self.next_refusal = Some(number + 1);
                    self.filter.select_refusal(refused, offset)
                }
                _ => {
                    let Some((number, event)) = state.registry.events_from(self.position.next).next() else {
                        return self.listen(&state);
                    };
                    self.position.next = number + 1;
                    match self.filter.select(&state, number, event) {
                        Some(reset @ Event::Reset { .. }) => return self.skip_ahead(&state, Some(reset)),
                        selected => selected,
                    }
                }
            };
            self.ready.extend(selected.map(|event| (self.position, event)));
        }
    }

    /// Listens for what follows this state, all of which has been read. The topics change once a seat is known.
    fn listen(&mut self, state: &State) {
        let topics = self.filter.topics(self.next_refusal.is_some());
        if self.listener.as_ref().is_none_or(|listener| listener.topics != topics) {
            self.listener = Some(self.registry.core.listeners.add(topics, &state.registry));
        }
        self.is_at_end = true;
    }

    /// Waits for something to read, and skips what came before it. A stream that is silent for long would otherwise
    /// find its position forgotten, although it has missed nothing.
    async fn wait(&mut self) -> Result<(), Error> {
        let Some(listener) = self.listener.as_ref().filter(|_| self.is_at_end) else { return Ok(()) };
        let resume_at = tokio::select! {
            biased;
            resume_at = listener.next() => resume_at,
            _ = self.connectivity.wait_for(|now| *now != Connectivity::Connected) => return Err(Error::Unavailable),
        };
        self.position.next = self.position.next.max(resume_at.event);
        self.next_refusal = self.next_refusal.map(|next| next.max(resume_at.refusal));
        self.is_at_end = false;
        Ok(())
    }

    async fn next(&mut self) -> Result<(EventId, Event), Error> {
        loop {
            if *self.connectivity.borrow() != Connectivity::Connected {
                return Err(Error::Unavailable);
            }
            if let Some(event) = self.ready.pop_front() {
                return Ok(event);
            }
            self.wait().await?;
            self.read();
            tokio::task::consume_budget().await;
        }
    }
}

impl Registry {
    /// Follows admissions and endings on all nodes. Once it returns, no later event is missed silently.
    ///
    /// ```
    /// use seatkeeper::{Event, Subscription};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// let mut events = registry.events(Subscription::default().principal("alice")).await?;
    /// registry.logout("secret").await?;
    /// assert!(matches!(events.recv().await?, Event::Ended(_)));
    /// # Ok(()) }
    /// ```
    pub async fn events(&self, subscription: Subscription) -> Result<Events, Error> {
        let Subscription { principal, handle, after, refused } = subscription;
        let principal = principal.as_deref().map(principal_of).transpose()?;
        let permit = self.core.streams.clone().try_acquire_owned().map_err(|_| Error::Overloaded)?;
        let node = self.node();
        node.barrier().await?;
        let cluster = node.cluster().ok_or(Error::Unavailable)?;
        let mut reader = Reader {
            registry: self.clone(),
            filter: Filter {
                principal,
                handle,
                seat: None,
                opened_at: node.state().registry.event_numbers().end,
            },
            position: EventId { cluster, next: 0 },
            next_refusal: refused.then(|| node.state().registry.next_refusal()),
            ready: VecDeque::new(),
            listener: None,
            is_at_end: false,
            connectivity: node.watch_connectivity(),
            _permit: permit,
        };

        let state = node.state();
        let kept = state.registry.event_numbers();
        let ours = |text| EventId::parse(text).filter(|id| id.cluster == cluster && id.next <= kept.end);
        let position = match after.as_deref().map(ours) {
            None => {
                reader.skip_ahead(&state, None);
                reader.ready.is_empty().then_some(reader.position)
            }
            Some(Some(id)) => {
                reader.filter.locate(&state.registry);
                reader.position = id;
                Some(id)
            }
            Some(None) => {
                reader.skip_ahead(&state, Some(Event::Reset { missed: None }));
                None
            }
        };
        let events = stream::unfold(Some(reader), async |reader| {
            let mut reader = reader?;
            let event = reader.next().await;
            let reader = event.is_ok().then_some(reader);
            Some((event, reader))
        });
        Ok(Events { position, events: events.fuse().boxed() })
    }
}
