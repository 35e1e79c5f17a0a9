//! The bytes of what format 5 brought, and that none of it can be written in an earlier format.
//!
//! Never make `format_5.txt` anew.

use std::fmt::Debug;
use std::sync::Arc;

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::{Format, Stored, decode, encode, encode_in};
use seatkeeper_raft_store::registry::*;

fn line<T: Stored + Debug + PartialEq>(name: &str, value: T) -> String {
    assert!(encode_in(&value, Format::V4).is_err(), "{name} can be written in format 4");
    let mut bytes = encode(&value);
    assert_eq!(decode::<T>(&bytes).unwrap(), value, "{name}");
    let line = format!("{name} {}", hex::encode(&bytes));
    bytes[0] -= 1;
    assert!(decode::<T>(&bytes).is_err(), "{name} is read under the mark of format 4");
    line
}

#[test]
fn every_value_keeps_its_bytes() {
    let (alice, handle, seat) = (Principal::new("alice").unwrap(), Handle::of("a"), SeatNumber(9));
    let (acme, tv, plan) =
        (PoolName::new("acme").unwrap(), Device::new("tv").unwrap(), PolicyName::new("plan").unwrap());
    let (tag, hour) = (Tag::new("key").unwrap(), "1h".parse().ok());
    let tags = Tags::new([tag.clone()].into()).unwrap();
    let associations = Associations::new(Some(acme.clone()), None, None).with_tags(tags.clone()).roaming();
    let limits = PoolLimits { max_sessions: Some(Limit::Unlimited), max_principals: Some(Limit::AtMost(25)) };
    let pool = StoredPool { limits, on_limit: OnPoolLimit::Allow, principal_timeout: hour };
    let policy = Policy {
        on_limit: OnLimit::Allow,
        max_devices: Some(2.into()),
        device_timeout: hour,
        ..Policy::default()
    };
    let login = Login {
        associations: associations.clone(),
        needs_stored_pool: true,
        ..Login::new(alice.clone(), handle)
    };
    let update = Update {
        handle,
        holder: HolderName::new("app").ok(),
        pool: Some(acme.clone()),
        pool_limits: limits,
        place: Place::new("home").ok(),
        roaming: Some(false),
        tags: Some(Tags::default()),
        attributes: Some(Attributes::default()),
    };
    let details = Details {
        policy: plan.clone(),
        group: None,
        device: None,
        counted: true,
        attributes: Attributes::default(),
        idle_timeout: Timeout::Never,
        max_lifetime: Timeout::Never,
        associations,
        on_limit: Some(OnLimit::Reject),
        max_places: Some(3.into()),
    };
    let session = Session {
        handle,
        principal: alice.clone(),
        seat,
        created_at: Time(1),
        used_at: Time(2),
        use_order: 10,
        details: Arc::new(details),
    };
    let exceeded = vec![Exceeded::new(LimitKind::Devices, 2)];
    let eviction = Eviction {
        seat,
        on_limit: OnLimit::EvictOldest,
        max_sessions: 3.into(),
        max_places: Limit::Unlimited,
        group_limit: None,
        emptying: None,
        exceeded: exceeded.clone(),
    };
    let ending = Ending { handle, owner: None, reason: Reason::Revoked, at: Time(3), by: None };
    let (opening, peak) =
        (Headcount { sessions: 1, principals: 2 }, Headcount { sessions: 3, principals: 4 });
    let day = Day { date: Date(20_000), opening, peak, logins: 5, refusals: 6, evictions: 7, exceeded: 8 };
    let backlog =
        |goal| Item::Backlog(alice.clone(), Backlog { id: BacklogId(300), goal, ended: Ended::default() });
    let reserved = |resource| {
        Item::Reservation(Reservation {
            principal: alice.clone(),
            resource,
            since: Time(4),
            policy: plan.clone(),
        })
    };
    let commands = [
        ("Admit", Command::Admit(login)),
        ("RevokeTag", Command::RevokeTag(tag.clone())),
        ("PutPool", Command::PutPool(acme.clone(), pool)),
        ("DeletePool", Command::DeletePool(acme.clone())),
        ("ReleaseDevice", Command::ReleaseDevice(alice.clone(), tv.clone())),
        ("ReleaseSeat", Command::ReleaseSeat(acme.clone(), alice.clone())),
        ("Update", Command::Update(update)),
        ("Erase", Command::Erase(alice.clone())),
        (
            "SwapPolicy",
            Command::SwapPolicy { name: plan.clone(), expected: Some(Policy::default()), new: Some(policy) },
        ),
    ];
    let outcomes = [
        ("Admitted", Outcome::Admitted(session.clone(), Ended::default(), exceeded)),
        ("PoolUnknown", Outcome::PoolUnknown),
        ("DeviceMissing", Outcome::DeviceMissing),
        ("ReservationsFull", Outcome::ReservationsFull),
        ("PolicyGone", Outcome::PolicyGone),
        ("PolicyChanged", Outcome::PolicyChanged),
    ];
    let items = [
        ("Pool", Item::Pool(acme.clone(), pool, Time(5))),
        ("Revoked", Item::Revoked(Some(RevocationScope::Tag(tag)), seat)),
        ("Resource::Device", reserved(Resource::Device(tv))),
        ("Resource::Seat", reserved(Resource::Seat(acme.clone()))),
        ("Goal::Evict", backlog(Goal::Evict(eviction))),
        ("Goal::ReleaseSeat", backlog(Goal::ReleaseSeat(acme.clone()))),
        ("Goal::Erase", backlog(Goal::Erase)),
        ("Event::Updated", Item::Event(Event::Updated(session, Time(6)))),
        ("Event::Erased", Item::Event(Event::Erased(Time(7)))),
        ("Event::AnonymousEnding", Item::Event(Event::AnonymousEnding(ending, seat))),
        ("Usage", Item::Usage { since: Time(8), pools_kept_from: Date(2), others_kept_from: Date(1) }),
        ("Subject::Cluster", Item::Day(Subject::Cluster, day)),
        ("Subject::Policy", Item::Day(Subject::Policy(plan.clone()), day)),
        ("Subject::Pool", Item::Day(Subject::Pool(acme), day)),
        ("LatestErasure", Item::LatestErasure(LatestErasure { number: 1, at: Time(9) })),
        ("Forgotten", Item::Forgotten(Time(10))),
    ];
    let mut lines = Vec::from_iter(commands.map(|(name, command)| line(name, Change::Registry(command))));
    lines.extend(outcomes.map(|(name, outcome)| line(name, outcome)));
    lines.extend(items.map(|(name, item)| line(name, item)));
    assert_eq!(lines.join("\n"), include_str!("format_5.txt").trim_end());
}
