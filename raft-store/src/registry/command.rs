//! What can be asked of the registry, and what it answers.

use std::num::NonZeroU64;

use super::keyword::keywords;
use super::{
    Associations, Attributes, ByteLimit, Device, Ending, Generation, Group, Handle, HolderName, Limit,
    OnLimit, Place, Policy, PolicyName, PoolLimits, PoolName, Principal, Session, Settings, StoredPool, Tag,
    Tags, Time, Timeout, Ttl, Voters,
};

/// The most sessions that one outcome lists.
pub const MAX_LISTED: usize = 100;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Command {
    Admit(Login),
    /// A check that must be decided in the log, because the session is near its deadline.
    Check {
        handle: Handle,
        touch: bool,
    },
    Rotate {
        old: Handle,
        new: Handle,
    },
    Logout(Handle),
    Revoke(Handle),
    RevokeAll {
        principal: Principal,
        except: Option<Handle>,
    },
    /// Checks that a node answered from memory. Those of one principal are in the order they happened.
    Uses(Vec<Use>),
    /// Finishes the principal's backlog, ends its sessions that are dead, and frees its devices whose time is up.
    Expire(Principal),
    /// Ends a bounded batch of dead sessions, and forgets old endings and events.
    Sweep,
    PutPolicy(PolicyName, Policy),
    DeletePolicy(PolicyName),
    PutOverride(Principal, Limit),
    DeleteOverride(Principal),
    PatchSettings {
        max_active_sessions: Option<NonZeroU64>,
        voters: Option<Voters>,
        max_state_bytes: Option<ByteLimit>,
    },
    /// A sweep that ends at most this many sessions, and never more than `Sweep` does.
    SweepSome(u32),
    RevokePool(PoolName),
    RevokeEverything,
    /// Makes a holder, or renews it.
    PutHolder(HolderName, Ttl),
    /// Ends a holder and its sessions. If a generation is given, a holder of another generation is left
    /// alone.
    DeleteHolder(HolderName, Option<Generation>),
    /// Takes this span, in which the cluster had a quorum, from the time that each holder has left.
    ChargeHolders {
        from: Time,
        until: Time,
    },
    /// Ends the holders that have no time left. This invalidates every read lease, so it is not part of
    /// `ChargeHolders`, which is proposed five times a second.
    LapseHolders,
    RevokeTag(Tag),
    PutPool(PoolName, StoredPool),
    DeletePool(PoolName),
    /// Stops a device from counting, and revokes its sessions.
    ReleaseDevice(Principal, Device),
    /// Frees a principal's seat in a pool, and revokes its sessions there.
    ReleaseSeat(PoolName, Principal),
    Update(Update),
    /// Revokes the principal's sessions, and removes its name from the registry.
    Erase(Principal),
    /// Puts or deletes a policy if it is still as `expected`. None stands for no policy.
    SwapPolicy {
        name: PolicyName,
        expected: Option<Policy>,
        new: Option<Policy>,
    },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Login {
    pub handle: Handle,
    pub principal: Principal,
    pub policy: PolicyName,
    pub max_sessions: Option<Limit>,
    pub on_limit: Option<OnLimit>,
    pub group: Option<Group>,
    pub device: Option<Device>,
    pub attributes: Attributes,
    pub replace: Vec<Handle>,
    pub counted: bool,
    pub associations: Associations,
    /// The limits of the pool that `associations` names.
    pub pool_limits: PoolLimits,
    /// It gives no limits for its pool. That alone would be a login of format 2, which earlier releases admit.
    pub needs_stored_pool: bool,
    pub max_places: Option<Limit>,
    pub idle_timeout: Option<Timeout>,
    pub max_lifetime: Option<Timeout>,
}

impl Login {
    /// A counted login under the default policy.
    pub fn new(principal: Principal, handle: Handle) -> Self {
        Self {
            handle,
            principal,
            policy: PolicyName::default(),
            max_sessions: None,
            on_limit: None,
            group: None,
            device: None,
            attributes: Attributes::default(),
            replace: Vec::new(),
            counted: true,
            associations: Associations::default(),
            pool_limits: PoolLimits::default(),
            needs_stored_pool: false,
            max_places: None,
            idle_timeout: None,
            max_lifetime: None,
        }
    }
}

/// A field that is None stays as it is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Update {
    pub handle: Handle,
    pub holder: Option<HolderName>,
    pub pool: Option<PoolName>,
    /// The limits of that pool, unless it is stored.
    pub pool_limits: PoolLimits,
    pub place: Option<Place>,
    pub roaming: Option<bool>,
    pub tags: Option<Tags>,
    pub attributes: Option<Attributes>,
}

impl Update {
    /// One that changes nothing.
    pub fn new(handle: Handle) -> Self {
        Self {
            handle,
            holder: None,
            pool: None,
            pool_limits: PoolLimits::default(),
            place: None,
            roaming: None,
            tags: None,
            attributes: None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Use {
    pub handle: Handle,
    pub at: Time,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    Done,
    /// The answer to a login or an update.
    Admitted(Session, Ended, Vec<Exceeded>),
    /// The session is active: the answer to a check, a rotation, or a login sent again.
    Active(Session),
    Refused(Refusal),
    /// The command ended these sessions.
    Ended(Ended),
    /// The session had ended before.
    EndedBefore(Ending),
    /// There is no such session, policy, override, holder, stored pool, device or seat.
    Unknown,
    IdInUse,
    /// The table of sessions, policies, overrides, holders or stored pools is at its bound.
    Full,
    /// The default policy cannot be deleted.
    Protected,
    Settings(Settings),
    /// The holder has been made or renewed.
    Held {
        generation: Generation,
        is_new: bool,
    },
    /// The login names a holder that does not exist.
    HolderUnknown,
    /// The step went on endings that must be recorded before the command. The command itself did nothing, and is to
    /// be sent again.
    Unfinished,
    /// The command has taken effect. It has its outcome once this backlog is worked off.
    Backlogged(Principal, BacklogId),
    /// The state is at `max_state_bytes`.
    OutOfBytes,
    /// The pool is not stored, and came with no limits.
    PoolUnknown,
    /// The login is counted, names no device, and its policy limits devices.
    DeviceMissing,
    /// As many devices and seats are reserved as there may be sessions.
    ReservationsFull,
    /// The update must meet the limits of its session's policy, which has been deleted.
    PolicyGone,
    /// The policy is not the one that was expected.
    PolicyChanged,
}

/// Names a backlog by the number of its command's first event.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BacklogId(pub u64);

/// The sessions that one command ended: how many, and the first [`MAX_LISTED`].
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Ended {
    pub count: u64,
    pub listed: Vec<Ending>,
}

impl Ended {
    pub(super) fn push(&mut self, ending: Ending) {
        self.count += 1;
        if self.listed.len() < MAX_LISTED {
            self.listed.push(ending);
        }
    }

    /// Adds the endings of a later step. Those that are listed stay the first in admission order.
    pub(super) fn merge(&mut self, later: Self) {
        self.count += later.count;
        self.listed.extend(later.listed);
        self.listed.sort_by_key(|ending| ending.owner.as_ref().map(|(_, seat)| *seat));
        self.listed.truncate(MAX_LISTED);
    }
}

impl FromIterator<Ending> for Ended {
    fn from_iter<I: IntoIterator<Item = Ending>>(endings: I) -> Self {
        let mut ended = Self::default();
        for ending in endings {
            ended.push(ending);
        }
        ended
    }
}

/// The limit that a login met, and the sessions in its way, in admission order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Refusal {
    pub limit: u32,
    pub kind: LimitKind,
    /// The group whose limit it is.
    pub group: Option<Group>,
    /// Empty for a pool's limit, because the sessions in the way belong to other principals.
    pub sessions: Vec<Session>,
}

/// A limit that would have refused a login or evicted for it, had its action not been to allow.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exceeded {
    /// Which limit it is.
    pub kind: LimitKind,
    /// Its number.
    pub limit: u32,
}

impl Exceeded {
    #[doc(hidden)]
    pub fn new(kind: LimitKind, limit: u32) -> Self {
        Self { kind, limit }
    }
}

/// Which limit a login met.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LimitKind {
    /// The principal's overall limit.
    Sessions,
    /// The limit of the login's group.
    Group,
    /// The limit on the principal's places.
    Places,
    /// The limit on the sessions of the login's pool.
    PoolSessions,
    /// The limit on the principals of the login's pool.
    PoolPrincipals,
    /// The limit on the principal's devices.
    Devices,
}

impl LimitKind {
    #[doc(hidden)]
    pub const ALL: [Self; 6] =
        [Self::Sessions, Self::Group, Self::Places, Self::PoolSessions, Self::PoolPrincipals, Self::Devices];

    #[doc(hidden)]
    pub fn is_of_pool(self) -> bool {
        match self {
            Self::PoolSessions | Self::PoolPrincipals => true,
            Self::Sessions | Self::Group | Self::Places | Self::Devices => false,
        }
    }
}

keywords!(LimitKind {
    Sessions = (0, "sessions"),
    Group = (1, "group"),
    Places = (2, "places"),
    PoolSessions = (3, "pool_sessions"),
    PoolPrincipals = (4, "pool_principals"),
    Devices = (5, "devices"),
});
