//! Waiting for one session to end.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::future::{BoxFuture, FutureExt};
use parking_lot::Mutex;
use seatkeeper_raft_store::registry::{Found, Handle, Lookup, Principal, Reason, SeatNumber, Timeout};
use tokio::time::sleep;

use super::listeners::Topic;
use super::{Check, Registry};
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
        let listeners = &self.registry.core.listeners;
        if listeners.topic_count() >= MAX_WATCHED_SEATS {
            return SeatEnd::Unavailable;
        }
        // The listener is added before the seat is read, so that an ending in between still wakes it.
        let listener = listeners.add(vec![Topic::Seat(seat)], &self.registry.node().state().registry);
        let mut latest = self.handle;
        loop {
            let (handle, idle_timeout) = match self.occupant(&principal, seat, latest) {
                Ok(occupant) => occupant,
                Err(end) => return end,
            };
            latest = handle;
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
                _ = listener.next() => {}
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

    /// `latest` is the last handle that the seat is known to have had.
    fn occupant(
        &self,
        principal: &Principal,
        seat: SeatNumber,
        latest: Handle,
    ) -> Result<(Handle, Timeout), SeatEnd> {
        let state = self.registry.node().state();
        // Once its principal has been erased, an ending is found by its handle alone.
        let by_handle = || match state.registry.lookup(latest) {
            Lookup::Ended(ending) if ending.reason != Reason::Rotated => Some(Found::Ended(ending)),
            Lookup::Ended(_) | Lookup::Active { .. } | Lookup::Unknown => None,
        };
        match state.registry.in_seat(principal, seat).or_else(by_handle).ok_or(SeatEnd::Unknown)? {
            Found::Active(session) => Ok((session.handle, session.details.idle_timeout)),
            Found::Ended(ending) => Err(SeatEnd::Ended(UtcOffset::of(&state).ending(ending.clone()))),
        }
    }
}
