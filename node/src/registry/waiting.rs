//! Waiting for one session to end.
//!
//! One task reads the events and wakes only the waiters whose seat they name. A waiter then looks at the
//! state itself, so after a snapshot is installed it is enough to wake them all.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt};
use hashbrown::HashMap;
use parking_lot::Mutex;
use seatkeeper_raft_store::registry::{Event, Found, Handle, Lookup, Principal, SeatNumber, Timeout};
use tokio::sync::{Notify, watch};
use tokio::time::sleep;

use super::{Check, Core, Registry};
use crate::consensus::Connectivity;
use crate::error::Error;
use crate::session::{Ending, UtcOffset};

const MAX_WATCHED_SEATS: usize = 1_000_000;
/// A session that is kept in use is used this often, or four times within its idle timeout.
const USE_EVERY: Duration = Duration::from_secs(30);
const RETRY_AFTER: Duration = Duration::from_millis(100);

/// Why a [`SeatWatch`] is over. In every case, close the stream.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum SeatEnd {
    /// The session ended.
    Ended(Ending),
    /// The session was never admitted, or its ending has been forgotten.
    Unknown,
    /// This node is cut off or stopping, and would not learn of an ending. The client may try another.
    Unavailable,
}

impl SeatEnd {
    /// The word of its [`Reason`](crate::Reason), `unknown` or `unavailable`.
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Ended(ending) => ending.reason().as_str(),
            Self::Unknown => "unknown",
            Self::Unavailable => "unavailable",
        }
    }
}

impl fmt::Display for SeatEnd {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

#[derive(Debug, Clone)]
struct Watch {
    registry: Registry,
    handle: Handle,
    keep_in_use: bool,
    outlast_outage: bool,
}

/// A future that resolves when a session ends, on whichever node. It follows rotations.
///
/// To use it in a loop with `select!`, make it once and poll it by `&mut`.
#[must_use = "it does nothing unless it is awaited"]
pub struct SeatWatch {
    watch: Watch,
    /// The mutex is never locked. It makes the future `Sync`.
    running: Option<Mutex<BoxFuture<'static, SeatEnd>>>,
}

impl SeatWatch {
    /// Counts the session as in use while this is polled, so that an open stream does not time out as idle.
    pub fn keep_in_use(self) -> Self {
        Self { watch: Watch { keep_in_use: true, ..self.watch }, running: None }
    }

    /// Goes on waiting while the node is cut off. A session that ends meanwhile keeps its stream until
    /// the node is back in touch.
    pub fn outlast_outage(self) -> Self {
        Self { watch: Watch { outlast_outage: true, ..self.watch }, running: None }
    }
}

impl Future for SeatWatch {
    type Output = SeatEnd;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<SeatEnd> {
        let Self { watch, running } = self.get_mut();
        let future = running.get_or_insert_with(|| watch.clone().run().boxed().into());
        let end = future.get_mut().poll_unpin(cx);
        // Polling a finished future panics, so a later poll starts a new one.
        if end.is_ready() {
            *running = None;
        }
        end
    }
}

impl fmt::Debug for SeatWatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.watch.fmt(f)
    }
}

impl Registry {
    /// Waits for a session to end. It resolves at once if the session has ended or is unknown.
    ///
    /// ```
    /// use seatkeeper::Handle;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// let ended = registry.ended(Handle::of("secret"));
    /// registry.logout("secret").await?;
    /// assert_eq!(ended.await.as_str(), "logged_out");
    /// # Ok(()) }
    /// ```
    pub fn ended(&self, handle: Handle) -> SeatWatch {
        let watch = Watch { registry: self.clone(), handle, keep_in_use: false, outlast_outage: false };
        SeatWatch { watch, running: None }
    }
}

impl Watch {
    async fn run(self) -> SeatEnd {
        let mut connectivity = self.registry.node().watch_connectivity();
        let lost = connectivity.wait_for(|now| match now {
            Connectivity::Connected => false,
            Connectivity::CutOff => !self.outlast_outage,
            Connectivity::Stopping => true,
        });
        tokio::select! {
            biased;
            end = self.follow() => end,
            () = lost.map(drop) => SeatEnd::Unavailable,
        }
    }

    async fn follow(&self) -> SeatEnd {
        let (principal, seat) = match self.find_seat().await {
            Ok(seat) => seat,
            Err(end) => return end,
        };
        // The waiter is registered before the seat is read, so that an ending in between still wakes it.
        let Some(mut waiter) = self.registry.core.waiters.add(seat) else { return SeatEnd::Unavailable };
        loop {
            let (handle, idle_timeout) = match self.occupant(&principal, seat) {
                Ok(occupant) => occupant,
                Err(end) => return end,
            };
            let pace = match idle_timeout {
                Timeout::After(idle) => USE_EVERY.min(idle / 4),
                Timeout::Never => USE_EVERY,
            };
            let keep_using = async {
                loop {
                    self.registry.check_handle(handle, Check::local()).await.ok();
                    sleep(pace).await;
                }
            };
            tokio::select! {
                biased;
                _ = waiter.woken.changed() => {}
                () = keep_using, if self.keep_in_use => {}
            }
        }
    }

    async fn find_seat(&self) -> Result<(Principal, SeatNumber), SeatEnd> {
        // The check records the ending of a session that is past its time, and catches up on one that was
        // just admitted on another node. The lookup below would be wrong about both.
        while let Err(why) = self.registry.check_handle(self.handle, Check::local().touch(false)).await {
            if why == Error::Unavailable && !self.outlast_outage {
                return Err(SeatEnd::Unavailable);
            }
            sleep(RETRY_AFTER).await;
        }
        let state = self.registry.node().state();
        match state.registry.lookup(self.handle) {
            Lookup::Active { session, .. } => Ok((session.principal.clone(), session.seat)),
            Lookup::Ended(ending) => ending
                .owner
                .clone()
                .ok_or_else(|| SeatEnd::Ended(UtcOffset::of(&state).ending(ending.clone()))),
            Lookup::Unknown => Err(SeatEnd::Unknown),
        }
    }

    fn occupant(&self, principal: &Principal, seat: SeatNumber) -> Result<(Handle, Timeout), SeatEnd> {
        let state = self.registry.node().state();
        match state.registry.in_seat(principal, seat).ok_or(SeatEnd::Unknown)? {
            Found::Active(session) => Ok((session.handle, session.details.idle_timeout)),
            Found::Ended(ending) => Err(SeatEnd::Ended(UtcOffset::of(&state).ending(ending.clone()))),
        }
    }
}

#[derive(Default)]
pub(super) struct Waiters {
    /// For each watched seat, the channel that wakes its waiters, and their number.
    seats: Mutex<HashMap<SeatNumber, (watch::Sender<()>, usize)>>,
    first_arrived: Notify,
}

struct Waiter<'a> {
    table: &'a Waiters,
    seat: SeatNumber,
    woken: watch::Receiver<()>,
}

impl Waiters {
    fn add(&self, seat: SeatNumber) -> Option<Waiter<'_>> {
        let mut seats = self.seats.lock();
        match seats.len() {
            0 => self.first_arrived.notify_one(),
            MAX_WATCHED_SEATS.. => return None,
            _ => {}
        }
        let (wake, count) = seats.entry(seat).or_default();
        *count += 1;
        Some(Waiter { table: self, seat, woken: wake.subscribe() })
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let mut seats = self.table.seats.lock();
        let Some((_, count)) = seats.get_mut(&self.seat) else { return };
        *count = count.strict_sub(1);
        if *count == 0 {
            seats.remove(&self.seat);
        }
    }
}

impl Core {
    pub(super) async fn wake_waiters(self: Arc<Self>) {
        let mut applied = self.node.watch_applied();
        let mut next = None;
        loop {
            applied.mark_unchanged();
            next = self.wake_since(next);
            match next {
                Some(_) => applied.changed().await.unwrap_or(()),
                None => self.waiters.first_arrived.notified().await,
            }
        }
    }

    /// Wakes the waiters on the seats that events from `next` on have ended. Returns the number of the next
    /// event to read, or `None` if nobody waits.
    fn wake_since(&self, next: Option<u64>) -> Option<u64> {
        let state = self.node.state();
        let (kept, seats) = (state.registry.event_numbers(), self.waiters.seats.lock());
        match next.filter(|next| *next >= kept.start) {
            // Events may have been missed, so every waiter must look for itself.
            None => {
                for (wake, _) in seats.values() {
                    wake.send_replace(());
                }
            }
            Some(next) => {
                for (_, event) in state.registry.events_from(next) {
                    if let Event::Ended(ending) = event
                        && let Some((_, seat)) = &ending.owner
                        && let Some((wake, _)) = seats.get(seat)
                    {
                        wake.send_replace(());
                    }
                }
            }
        }
        (!seats.is_empty()).then_some(kept.end)
    }
}
