//! Checking a session: from this node's memory where that is safe, and otherwise through the log.

use std::str::FromStr;
use std::time::{Duration, SystemTime};

use seatkeeper_raft_store::registry::{
    self as store, Command, Handle, Invalid, Lookup, Outcome, Time, parse_keyword,
};
use seatkeeper_raft_store::state::State;

use super::{Registry, handle_of, unexpected};
use crate::consensus::in_time;
use crate::error::Error;
use crate::metrics::CallOutcome;
use crate::session::{Ending, Session, UtcOffset};

/// Nodes' readings of cluster time may differ by this much. A session this near its deadline is checked
/// through the log, because another node may already have ended it.
const CLOCK_MARGIN: Duration = Duration::from_millis(100);

/// How fresh a check's answer is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Consistency {
    /// It reflects every write acknowledged before the check began. While this node holds a read lease, an
    /// active session is answered from its memory, which trusts that its clock runs on.
    #[default]
    Linearizable,
    /// It comes from this node's memory, and may say "active" for up to two seconds after an ending. A
    /// node that is out of touch, or does not know the id, makes the linearizable check instead.
    Local,
    /// Linearizable, and confirmed by a quorum each time, so that it trusts no clock.
    Quorum,
}

impl FromStr for Consistency {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        parse_keyword(
            text,
            &[("linearizable", Self::Linearizable), ("local", Self::Local), ("quorum", Self::Quorum)],
        )
    }
}

/// What a check answers when the cluster cannot be asked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WhenUnavailable {
    /// It fails.
    #[default]
    Fail,
    /// It answers "active" if this node last knew the session so, and marks that as [stale](Session::is_stale).
    /// **The session may have ended since.** The check still fails for an id that this node does not know.
    LastKnown,
}

impl FromStr for WhenUnavailable {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        parse_keyword(text, &[("fail", Self::Fail), ("last_known", Self::LastKnown)])
    }
}

/// The options of a check. The default is linearizable, and counts as a use.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use]
pub struct Check {
    consistency: Consistency,
    touch: bool,
    when_unavailable: WhenUnavailable,
}

impl Default for Check {
    fn default() -> Self {
        Self {
            consistency: Consistency::default(),
            touch: true,
            when_unavailable: WhenUnavailable::default(),
        }
    }
}

impl Check {
    /// A check with [`Consistency::Local`].
    pub fn local() -> Self {
        Self::default().consistency(Consistency::Local)
    }

    /// How fresh the answer is.
    pub fn consistency(self, consistency: Consistency) -> Self {
        Self { consistency, ..self }
    }

    /// With `false` the check does not count as a use of the session.
    pub fn touch(self, touch: bool) -> Self {
        Self { touch, ..self }
    }

    /// What it answers when the cluster cannot be asked. The default is to fail.
    pub fn when_unavailable(self, when_unavailable: WhenUnavailable) -> Self {
        Self { when_unavailable, ..self }
    }
}

/// What is known of a session id. Only `Active` may be let in.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use = "the session may not be active"]
pub enum Status {
    /// It holds its seat.
    Active(Session),
    /// It has ended, for good.
    Ended(Ending),
    /// It was never admitted, or its ending has been forgotten.
    Unknown,
}

impl Status {
    /// Whether the session may be let in.
    pub fn is_active(&self) -> bool {
        matches!(self, Self::Active(_))
    }

    pub(super) fn of((outcome, offset): (Outcome, UtcOffset)) -> Result<Self, Error> {
        match outcome {
            Outcome::Active(session) => Ok(Self::Active(offset.session(session))),
            Outcome::EndedBefore(ending) => Ok(Self::Ended(offset.ending(ending))),
            Outcome::Unknown => Ok(Self::Unknown),
            other => unexpected(&other),
        }
    }
}

impl Registry {
    /// Says whether a session is active, and counts that as a use of it.
    ///
    /// ```
    /// use seatkeeper::Status;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// match registry.check("secret").await? {
    ///     Status::Active(session) => println!("hello, {}", session.principal()),
    ///     Status::Ended(ending) => println!("signed out: {}", ending.reason()),
    ///     Status::Unknown => println!("please sign in"),
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn check(&self, session_id: impl AsRef<[u8]>) -> Result<Status, Error> {
        self.check_with(session_id, Check::default()).await
    }

    /// [`check`](Self::check), with options.
    ///
    /// ```
    /// use seatkeeper::{Check, Consistency};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// let check = Check::default().consistency(Consistency::Quorum).touch(false);
    /// assert!(registry.check_with("secret", check).await?.is_active());
    /// # Ok(()) }
    /// ```
    pub async fn check_with(&self, session_id: impl AsRef<[u8]>, check: Check) -> Result<Status, Error> {
        self.check_handle(handle_of(session_id.as_ref(), "session_id")?, check).await
    }

    /// The session of this very handle, active or ended. It does not count as a use.
    ///
    /// A handle is no secret, so never let a request in by it.
    ///
    /// ```
    /// use seatkeeper::Handle;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// assert!(registry.session(Handle::of("secret")).await?.is_active());
    /// # Ok(()) }
    /// ```
    pub async fn session(&self, handle: Handle) -> Result<Status, Error> {
        self.check_with_quorum(handle, false).await
    }

    /// The time since which every ending is still remembered. Ask for it after a check has said [`Status::Unknown`].
    ///
    /// An app that admits a token when it first sees it must refuse one that was issued before this. That token may have
    /// been evicted, and its ending forgotten.
    pub fn remembered_since(&self) -> SystemTime {
        let state = self.node().state();
        match state.registry.forgotten_through() {
            Some(through) => UtcOffset::of(&state).date(through + Duration::from_millis(1)),
            None => SystemTime::UNIX_EPOCH,
        }
    }

    pub(crate) async fn check_handle(&self, handle: Handle, check: Check) -> Result<Status, Error> {
        let from_memory = match check.consistency {
            Consistency::Linearizable => self.check_under_lease(handle, check.touch),
            Consistency::Local => match self.node().now_if_current() {
                Some(now) => self.check_in_memory(handle, check.touch, now),
                None => None,
            },
            Consistency::Quorum => None,
        };
        let status = match from_memory {
            // The slow path is boxed, so that the future of a check from memory stays small.
            None | Some(Status::Unknown) => {
                match (Box::pin(self.check_with_quorum(handle, check.touch)).await, check.when_unavailable) {
                    // An outage fills the queue of waiting calls before it is known for one.
                    (Err(why @ (Error::Unavailable | Error::Overloaded)), WhenUnavailable::LastKnown) => {
                        return self.last_known(handle).ok_or(why);
                    }
                    (checked, WhenUnavailable::Fail | WhenUnavailable::LastKnown) => checked?,
                }
            }
            Some(status) => {
                self.node().metrics().count_check_from_memory();
                status
            }
        };
        self.node().metrics().count(match status {
            Status::Active(_) => CallOutcome::CheckedActive,
            Status::Ended(_) => CallOutcome::CheckedEnded,
            Status::Unknown => CallOutcome::CheckedUnknown,
        });
        Ok(status)
    }

    /// Whether this node's memory has the handle, active or ended.
    pub(crate) fn remembers(&self, handle: Handle) -> bool {
        !matches!(self.node().state().registry.lookup(handle), Lookup::Unknown)
    }

    /// What this node last knew of the session, however stale that is. An ending is final, so it is never stale.
    /// There is no answer for an unknown id, which may have been admitted since, nor for a session past its
    /// deadline, which may have been used since.
    fn last_known(&self, handle: Handle) -> Option<Status> {
        let state = self.node().state();
        match state.registry.lookup(handle) {
            Lookup::Active { session, .. } => {
                let now = self.node().now_if_last_known(&state, session)?;
                if state.registry.dead_reason(session, now).is_some()
                    || state.registry.has_backlog(&session.principal)
                {
                    return None;
                }
                self.node().metrics().count(CallOutcome::LetThrough);
                Some(Status::Active(UtcOffset::of(&state).session(session.clone()).into_stale()))
            }
            Lookup::Ended(ending) => {
                self.node().metrics().count(CallOutcome::CheckedEnded);
                Some(Status::Ended(UtcOffset::of(&state).ending(ending.clone())))
            }
            Lookup::Unknown => None,
        }
    }

    async fn check_with_quorum(&self, handle: Handle, touch: bool) -> Result<Status, Error> {
        // The barrier and the write share one deadline. With one each, losing the quorum between them could
        // take twice as long as a call may.
        let steps = async {
            self.node().barrier().await?;
            if let Some(now) = self.node().now()
                && let Some(status) = self.check_in_memory(handle, touch, now)
            {
                return Ok(status);
            }
            Status::of(Box::pin(self.write(Command::Check { handle, touch })).await?)
        };
        in_time(steps).await
    }

    /// Answers "active" from memory if this node holds a read lease and no pending invalidation covers the
    /// session. `None` means that the caller must ask a quorum.
    fn check_under_lease(&self, handle: Handle, touch: bool) -> Option<Status> {
        let state = self.node().state();
        let Lookup::Active { session, most_recent } = state.registry.lookup(handle) else { return None };
        let now = self.node().now_if_leased(&state, session)?;
        self.active_from_memory(&state, session, most_recent, touch, now)
    }

    /// Answers from this node's state, which the caller must know to be fresh enough. `None` means that only
    /// the log can answer.
    fn check_in_memory(&self, handle: Handle, touch: bool, now: Time) -> Option<Status> {
        let state = self.node().state();
        match state.registry.lookup(handle) {
            Lookup::Active { session, most_recent } => {
                self.active_from_memory(&state, session, most_recent, touch, now)
            }
            Lookup::Ended(ending) => Some(Status::Ended(UtcOffset::of(&state).ending(ending.clone()))),
            Lookup::Unknown => Some(Status::Unknown),
        }
    }

    /// Answers "active", and records the use if `touch` is set. `None` means that only the log can answer.
    fn active_from_memory(
        &self,
        state: &State,
        session: &store::Session,
        most_recent: bool,
        touch: bool,
        now: Time,
    ) -> Option<Status> {
        let now = now.max(state.registry.now());
        if state.registry.dead_reason(session, now + CLOCK_MARGIN).is_some() {
            // A use from another node may be on its way, so only the log can say that the session has ended.
            return None;
        }
        if state.registry.has_backlog(&session.principal) {
            // A command that has been applied may have ended the session, and the ending is yet to be recorded.
            return None;
        }
        if touch {
            if session.is_nearly_idle(now) {
                // A use that is reported later could reach the log after the idle deadline.
                return None;
            }
            let is_noted = self.node().note_use(session, most_recent, now);
            if !is_noted {
                return None;
            }
        }
        Some(Status::Active(UtcOffset::of(state).session(session.clone())))
    }
}
