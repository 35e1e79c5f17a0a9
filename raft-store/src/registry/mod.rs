//! The rules: which sessions are active, and what a command does to them.
//!
//! [`RegistryState::apply`] is a pure function of the state, the command and the time handed in. It has no
//! clock, I/O or Raft, and no result depends on hash order or on where a record lies in memory. Otherwise two
//! replicas, or a replica and its copy restored from a [`RegistrySnapshot`], would give different outcomes.
//!
//! A later release replays the log that an earlier one wrote, and two releases apply the same entries during
//! an upgrade. So an existing command must keep its outcome for ever, and new behaviour needs a new field or
//! a new command.
//!
//! No command scans all sessions, because every other call waits while one is applied. A command on one
//! principal takes time in proportion to the sessions of that principal that it ends or finds dead.

mod admit;
mod command;
mod handle;
mod holder;
mod holder_lifecycle;
mod invariants;
mod keyword;
mod lifecycle;
mod limits;
mod names;
mod policy;
mod query;
mod refusals;
mod session;
mod snapshot;
mod sweep;
mod tables;
mod time;

use std::collections::BTreeMap;

pub use command::{Command, Ended, LimitKind, Login, MAX_LISTED, Outcome, PoolLimits, Refusal, Use};
pub use handle::Handle;
pub use holder::{Generation, Holder, Ttl};
pub use holder_lifecycle::MAX_HOLDERS;
pub use keyword::parse_keyword;
pub use names::{Attributes, Device, Group, HolderName, Invalid, Place, PolicyName, PoolName, Principal};
pub use policy::{Limit, OnLimit, Policy, Settings, Voters};
pub use query::{Cursor, Found, Lookup};
pub use refusals::RefusedLogin;
pub(crate) use session::AssociatedNames;
pub use session::{
    Associations, Details, Ending, Event, Reason, RevocationScope, ScopeCounts, SeatNumber, Session,
};
pub use snapshot::{Inconsistent, Item, RegistrySnapshot, Restorer};
pub use time::{Time, Timeout};

use sweep::SWEEP_BATCH;
use tables::{Endings, Queue, Sessions};

/// The most policies that a cluster holds.
pub const MAX_POLICIES: usize = 1_000;
/// The most overrides that a cluster holds.
pub const MAX_OVERRIDES: usize = 1_000_000;
/// How many endings are remembered at most.
pub const MAX_ENDINGS: usize = 1_000_000;
/// How many events are kept for listeners that resume.
pub const MAX_EVENTS: usize = 16_384;

/// Every session, ending, policy, override and holder of one cluster.
#[derive(Debug)]
pub struct RegistryState {
    now: Time,
    /// The last number that was given to an admission, a use, a holder or a bulk revocation. It orders those
    /// that happen within one millisecond.
    next_order: u64,
    settings: Settings,
    policies: BTreeMap<PolicyName, Policy>,
    overrides: rpds::RedBlackTreeMapSync<Principal, Limit>,
    holders: BTreeMap<HolderName, Holder>,
    sessions: Sessions,
    endings: Endings,
    events: Queue<Event>,
    refusals: Queue<RefusedLogin>,
    /// Paces the checks of the invariants in debug builds. It is not replicated.
    commands_until_check: usize,
}

impl Default for RegistryState {
    fn default() -> Self {
        Self {
            now: Time::default(),
            next_order: 0,
            settings: Settings::default(),
            policies: BTreeMap::from([(PolicyName::default(), Policy::default())]),
            overrides: rpds::RedBlackTreeMapSync::default(),
            holders: BTreeMap::new(),
            sessions: Sessions::default(),
            endings: Endings::default(),
            events: Queue::default(),
            refusals: Queue::default(),
            commands_until_check: 0,
        }
    }
}

impl RegistryState {
    /// Carries out one command at `time`, or at the latest time seen if that is later.
    ///
    /// Its events are appended to [`events_from`](Self::events_from).
    pub fn apply(&mut self, command: Command, time: Time) -> Outcome {
        self.now = self.now.max(time);
        let outcome = self.dispatch(command);
        if cfg!(debug_assertions) {
            self.assert_invariants_now_and_then();
        }
        outcome
    }

    fn dispatch(&mut self, command: Command) -> Outcome {
        match command {
            Command::Admit(login) => self.admit(login),
            Command::Check { handle, touch } => self.check(handle, touch),
            Command::Rotate { old, new } => self.rotate(old, new),
            Command::Logout(handle) => Outcome::Ended(self.logout(handle)),
            Command::Revoke(handle) => Outcome::Ended(self.revoke(handle)),
            Command::RevokeAll { principal, except } => Outcome::Ended(self.revoke_all(&principal, except)),
            Command::Uses(uses) => {
                for used in uses {
                    self.record_use(used);
                }
                Outcome::Done
            }
            Command::Expire(principal) => {
                self.end_dead_of(&principal);
                Outcome::Done
            }
            Command::Sweep => {
                self.sweep(SWEEP_BATCH);
                Outcome::Done
            }
            Command::SweepSome(most) => {
                self.sweep(SWEEP_BATCH.min(most as usize));
                Outcome::Done
            }
            Command::RevokePool(pool) => {
                Outcome::Ended(self.revoke_scope([Some(RevocationScope::Pool(pool))]))
            }
            Command::RevokeEverything => Outcome::Ended(self.revoke_scope([None])),
            Command::PutHolder(name, ttl) => self.put_holder(name, ttl),
            Command::DeleteHolder(name, generation) => self.delete_holder(name, generation),
            Command::ChargeHolders { from, until } => {
                self.charge_holders(from, until);
                Outcome::Done
            }
            Command::LapseHolders => {
                self.lapse_holders();
                Outcome::Done
            }
            Command::PutPolicy(name, policy) => self.put_policy(name, policy),
            Command::DeletePolicy(name) if name == PolicyName::default() => Outcome::Protected,
            Command::DeletePolicy(name) => {
                let existed = self.policies.remove(&name).is_some();
                done_or_unknown(existed)
            }
            Command::PutOverride(principal, limit) => self.put_override(principal, limit),
            Command::DeleteOverride(principal) => {
                let existed = self.overrides.remove_mut(&principal);
                done_or_unknown(existed)
            }
            Command::PatchSettings { max_active_sessions, voters } => {
                let settings = &mut self.settings;
                settings.max_active_sessions = max_active_sessions.unwrap_or(settings.max_active_sessions);
                settings.voters = voters.unwrap_or(settings.voters);
                Outcome::Settings(*settings)
            }
        }
    }

    fn put_policy(&mut self, name: PolicyName, mut policy: Policy) -> Outcome {
        if self.policies.len() >= MAX_POLICIES && !self.policies.contains_key(&name) {
            return Outcome::Full;
        }
        // A client that is older than `max_places` sends none, and would otherwise lift the limit by
        // accident.
        policy.max_places = policy.max_places.or(self.policies.get(&name).and_then(|old| old.max_places));
        self.policies.insert(name, policy);
        Outcome::Done
    }

    fn put_override(&mut self, principal: Principal, limit: Limit) -> Outcome {
        if self.overrides.size() >= MAX_OVERRIDES && !self.overrides.contains_key(&principal) {
            return Outcome::Full;
        }
        self.overrides.insert_mut(principal, limit);
        Outcome::Done
    }

    fn take_order(&mut self) -> u64 {
        self.next_order += 1;
        self.next_order
    }

    fn push_event(&mut self, event: Event) {
        if self.events.len() == MAX_EVENTS {
            self.events.pop();
        }
        self.events.push(event);
    }
}

fn done_or_unknown(existed: bool) -> Outcome {
    if existed { Outcome::Done } else { Outcome::Unknown }
}
