//! The handle that every door calls. It checks arguments, picks between this node's memory and the
//! log, and turns the store's outcomes into public types. No rule lives here.

mod check;
mod ending;
mod events;
mod listing;
mod login;
mod policy;
mod waiting;

use std::fmt;
use std::sync::Arc;

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::registry::{Command, Handle, Outcome, Principal};
use tokio::sync::Semaphore;
use tokio_util::sync::DropGuard;

pub use self::check::{Check, Consistency, Status};
pub use self::events::{Event, EventId, Events, Subscription};
pub use self::listing::{Listed, Override, Page, Paging, PrincipalCount};
pub use self::login::{Admission, Login};
pub use self::policy::{Policy, Settings, SettingsChange};
pub use self::waiting::{SeatEnd, SeatWatch};
use crate::consensus::Consensus;
use crate::error::{Error, InField};
use crate::session::Calendar;

const MAX_SESSION_ID_BYTES: usize = 4_096;

/// Sessions, policies and overrides, through one node. Clones are cheap.
///
/// Every call is linearizable unless it says otherwise, works on any node, and waits through an
/// election. Without a quorum it fails within five seconds, as [`Error::Unavailable`].
#[derive(Clone)]
pub struct Registry {
    core: Arc<Core>,
    /// Keeps the node running. The node's own handles hold none.
    _alive: Option<Arc<DropGuard>>,
}

struct Core {
    node: Arc<Consensus>,
    waiters: waiting::Waiters,
    streams: Arc<Semaphore>,
}

impl Registry {
    pub(crate) fn new(node: Arc<Consensus>) -> Self {
        let streams = Arc::new(Semaphore::new(events::MAX_STREAMS));
        let core = Arc::new(Core { node, waiters: Default::default(), streams });
        core.node.spawn(core.clone().wake_waiters());
        Self { core, _alive: None }
    }

    pub(crate) fn keeping(&self, alive: Arc<DropGuard>) -> Self {
        Self { core: self.core.clone(), _alive: Some(alive) }
    }

    pub(crate) fn node(&self) -> &Arc<Consensus> {
        &self.core.node
    }

    async fn write(&self, command: Command) -> Result<(Outcome, Calendar), Error> {
        let outcome = self.node().write(Change::Registry(command)).await?;
        Ok((outcome, Calendar::of(&self.node().state())))
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Registry").field("node", &self.node().profile().name.as_str()).finish()
    }
}

/// The door at which a session id is hashed. Nothing past it sees the id.
pub(crate) fn handle_of(session_id: &[u8], field: &'static str) -> Result<Handle, Error> {
    match session_id.len() {
        0 => Err(Error::invalid(field, "must not be empty")),
        1..=MAX_SESSION_ID_BYTES => Ok(Handle::of(session_id)),
        bytes => {
            Err(Error::invalid(field, format!("is {bytes} bytes long; the limit is {MAX_SESSION_ID_BYTES}")))
        }
    }
}

fn principal_of(text: &str) -> Result<Principal, Error> {
    Principal::new(text).in_field("principal")
}

/// An outcome that its command never has. Nothing can be said about what happened.
fn unexpected<T>(outcome: &Outcome) -> Result<T, Error> {
    tracing::error!(kind = ?std::mem::discriminant(outcome), "a command had an outcome of the wrong kind");
    Err(Error::Unavailable)
}
