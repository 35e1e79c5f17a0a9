//! The handle that the Rust API, the tower layer and the HTTP API all call. It checks arguments, chooses
//! between this node's memory and the log, and turns the store's outcomes into public types. No rule lives
//! here.

mod address;
mod check;
mod counting;
mod ending;
mod events;
mod guard;
mod holders;
mod listeners;
mod listing;
mod login;
mod login_request;
mod policy;
mod policy_change;
mod pools;
mod refusal;
mod repeat;
mod reservations;
mod steps;
mod stored_pool;
mod update;
mod usage;
mod waiting;

use std::fmt;
use std::sync::Arc;

use seatkeeper_raft_store::registry::{Handle, Outcome, Principal};
use tokio::sync::Semaphore;
use tokio_util::sync::DropGuard;

pub use self::check::{Check, Consistency, Status, WhenUnavailable};
pub(crate) use self::counting::Selection;
pub use self::events::{Event, EventId, Events, Subscription};
pub use self::guard::HolderGuard;
pub use self::holders::{Holder, HolderCount};
pub(crate) use self::listing::PrincipalFilter;
pub use self::listing::{Listed, Override, Page, Paging, PrincipalCount};
pub use self::login::{Admission, Login};
pub(crate) use self::login_request::LoginRequest;
pub use self::policy::{Policy, Settings, SettingsChange};
pub use self::pools::{Pool, PoolCount};
pub use self::refusal::RefusedLogin;
pub(crate) use self::reservations::NamedSeat;
pub use self::reservations::{KnownDevice, PoolPrincipal};
pub use self::stored_pool::StoredPool;
pub use self::update::Update;
pub(crate) use self::update::UpdateRequest;
pub use self::usage::{Usage, UsageDay};
pub use self::waiting::{SeatEnd, SeatWatch};
use crate::consensus::Consensus;
use crate::error::{Error, InField};

const MAX_SESSION_ID_BYTES: usize = 4_096;

/// Sessions, policies and overrides, through one node. Clones are cheap.
///
/// Every call is linearizable unless it says otherwise, works on any node, and waits through an
/// election. Without a quorum it fails within five seconds, as [`Error::Unavailable`]. Once the node has had
/// no quorum for five seconds, it fails at once.
#[derive(Clone)]
pub struct Registry {
    core: Arc<Core>,
    /// Keeps the node running while an app holds this handle. The handles inside the node have none, or it
    /// could never be dropped.
    _alive: Option<Arc<DropGuard>>,
}

struct Core {
    node: Arc<Consensus>,
    listeners: Arc<listeners::Listeners>,
    streams: Arc<Semaphore>,
    renewals: guard::Renewals,
    steps: steps::Steps,
}

impl Registry {
    pub(crate) fn new(node: Arc<Consensus>, step_size: Option<u32>) -> Self {
        let streams = Arc::new(Semaphore::new(events::MAX_STREAMS));
        let core = Arc::new(Core {
            node,
            listeners: Arc::default(),
            streams,
            renewals: Default::default(),
            steps: steps::Steps::new(step_size),
        });
        core.node.spawn_beside_caller(core.listeners.clone().run(core.node.clone()));
        Self { core, _alive: None }
    }

    pub(crate) fn keeping(&self, alive: Arc<DropGuard>) -> Self {
        Self { core: self.core.clone(), _alive: Some(alive) }
    }

    pub(crate) fn node(&self) -> &Arc<Consensus> {
        &self.core.node
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Registry").field("node", &self.node().profile().name.as_str()).finish()
    }
}

/// Checks and hashes a session id. Every id passes through here first, so that none can be stored, logged or
/// replicated.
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

/// Refuses the two names that cannot be a segment of a URL's path. The HTTP API could never show or delete
/// them.
fn path_segment(name: &str) -> Result<&str, Error> {
    match name {
        "." | ".." => Err(Error::invalid("name", "must not be \".\" or \"..\"")),
        _ => Ok(name),
    }
}

/// Reports an outcome that its command should never have. The caller gets `Unavailable`, because it is
/// unknown whether the write took effect.
fn unexpected<T>(outcome: &Outcome) -> Result<T, Error> {
    tracing::error!(kind = ?std::mem::discriminant(outcome), "a command had an outcome of the wrong kind");
    Err(Error::Unavailable)
}
