//! A session, its deadlines, and what is left of it when it has ended.

use std::sync::Arc;
use std::time::Duration;

use super::keyword::keywords;
use super::{
    Attributes, Device, Group, Handle, HolderName, Limit, OnLimit, Place, PolicyName, PoolName, Principal,
    Tag, Tags, Time, Timeout,
};

/// How long a use may take to travel from the node that saw it into the log.
const REPORTING_MARGIN: Duration = Duration::from_millis(500);
const MAX_SLACK: Duration = Duration::from_secs(10);

/// A session's number in admission order. It is unique in the cluster, and a rotation keeps it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Default)]
pub struct SeatNumber(pub u64);

/// An active session.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Session {
    pub handle: Handle,
    pub principal: Principal,
    pub seat: SeatNumber,
    pub created_at: Time,
    pub used_at: Time,
    /// Orders uses that share a millisecond.
    pub use_order: u64,
    pub details: Arc<Details>,
}

/// What a session's login said. Sessions with equal details may share one copy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Details {
    pub policy: PolicyName,
    pub group: Option<Group>,
    pub device: Option<Device>,
    pub counted: bool,
    pub attributes: Attributes,
    pub idle_timeout: Timeout,
    pub max_lifetime: Timeout,
    pub associations: Associations,
    /// What the login gave in place of its policy's, for when an update meets a limit. It is kept from format 5 on.
    pub on_limit: Option<OnLimit>,
    /// The same.
    pub max_places: Option<Limit>,
}

/// A session's pool, place, holder and tags. They are boxed, since most sessions have none.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Associations(Option<Box<AssociatedNames>>);

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct AssociatedNames {
    pub pool: Option<PoolName>,
    pub place: Option<Place>,
    pub holder: Option<HolderName>,
    /// It takes no place, not even one of its own.
    pub roaming: bool,
    pub tags: Tags,
}

impl Associations {
    pub fn new(pool: Option<PoolName>, place: Option<Place>, holder: Option<HolderName>) -> Self {
        Self::from_names(AssociatedNames { pool, place, holder, ..AssociatedNames::default() })
    }

    pub fn with_tags(self, tags: Tags) -> Self {
        Self::from_names(AssociatedNames { tags, ..self.into_names() })
    }

    /// The same, but at no place.
    pub fn roaming(self) -> Self {
        Self::from_names(AssociatedNames { place: None, roaming: true, ..self.into_names() })
    }

    pub(super) fn into_names(self) -> AssociatedNames {
        self.0.map(|names| *names).unwrap_or_default()
    }

    pub(crate) fn from_names(names: AssociatedNames) -> Self {
        Self((names != AssociatedNames::default()).then(|| Box::new(names)))
    }

    pub(crate) fn names(&self) -> Option<&AssociatedNames> {
        self.0.as_deref()
    }

    /// The arguments of [`new`](Self::new).
    pub fn parts(&self) -> (Option<&PoolName>, Option<&Place>, Option<&HolderName>) {
        (self.pool(), self.place(), self.holder())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn pool(&self) -> Option<&PoolName> {
        self.0.as_ref()?.pool.as_ref()
    }

    pub fn place(&self) -> Option<&Place> {
        self.0.as_ref()?.place.as_ref()
    }

    pub fn holder(&self) -> Option<&HolderName> {
        self.0.as_ref()?.holder.as_ref()
    }

    pub fn tags(&self) -> &[Tag] {
        self.0.as_ref().map_or(&[], |names| names.tags.as_slice())
    }

    pub fn is_roaming(&self) -> bool {
        self.0.as_ref().is_some_and(|names| names.roaming)
    }

    pub(super) fn scopes(&self) -> impl Iterator<Item = RevocationScope> {
        self.pool()
            .cloned()
            .map(RevocationScope::Pool)
            .into_iter()
            .chain(self.holder().cloned().map(RevocationScope::Holder))
            .chain(self.tags().iter().cloned().map(RevocationScope::Tag))
    }
}

/// A set of sessions, of any number of principals, that one command can revoke in constant time.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum RevocationScope {
    Holder(HolderName),
    Pool(PoolName),
    Tag(Tag),
}

/// The numbers of a scope's sessions, without those revoked with that scope or with the whole cluster.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ScopeCounts {
    pub active: usize,
    pub counted: usize,
    /// The principals that have a counted session. It is kept for pools only.
    pub principals: usize,
}

/// Those of a principal's counted sessions that one limit looks at.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    All,
    Group(Group),
    Pool(PoolName),
    Place(Place),
}

impl Session {
    /// How far the recorded use may trail the real one.
    pub fn slack(&self) -> Duration {
        self.details.idle_timeout.span().map_or(MAX_SLACK, |idle| (idle / 20).min(MAX_SLACK))
    }

    /// When the session is past its time, and why.
    pub fn deadline(&self) -> Option<(Time, Reason)> {
        let idle = self.idle_at().map(|at| (at + self.slack() + REPORTING_MARGIN, Reason::IdleTimeout));
        let lifetime = self.lifetime_at().map(|at| (at, Reason::MaxLifetime));
        lifetime.into_iter().chain(idle).min_by_key(|(at, _)| *at)
    }

    /// The deadline as users are told it, without the margins.
    pub fn expires_at(&self) -> Option<Time> {
        self.idle_at().into_iter().chain(self.lifetime_at()).min()
    }

    pub(super) fn is_past(&self, now: Time) -> bool {
        self.deadline().is_some_and(|(at, _)| at <= now)
    }

    /// Whether a use at `now` must be recorded before it is answered, because reporting it later,
    /// through a failover perhaps, could come after the idle deadline.
    pub fn is_nearly_idle(&self, now: Time) -> bool {
        let Some(idle) = self.details.idle_timeout.span() else { return false };
        self.used_at + idle <= now + (idle / 2).min(Duration::from_secs(5))
    }

    pub(super) fn is_counted_in(&self, class: &Class) -> bool {
        let details = &self.details;
        details.counted
            && match class {
                Class::All => true,
                Class::Group(group) => details.group.as_ref() == Some(group),
                Class::Pool(pool) => details.associations.pool() == Some(pool),
                Class::Place(place) => details.associations.place() == Some(place),
            }
    }

    /// Whether it is counted, names no place and does not roam.
    pub(super) fn is_a_place_of_its_own(&self) -> bool {
        let Details { counted, associations, .. } = &*self.details;
        *counted && associations.place().is_none() && !associations.is_roaming()
    }

    /// The classes that it is counted in.
    pub(super) fn classes(&self) -> impl Iterator<Item = Class> {
        let Details { group, associations, counted, .. } = &*self.details;
        let classes = [
            Some(Class::All),
            group.clone().map(Class::Group),
            associations.pool().cloned().map(Class::Pool),
            associations.place().cloned().map(Class::Place),
        ];
        classes.into_iter().flatten().filter(|_| *counted)
    }

    pub(super) fn recency(&self) -> (Time, u64) {
        (self.used_at, self.use_order)
    }

    fn idle_at(&self) -> Option<Time> {
        self.details.idle_timeout.span().map(|idle| self.used_at + idle)
    }

    fn lifetime_at(&self) -> Option<Time> {
        self.details.max_lifetime.span().map(|lifetime| self.created_at + lifetime)
    }
}

/// Why a session ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reason {
    /// A newer login took its seat.
    Evicted,
    /// A login named it in `replace`, or came from the same device.
    Replaced,
    /// Its user logged out.
    LoggedOut,
    /// It was ended by its handle, or with all the sessions of its principal, its pool, a tag or the cluster.
    Revoked,
    /// It was given a new id.
    Rotated,
    /// It went unused for too long.
    IdleTimeout,
    /// It reached its greatest age.
    MaxLifetime,
    /// The holder that its login named lapsed or was deleted.
    HolderGone,
}

keywords!(Reason {
    Evicted = (0, "evicted"),
    Replaced = (1, "replaced"),
    LoggedOut = (2, "logged_out"),
    Revoked = (3, "revoked"),
    Rotated = (4, "rotated"),
    IdleTimeout = (5, "idle_timeout"),
    MaxLifetime = (6, "max_lifetime"),
    HolderGone = (7, "holder_gone"),
});

/// What is remembered of an ended session.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ending {
    pub handle: Handle,
    /// None for the logout of an unknown id, and once its principal has been erased.
    pub owner: Option<(Principal, SeatNumber)>,
    pub reason: Reason,
    pub at: Time,
    pub by: Option<Handle>,
}

/// A position in a principal's listing. The ids that one seat has had come in the order in which they ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cursor {
    pub seat: SeatNumber,
    /// The number of the ending; `u64::MAX` for the active session.
    pub ending: u64,
}

impl Cursor {
    /// Before every session.
    pub const START: Self = Self { seat: SeatNumber(0), ending: 0 };
    /// After every session.
    pub const END: Self = Self { seat: SeatNumber(u64::MAX), ending: u64::MAX };
}

/// Something that happened to a session. A rotation is an ending and then an admission.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Event {
    Admitted(Session),
    Ended(Ending),
    /// The session as an update left it, and when that was.
    Updated(Session, Time),
    /// What is left of an admission or an update whose principal has been erased. An erasure records one too.
    Erased(Time),
    /// The same for an ending. A stream that follows its seat may have yet to read it.
    AnonymousEnding(Ending, SeatNumber),
}

impl Event {
    pub(super) fn time(&self) -> Time {
        match self {
            Self::Admitted(session) => session.created_at,
            Self::Ended(ending) | Self::AnonymousEnding(ending, _) => ending.at,
            Self::Updated(_, at) | Self::Erased(at) => *at,
        }
    }
}
