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
//! Every other call waits while a command is applied. So [`RegistryState::apply_step`] ends a bounded number of
//! sessions, and does no work that grows with one principal, pool or holder. What is left over is recorded by later
//! steps, as `sweep.rs` and `backlog.rs` describe.

mod admit;
mod backlog;
mod command;
mod day;
mod duration;
mod erasure;
mod handle;
mod holder;
mod holder_lifecycle;
mod invariants;
mod keyword;
mod lifecycle;
mod limits;
mod names;
mod policy;
mod pools;
mod query;
mod refusals;
mod reservation;
mod reservation_lifecycle;
mod session;
mod size;
mod snapshot;
mod sweep;
mod tables;
mod time;
mod update;
mod usage;
mod weights;

use std::collections::BTreeMap;

pub use backlog::{Backlog, Goal};
pub use command::{
    BacklogId, Command, Ended, Exceeded, LimitKind, Login, MAX_LISTED, Outcome, Refusal, Update, Use,
};
pub use day::{Date, Day, Headcount, Subject};
pub use duration::parse_duration;
pub use erasure::LatestErasure;
pub use handle::Handle;
pub use holder::{Generation, Holder, Ttl};
pub use holder_lifecycle::MAX_HOLDERS;
pub use keyword::parse_keyword;
pub use limits::Eviction;
pub use names::{
    Attributes, Device, Group, HolderName, Invalid, Place, PolicyName, PoolName, Principal, Tag, Tags,
};
pub use policy::{ByteLimit, Limit, OnLimit, OnPoolLimit, Policy, PoolLimits, Settings, StoredPool, Voters};
pub use pools::MAX_STORED_POOLS;
pub use query::{Found, Lookup, Occupant};
pub use refusals::RefusedLogin;
pub use reservation::{Reservation, Resource};
pub(crate) use session::AssociatedNames;
pub use session::{
    Associations, Cursor, Details, Ending, Event, Reason, RevocationScope, ScopeCounts, SeatNumber, Session,
};
pub use snapshot::{Inconsistent, Item, RegistrySnapshot, Restorer};
pub use tables::records_read;
pub use time::{Time, Timeout};
pub use usage::{MAX_DAYS, UsageReport};

use reservation::Rule;
use tables::{Endings, Queue, Reservations, Sessions};

/// The most policies that a cluster holds.
pub const MAX_POLICIES: usize = 1_000;
/// The most overrides that a cluster holds.
pub const MAX_OVERRIDES: usize = 1_000_000;
/// How many endings are remembered at most.
pub const MAX_ENDINGS: usize = 1_000_000;
/// How many events are kept for listeners that resume.
pub const MAX_EVENTS: usize = 16_384;

/// The most sessions that a step may be told to end.
pub const MAX_STEP: usize = 1_000;

/// How much the command that is being applied may do.
#[derive(Debug, Default)]
struct Step {
    /// How many live sessions it may end.
    size: usize,
    /// How many more endings it may record that earlier commands or timeouts have left.
    deferred_left: usize,
}

/// The step is used up before the command could act.
struct Unfinished;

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
    pools: rpds::RedBlackTreeMapSync<PoolName, pools::PoolEntry>,
    sessions: Sessions,
    reservations: Reservations,
    endings: Endings,
    events: Queue<Event>,
    /// One is None once its principal has been erased.
    refusals: Queue<Option<RefusedLogin>>,
    latest_erasure: Option<LatestErasure>,
    erased_owners: BTreeMap<u64, Principal>,
    backlogs: BTreeMap<Principal, Backlog>,
    finished: backlog::Finished,
    /// None until the cluster moves to format 5.
    usage: Option<usage::Usage>,
    /// UTC minus cluster time, in milliseconds. The state that holds the registry stores it.
    utc_offset_ms: i64,
    step: Step,
    /// The weight of the policies, overrides and stored pools.
    rule_bytes: u64,
    event_bytes: u64,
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
            pools: rpds::RedBlackTreeMapSync::default(),
            sessions: Sessions::default(),
            reservations: Reservations::default(),
            endings: Endings::default(),
            events: Queue::default(),
            refusals: Queue::default(),
            latest_erasure: None,
            erased_owners: BTreeMap::new(),
            backlogs: BTreeMap::new(),
            finished: backlog::Finished::new(),
            usage: None,
            utc_offset_ms: 0,
            step: Step::default(),
            rule_bytes: weights::policy(&PolicyName::default(), &Policy::default()),
            event_bytes: 0,
            commands_until_check: 0,
        }
    }
}

impl RegistryState {
    /// Carries out one command at `time`, or at the latest time seen if that is later.
    ///
    /// Its events are appended to [`events_from`](Self::events_from). It is carried out whole, however long that
    /// takes, as formats 1 to 3 demand.
    pub fn apply(&mut self, command: Command, time: Time) -> Outcome {
        self.apply_within(command, usize::MAX, time)
    }

    /// Like [`apply`](Self::apply), but ends about `size` sessions at most. Where that is too few, the outcome is
    /// [`Outcome::Unfinished`] or [`Outcome::Backlogged`].
    pub fn apply_step(&mut self, command: Command, size: u32, time: Time) -> Outcome {
        self.apply_within(command, (size as usize).clamp(1, MAX_STEP), time)
    }

    /// Begins what is kept from format 5 on. A second call changes nothing.
    pub fn move_to_format_5(&mut self, time: Time) {
        if self.is_at_format_5() {
            return;
        }
        self.now = self.now.max(time);
        self.endings.forgotten_through = self.forgotten_through();
        self.usage = Some(usage::Usage::since(self.now));
    }

    fn is_at_format_5(&self) -> bool {
        self.usage.is_some()
    }

    /// Notes that this is an old copy, which lacks the endings between its own time and `now`.
    pub fn note_restored(&mut self, now: Time) {
        self.endings.forgotten_through = Some(now.max(self.now));
    }

    pub fn set_utc_offset(&mut self, millis: i64) {
        self.utc_offset_ms = millis;
    }

    fn apply_within(&mut self, command: Command, size: usize, time: Time) -> Outcome {
        self.now = self.now.max(time);
        self.step = Step { size, deferred_left: size };
        let outcome = self.dispatch(command).unwrap_or(Outcome::Unfinished);
        self.forget_excess_history(size::FORGET_BATCH);
        if cfg!(debug_assertions) {
            self.assert_invariants_now_and_then();
        }
        outcome
    }

    fn dispatch(&mut self, command: Command) -> Result<Outcome, Unfinished> {
        Ok(match command {
            Command::Admit(login) => self.admit(login)?,
            Command::Check { handle, touch } => self.check(handle, touch)?,
            Command::Rotate { old, new } => self.rotate(old, new)?,
            Command::Update(update) => self.update(update)?,
            Command::Erase(principal) => self.erase(principal)?,
            Command::Logout(handle) => Outcome::Ended(self.logout(handle)?),
            Command::Revoke(handle) => Outcome::Ended(self.revoke(handle)?),
            Command::RevokeAll { principal, except } => self.revoke_all(principal, except)?,
            Command::Uses(uses) => {
                for used in uses {
                    self.record_use(used);
                }
                Outcome::Done
            }
            Command::Expire(principal) => {
                self.end_dead_of(&principal)?;
                self.expire_devices_of(&principal)?;
                Outcome::Done
            }
            Command::Sweep => {
                self.sweep(MAX_STEP);
                Outcome::Done
            }
            Command::SweepSome(most) => {
                self.sweep(MAX_STEP.min(most as usize));
                Outcome::Done
            }
            Command::RevokePool(pool) => self.revoke_members(RevocationScope::Pool(pool))?,
            Command::RevokeTag(tag) => self.revoke_members(RevocationScope::Tag(tag))?,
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
            Command::PutPolicy(name, policy) => self.put_policy(name, policy)?,
            Command::DeletePolicy(name) => self.delete_policy(&name),
            Command::SwapPolicy { name, expected, new } => self.swap_policy(name, expected, new)?,
            Command::PutPool(name, pool) => self.put_pool(name, pool)?,
            Command::DeletePool(name) => self.delete_pool(name)?,
            Command::ReleaseDevice(principal, device) => self.release_device(principal, device)?,
            Command::ReleaseSeat(pool, principal) => self.release_seat(pool, principal)?,
            Command::PutOverride(principal, limit) => self.put_override(principal, limit),
            Command::DeleteOverride(principal) => {
                let existed = self.remove_override(&principal);
                done_or_unknown(existed)
            }
            Command::PatchSettings { max_active_sessions, voters, max_state_bytes } => {
                let settings = &mut self.settings;
                settings.max_active_sessions = max_active_sessions.unwrap_or(settings.max_active_sessions);
                settings.voters = voters.unwrap_or(settings.voters);
                settings.max_state_bytes = max_state_bytes.map_or(settings.max_state_bytes, ByteLimit::bytes);
                Outcome::Settings(*settings)
            }
        })
    }

    fn put_policy(&mut self, name: PolicyName, policy: Policy) -> Result<Outcome, Unfinished> {
        let policy = match self.policies.get(&name) {
            Some(old) => policy.keeping_fields_of(old),
            None if self.policies.len() >= MAX_POLICIES => return Ok(Outcome::Full),
            None => policy,
        };
        self.expire_under(&Rule::Policy(name.clone()))?;
        self.insert_policy(name, policy);
        Ok(Outcome::Done)
    }

    fn delete_policy(&mut self, name: &PolicyName) -> Outcome {
        if *name == PolicyName::default() {
            return Outcome::Protected;
        }
        let existed = self.remove_policy(name);
        done_or_unknown(existed)
    }

    fn swap_policy(
        &mut self,
        name: PolicyName,
        expected: Option<Policy>,
        new: Option<Policy>,
    ) -> Result<Outcome, Unfinished> {
        if self.policies.get(&name) != expected.as_ref() {
            return Ok(Outcome::PolicyChanged);
        }
        match new {
            Some(policy) => self.put_policy(name, policy),
            None => Ok(self.delete_policy(&name)),
        }
    }

    fn put_override(&mut self, principal: Principal, limit: Limit) -> Outcome {
        if !self.overrides.contains_key(&principal) {
            if self.overrides.size() >= MAX_OVERRIDES {
                return Outcome::Full;
            }
            if !self.has_room_for(weights::principal_override(&principal), 0) {
                return Outcome::OutOfBytes;
            }
        }
        self.insert_override(principal, limit);
        Outcome::Done
    }

    fn insert_policy(&mut self, name: PolicyName, policy: Policy) {
        self.remove_policy(&name);
        self.rule_bytes += weights::policy(&name, &policy);
        self.policies.insert(name.clone(), policy);
        self.follow_timeout_of(&Rule::Policy(name));
    }

    /// Says whether there was one.
    fn remove_policy(&mut self, name: &PolicyName) -> bool {
        let Some(policy) = self.policies.remove(name) else { return false };
        self.rule_bytes = self.rule_bytes.strict_sub(weights::policy(name, &policy));
        self.follow_timeout_of(&Rule::Policy(name.clone()));
        true
    }

    fn insert_override(&mut self, principal: Principal, limit: Limit) {
        self.remove_override(&principal);
        self.rule_bytes += weights::principal_override(&principal);
        self.overrides.insert_mut(principal, limit);
    }

    /// Says whether there was one.
    fn remove_override(&mut self, principal: &Principal) -> bool {
        let existed = self.overrides.remove_mut(principal);
        if existed {
            self.rule_bytes = self.rule_bytes.strict_sub(weights::principal_override(principal));
        }
        existed
    }

    fn take_order(&mut self) -> u64 {
        self.next_order += 1;
        self.next_order
    }

    fn push_event(&mut self, event: Event) {
        if self.events.len() == MAX_EVENTS {
            self.forget_oldest_event();
        }
        self.event_bytes += weights::event(&event);
        self.events.push(event);
    }

    fn forget_oldest_event(&mut self) {
        let Some(oldest) = self.events.front() else { return };
        self.event_bytes = self.event_bytes.strict_sub(weights::event(oldest));
        self.erased_owners.remove(&self.events.numbers().start);
        self.events.pop();
    }
}

fn done_or_unknown(existed: bool) -> Outcome {
    if existed { Outcome::Done } else { Outcome::Unknown }
}
