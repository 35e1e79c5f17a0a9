//! No step, and no query, does work that grows with one principal, pool or holder.

use std::any::Any;
use std::num::NonZeroU64;
use std::time::Duration;

use proptest::prelude::*;
use seatkeeper_raft_store::registry::*;

use crate::histories::{config, history};

/// How many sessions each large principal has. One walk through them is over the bound.
const LARGE: usize = 8_000;
const READS_FOR_ANY_STEP: u64 = 2_500;
const READS_FOR_AN_ENDING: u64 = 50;
/// A login that meets its pool's limit may look at the first thousand of its evictions, and then make none.
const READS_TO_LOOK_AHEAD: u64 = 5 * MAX_STEP as u64;
const STEP: u32 = 20;

fn principal(name: &str) -> Principal {
    Principal::new(name).unwrap()
}

fn acme() -> PoolName {
    PoolName::new("acme").unwrap()
}

fn at(place: &str) -> Associations {
    Associations::new(Some(acme()), Place::new(place).ok(), HolderName::new("h1").ok())
}

fn login(name: &str, id: usize) -> Login {
    let login = Login::new(principal(name), Handle::of(format!("{name}{id}")));
    Login { max_sessions: Some(Limit::Unlimited), group: Group::new("tv").ok(), ..login }
}

/// Alice is at as many places as she has sessions. Bob has all but his last at home, and they time out in a minute.
fn large() -> RegistryState {
    let mut registry = crate::newest();
    registry.apply(Command::PutHolder(HolderName::new("h1").unwrap(), "9s".parse().unwrap()), Time(0));
    for id in 0..LARGE {
        let alice = Login { associations: at(&id.to_string()), ..login("alice", id) };
        let associations = at(if id + 1 < LARGE { "home" } else { "cabin" });
        let bob =
            Login { associations, max_lifetime: Some(Duration::from_secs(60).into()), ..login("bob", id) };
        for login in [alice, bob] {
            assert!(matches!(registry.apply(Command::Admit(login), Time(0)), Outcome::Admitted(..)));
        }
    }
    registry
}

/// Fails if `work` ends more than a step may, or reads more than its endings account for.
fn bounded<T: Any>(
    registry: &mut RegistryState,
    work: impl FnOnce(&mut RegistryState) -> T,
) -> Result<T, String> {
    let (reads, events) = (records_read(), registry.event_numbers());
    let result = work(registry);
    let endings = registry.event_numbers().end - events.end;
    // A sweep reads each event that it forgets, twice. The number of events has a bound of its own.
    let reads = (records_read() - reads).saturating_sub(2 * (registry.event_numbers().start - events.start));
    let reads = match (&result as &dyn Any).downcast_ref() {
        Some(Outcome::Refused(refusal)) if refusal.kind.is_of_pool() => {
            reads.saturating_sub(READS_TO_LOOK_AHEAD)
        }
        _ => reads,
    };
    if endings > MAX_STEP as u64 + 3 * u64::from(STEP)
        || reads > READS_FOR_ANY_STEP + READS_FOR_AN_ENDING * endings
    {
        return Err(format!("{reads} reads for {endings} endings"));
    }
    Ok(result)
}

/// Makes the queries that a call makes under the state's lock.
fn query(registry: &mut RegistryState, now: Time) {
    for name in ["alice", "bob"].map(principal) {
        bounded(registry, |registry| {
            registry.has_dead(&name, now);
            registry.backlog_in(&RevocationScope::Pool(acme()));
            registry.sessions_of(&name, true, Cursor::START).take(100).count()
        })
        .unwrap();
    }
}

/// Commands on a large principal, each after what makes it costly.
fn costly() -> Vec<(Option<Command>, Time, Command)> {
    let admit = |name, change: fn(&mut Login)| {
        let mut login = login(name, LARGE);
        change(&mut login);
        Command::Admit(login)
    };
    let capacity = NonZeroU64::new(1);
    let lower_capacity =
        Command::PatchSettings { max_active_sessions: capacity, voters: None, max_state_bytes: None };
    let group_limits = [(Group::new("tv").unwrap(), Limit::AtMost(1))].into();
    let lower_group = Command::PutPolicy(PolicyName::default(), Policy { group_limits, ..Policy::default() });
    let (now, later) = (Time(0), Time(100_000));
    vec![
        (None, now, Command::RevokeAll { principal: principal("alice"), except: None }),
        (None, now, admit("alice", |login| login.max_sessions = Some(2.into()))),
        (None, now, admit("alice", |login| login.max_places = Some(2.into()))),
        (None, now, admit("bob", |login| login.max_places = Some(2.into()))),
        (Some(lower_group), now, admit("alice", |_| {})),
        (None, later, Command::Expire(principal("bob"))),
        (Some(lower_capacity), later, admit("carol", |_| {})),
        (Some(Command::RevokePool(acme())), now, admit("alice", |_| {})),
        (Some(Command::RevokeEverything), now, admit("bob", |_| {})),
    ]
}

#[test]
fn every_step_of_a_costly_command_is_bounded_and_the_same_command_done_whole_is_not() {
    for (before, time, command) in costly() {
        let mut stepped = large();
        if let Some(before) = before {
            bounded(&mut stepped, |registry| registry.apply_step(before, STEP, time)).unwrap();
        }
        let mut whole = crate::restored(&stepped);
        assert!(
            bounded(&mut whole, |registry| registry.apply(command.clone(), time)).is_err(),
            "{command:?}"
        );

        let mut next = command.clone();
        // The last steps are left out, because a small state has its invariants checked, which reads all of it.
        for _ in 0..50 {
            query(&mut stepped, time);
            let outcome = bounded(&mut stepped, |registry| registry.apply_step(next.clone(), STEP, time));
            match outcome.unwrap_or_else(|why| panic!("{why}, in {command:?}")) {
                Outcome::Backlogged(principal, _) => next = Command::Expire(principal),
                outcome => assert_eq!(outcome, Outcome::Unfinished),
            }
        }
    }
}

#[test]
fn a_login_among_many_places_is_bounded_whatever_its_outcome() {
    let mut registry = large();
    let cases = [
        ("alice", "new", 200_000, OnLimit::Reject, 0),
        ("alice", "newer", LARGE as u32 + 1, OnLimit::EvictLeastRecent, 1),
        ("alice", "newest", LARGE as u32 + 1, OnLimit::EvictOldest, 1),
        ("alice", "refused", 2, OnLimit::Reject, MAX_LISTED),
        ("bob", "home", 1, OnLimit::Reject, 1),
    ];
    for (id, (name, place, limit, action, listed)) in cases.into_iter().enumerate() {
        let (max_places, on_limit) = (Some(Limit::AtMost(limit)), Some(action));
        let login = Login { associations: at(place), max_places, on_limit, ..login(name, LARGE + id) };
        match bounded(&mut registry, |registry| registry.apply_step(Command::Admit(login), STEP, Time(0)))
            .unwrap()
        {
            Outcome::Admitted(_, ended, _) => assert_eq!(ended.listed.len(), listed, "{place}"),
            Outcome::Refused(refusal) => assert_eq!(refusal.sessions.len(), listed, "{place}"),
            other => panic!("{other:?}"),
        }
    }
}

/// Alice has 100,000 devices, and as many others each have a named seat. Half of each have no session, and the
/// 100,000 sessions share a tag.
fn with_reservations() -> RegistryState {
    const MANY: usize = 100_000;
    let mut registry = crate::newest();
    let hour = Timeout::After(Duration::from_secs(3_600));
    let policy =
        Policy { max_devices: Some((MANY as u32).into()), device_timeout: Some(hour), ..Policy::default() };
    registry.apply(Command::PutPolicy(PolicyName::default(), policy), Time(0));
    let limits = PoolLimits { max_sessions: None, max_principals: Some((MANY as u32).into()) };
    let pool = StoredPool { limits, on_limit: OnPoolLimit::Reject, principal_timeout: Some(hour) };
    registry.apply(Command::PutPool(acme(), pool), Time(0));
    registry.apply(Command::PutPolicy(PolicyName::new("plain").unwrap(), Policy::default()), Time(0));
    for id in 0..MANY {
        let logins = [on_device(id), seated(&id.to_string())];
        for login in logins.clone() {
            assert!(matches!(registry.apply(Command::Admit(login), Time(0)), Outcome::Admitted(..)));
        }
        if id % 2 == 0 {
            for login in logins {
                registry.apply(Command::Logout(login.handle), Time(0));
            }
        }
    }
    registry
}

fn key() -> Tags {
    Tags::new([Tag::new("key").unwrap()].into()).unwrap()
}

fn on_device(id: usize) -> Login {
    let associations = Associations::default().with_tags(key());
    Login {
        device: Device::new(&id.to_string()).ok(),
        associations,
        idle_timeout: Some(Timeout::Never),
        ..login("alice", id)
    }
}

fn seated(name: &str) -> Login {
    let associations = Associations::new(Some(acme()), None, None).with_tags(key());
    Login {
        policy: PolicyName::new("plain").unwrap(),
        associations,
        idle_timeout: Some(Timeout::Never),
        ..login(&format!("{name}-"), 0)
    }
}

#[test]
fn no_step_grows_with_100_000_devices_named_seats_or_sessions_of_a_tag() {
    let (mut registry, alice) = (with_reservations(), principal("alice"));
    let (now, expired) = (Time(0), Time(3_600_000));
    let is_refused = |outcome: &Outcome| matches!(outcome, Outcome::Refused(_));
    let is_admitted = |outcome: &Outcome| matches!(outcome, Outcome::Admitted(..));
    let has_ended = |outcome: &Outcome| matches!(outcome, Outcome::Ended(ended) if ended.count > 0);
    let is_unfinished = |outcome: &Outcome| *outcome == Outcome::Unfinished;
    type IsExpected = fn(&Outcome) -> bool;
    let commands: [(Time, Command, IsExpected); 11] = [
        (now, Command::Admit(on_device(200_000)), is_refused),
        (now, Command::Admit(seated("new")), is_refused),
        (now, Command::Admit(Login { handle: Handle::of("known"), ..on_device(2) }), is_admitted),
        (now, Command::ReleaseDevice(alice.clone(), Device::new("3").unwrap()), has_ended),
        (now, Command::ReleaseSeat(acme(), principal("3-")), has_ended),
        (
            now,
            Command::Update(Update { pool: Some(acme()), ..Update::new(on_device(5).handle) }),
            is_admitted,
        ),
        (expired, Command::Admit(on_device(200_000)), is_unfinished),
        (expired, Command::Admit(seated("new")), is_unfinished),
        (expired, Command::SweepSome(STEP), |outcome| *outcome == Outcome::Done),
        (expired, Command::Erase(alice.clone()), |outcome| matches!(outcome, Outcome::Backlogged(..))),
        (expired, Command::RevokeTag(Tag::new("key").unwrap()), is_unfinished),
    ];
    for (time, command, is_expected) in commands {
        let outcome = bounded(&mut registry, |registry| registry.apply_step(command.clone(), STEP, time));
        assert!(outcome.as_ref().is_ok_and(is_expected), "{outcome:?}, in {command:?}");
        let listed = bounded(&mut registry, |registry| {
            registry.devices_of(&alice, None).take(100).count()
                + registry.seats_in(&acme(), None).take(100).count()
        });
        assert_eq!(listed, Ok(200));
    }
    while registry.has_backlog(&alice) {
        bounded(&mut registry, |registry| registry.apply_step(Command::Expire(alice.clone()), STEP, expired))
            .unwrap();
    }
    let revoke = Command::RevokeTag(Tag::new("key").unwrap());
    let outcome = bounded(&mut registry, |registry| registry.apply_step(revoke, STEP, expired)).unwrap();
    assert!(matches!(outcome, Outcome::Ended(Ended { count: 49_999, .. })), "{outcome:?}");
}

#[test]
fn a_listing_of_principals_counts_only_so_many_dead_sessions() {
    let mut registry = large();
    registry.apply(Command::RevokeEverything, Time(0));
    let counts = Vec::from_iter(registry.principals("", None, Time(0)).map(|(_, active)| active));
    assert_eq!(counts, [Some(0), None]);
    assert_eq!(registry.principals("bob", None, Time(0)).next().unwrap().1, Some(0));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, max_shrink_iters: 0, ..config() })]

    /// The histories hold every kind of command, so a new one is held to the bound too.
    #[test]
    fn every_step_of_any_history_is_bounded(history in history()) {
        let mut registry = large();
        for (command, time) in history {
            let described = format!("{command:?}");
            let result = bounded(&mut registry, |registry| registry.apply_step(command, STEP, time));
            prop_assert!(result.is_ok(), "{result:?}, in {described}");
            query(&mut registry, time);
        }
    }
}
