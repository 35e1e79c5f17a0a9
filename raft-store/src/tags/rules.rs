//! Sessions and policies, the commands that change them, and their outcomes.

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

use crate::format::Format;
use crate::format::tagged::{Optional, Tagged, absent_when, tables};
use crate::registry::{
    AssociatedNames, Associations, Attributes, Backlog, BacklogId, ByteLimit, Command, Date, Day, Details,
    Device, Ended, Ending, Event, Eviction, Exceeded, Generation, Goal, Group, Handle, Headcount, Holder,
    HolderName, Item, LatestErasure, Limit, LimitKind, Login, OnLimit, OnPoolLimit, Outcome, Place, Policy,
    PolicyName, PoolLimits, PoolName, Principal, Reason, Refusal, Reservation, Resource, RevocationScope,
    SeatNumber, Session, Settings, StoredPool, Subject, Tag, Tags, Time, Timeout, Ttl, Update, Use, Voters,
};

tables! {
    enum Command {
        0 V1 Admit(login: Login),
        1 V1 Check { handle: Handle, touch: bool },
        2 V1 Rotate { old: Handle, new: Handle },
        3 V1 Logout(handle: Handle),
        4 V1 Revoke(handle: Handle),
        5 V1 RevokeAll { principal: Principal, except: Option<Handle> },
        6 V1 Uses(uses: Vec<Use>),
        7 V1 Expire(principal: Principal),
        8 V1 Sweep,
        9 V1 PutPolicy(name: PolicyName, policy: Policy),
        10 V1 DeletePolicy(name: PolicyName),
        11 V1 PutOverride(principal: Principal, limit: Limit),
        12 V1 DeleteOverride(principal: Principal),
        13 V1 PatchSettings {
            max_active_sessions: Option<NonZeroU64>, voters: Option<Voters>;
            0 V4 max_state_bytes: Option<ByteLimit>,
        },
        14 V2 SweepSome(most: u32),
        15 V2 RevokePool(pool: PoolName),
        16 V2 RevokeEverything,
        17 V2 PutHolder(name: HolderName, ttl: Ttl),
        18 V2 DeleteHolder(name: HolderName, generation: Option<Generation>),
        19 V2 ChargeHolders { from: Time, until: Time },
        20 V2 LapseHolders,
        21 V5 RevokeTag(tag: Tag),
        22 V5 PutPool(name: PoolName, pool: StoredPool),
        23 V5 DeletePool(name: PoolName),
        24 V5 ReleaseDevice(principal: Principal, device: Device),
        25 V5 ReleaseSeat(pool: PoolName, principal: Principal),
        26 V5 Update(update: Update),
        27 V5 Erase(principal: Principal),
        28 V5 SwapPolicy {
            name: PolicyName;
            0 V5 expected: Option<Policy>,
            1 V5 new: Option<Policy>,
        },
    }

    struct Login {
        handle: Handle, principal: Principal, counted: bool;
        0 V1 policy: PolicyName,
        1 V1 max_sessions: Option<Limit>,
        2 V1 on_limit: Option<OnLimit>,
        3 V1 group: Option<Group>,
        4 V1 device: Option<Device>,
        5 V1 attributes: Attributes,
        6 V1 replace: Vec<Handle>,
        7 V2 associations: Associations,
        8 V2 pool_limits: PoolLimits,
        9 V2 max_places: Option<Limit>,
        10 V2 idle_timeout: Option<Timeout>,
        11 V2 max_lifetime: Option<Timeout>,
        12 V5 needs_stored_pool: bool,
    }

    struct Update {
        handle: Handle;
        0 V5 holder: Option<HolderName>,
        1 V5 pool: Option<PoolName>,
        2 V5 pool_limits: PoolLimits,
        3 V5 place: Option<Place>,
        4 V5 roaming: Option<bool>,
        5 V5 tags: Option<Tags>,
        6 V5 attributes: Option<Attributes>,
    }

    struct AssociatedNames {
        ;
        0 V2 pool: Option<PoolName>,
        1 V2 place: Option<Place>,
        2 V2 holder: Option<HolderName>,
        3 V5 roaming: bool,
        4 V5 tags: Tags,
    }

    struct PoolLimits {
        ;
        0 V2 max_sessions: Option<Limit>,
        1 V2 max_principals: Option<Limit>,
    }

    struct StoredPool {
        limits: PoolLimits, on_limit: OnPoolLimit;
        0 V5 principal_timeout: Option<Timeout>,
    }

    struct Reservation {
        principal: Principal, resource: Resource, since: Time;
        0 V5 policy: PolicyName,
    }

    enum Resource {
        0 V5 Device(device: Device),
        1 V5 Seat(pool: PoolName),
    }

    enum OnPoolLimit {
        0 V5 Reject,
        1 V5 Allow,
    }

    struct Use { handle: Handle, at: Time }

    enum Outcome {
        0 V1 Done,
        1 V1 Admitted(session: Session, ended: Ended; 0 V5 exceeded: Vec<Exceeded>),
        2 V1 Active(session: Session),
        3 V1 Refused(refusal: Refusal),
        4 V1 Ended(ended: Ended),
        5 V1 EndedBefore(ending: Ending),
        6 V1 Unknown,
        7 V1 IdInUse,
        8 V1 Full,
        9 V1 Protected,
        10 V1 Settings(settings: Settings),
        11 V2 Held { generation: Generation, is_new: bool },
        12 V2 HolderUnknown,
        13 V4 Unfinished,
        14 V4 Backlogged(principal: Principal, id: BacklogId),
        15 V4 OutOfBytes,
        16 V5 PoolUnknown,
        17 V5 DeviceMissing,
        18 V5 ReservationsFull,
        19 V5 PolicyGone,
        20 V5 PolicyChanged,
    }

    struct Ended (least_for_ended) { count: u64, listed: Vec<Ending> }

    struct Refusal (least_for_refusal) {
        limit: u32, kind: LimitKind, sessions: Vec<Session>;
        0 V1 group: Option<Group>,
    }

    struct Exceeded { kind: LimitKind, limit: u32 }

    enum LimitKind {
        0 V1 Sessions,
        1 V1 Group,
        2 V2 Places,
        3 V2 PoolSessions,
        4 V2 PoolPrincipals,
        5 V5 Devices,
    }

    enum Item {
        0 V1 Counters { now: Time, next_order: u64, first_ending: u64, first_event: u64, settings: Settings },
        1 V1 Policy(name: PolicyName, policy: Policy),
        2 V1 Override(principal: Principal, limit: Limit),
        3 V1 Session(session: Session),
        4 V1 Ending(ending: Ending),
        5 V1 Event(event: Event),
        6 V2 Holder(name: HolderName, holder: Holder),
        7 V2 Revoked(scope: Option<RevocationScope>, through: SeatNumber),
        8 V4 Backlog(principal: Principal, backlog: Backlog),
        9 V5 Pool(name: PoolName, pool: StoredPool, put_at: Time),
        10 V5 Reservation(reservation: Reservation),
        11 V5 Usage { since: Time, pools_kept_from: Date, others_kept_from: Date },
        12 V5 Day(subject: Subject, day: Day),
        13 V5 LatestErasure(latest: LatestErasure),
        14 V5 Forgotten(through: Time),
    }

    struct LatestErasure { number: u64, at: Time }

    enum Subject {
        0 V5 Cluster,
        1 V5 Policy(name: PolicyName),
        2 V5 Pool(name: PoolName),
    }

    struct Day {
        date: Date, opening: Headcount, peak: Headcount, logins: u64, refusals: u64, evictions: u64, exceeded: u64
    }

    struct Headcount { sessions: u64, principals: u64 }

    struct Backlog { id: BacklogId, goal: Goal, ended: Ended }

    enum Goal {
        0 V4 RevokeAll { spared: Option<SeatNumber> },
        1 V4 Evict(eviction: Eviction),
        2 V5 ReleaseSeat(pool: PoolName),
        3 V5 Erase,
    }

    struct Eviction {
        seat: SeatNumber, on_limit: OnLimit, max_sessions: Limit, max_places: Limit;
        0 V4 group_limit: Option<(Group, Limit)>,
        1 V4 emptying: Option<Place>,
        2 V5 exceeded: Vec<Exceeded>,
    }

    struct Settings {
        max_active_sessions: NonZeroU64, voters: Voters;
        0 V4 max_state_bytes: Option<NonZeroU64>,
    }

    enum ByteLimit {
        0 V4 AtMost(bytes: NonZeroU64),
        1 V4 Unlimited,
    }

    struct Policy {
        max_sessions: Limit, on_limit: OnLimit, idle_timeout: Timeout, max_lifetime: Timeout;
        0 V1 group_limits: BTreeMap<Group, Limit>,
        1 V2 max_places: Option<Limit>,
        2 V5 max_devices: Option<Limit>,
        3 V5 device_timeout: Option<Timeout>,
    }

    enum OnLimit {
        0 V1 Reject,
        1 V1 EvictLeastRecent,
        2 V1 EvictOldest,
        3 V5 Allow,
    }

    struct Session {
        handle: Handle, principal: Principal, seat: SeatNumber, created_at: Time, used_at: Time,
        use_order: u64, details: Arc<Details>
    }

    struct Details {
        counted: bool, idle_timeout: Timeout, max_lifetime: Timeout;
        0 V1 policy: PolicyName,
        1 V1 group: Option<Group>,
        2 V1 device: Option<Device>,
        3 V1 attributes: Attributes,
        4 V2 associations: Associations,
        5 V5 on_limit: Option<OnLimit>,
        6 V5 max_places: Option<Limit>,
    }

    struct Ending (least_for_ending) {
        handle: Handle, reason: Reason, at: Time;
        0 V1 owner: Option<(Principal, SeatNumber)>,
        1 V1 by: Option<Handle>,
    }

    enum Reason {
        0 V1 Evicted,
        1 V1 Replaced,
        2 V1 LoggedOut,
        3 V1 Revoked,
        4 V1 Rotated,
        5 V1 IdleTimeout,
        6 V1 MaxLifetime,
        7 V2 HolderGone,
    }

    enum Event {
        0 V1 Admitted(session: Session),
        1 V1 Ended(ending: Ending),
        2 V5 Updated(session: Session, at: Time),
        3 V5 Erased(at: Time),
        4 V5 AnonymousEnding(ending: Ending, seat: SeatNumber),
    }

    struct Holder { ttl: Ttl, generation: Generation, left: Duration, charged_until: Time }

    enum RevocationScope {
        0 V2 Holder(name: HolderName),
        1 V2 Pool(name: PoolName),
        2 V5 Tag(tag: Tag),
    }
}

absent_when!(for PoolLimits, Self::default(), |limits: &Self| *limits == Self::default());

impl Optional for Associations {
    type Present = AssociatedNames;

    fn absent() -> Self {
        Self::default()
    }

    fn present(&self) -> Option<&AssociatedNames> {
        self.names()
    }

    fn from_present(names: AssociatedNames) -> Self {
        Self::from_names(names)
    }
}

// Formats 1 and 2 have no room for the three combinations below, although they know each tag in them. The rules
// make none of them today. Without these levels, one that did come up would be written as another value.

/// Format 2 lists only the endings that format 1 holds.
fn least_for_ended(ended: &Ended) -> Format {
    if ended.listed.level() > Format::V1 { Format::V3 } else { Format::V1 }
}

/// Format 2 does not say by whom a session was ended if its holder is gone.
fn least_for_ending(ending: &Ending) -> Format {
    if ending.reason == Reason::HolderGone && ending.by.is_some() { Format::V3 } else { Format::V1 }
}

/// Format 1 stores no kind, and infers it from whether there is a group.
fn least_for_refusal(refusal: &Refusal) -> Format {
    if (refusal.kind == LimitKind::Group) == refusal.group.is_some() { Format::V1 } else { Format::V2 }
}
