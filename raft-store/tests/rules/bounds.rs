//! What the registry keeps is bounded, and is gone when its time is up.

use std::time::Duration;

use seatkeeper_raft_store::registry::*;

fn login(principal: &str, id: usize) -> Login {
    Login::new(Principal::new(principal).unwrap(), Handle::of(id.to_le_bytes()))
}

#[test]
fn dead_entries_do_not_pile_up() {
    let mut registry = RegistryState::default();
    for id in 0..100_000 {
        registry.apply(Command::Admit(login("alice", id)), Time(id as u64));
    }
    assert_eq!((registry.active_count(), registry.ending_count()), (1, 99_999));
    assert_eq!(registry.event_numbers().count(), MAX_EVENTS);

    while let Some(due) = registry.next_sweep() {
        registry.apply(Command::Sweep, due);
    }
    assert!(registry.now() < Time(0) + Duration::from_secs(25 * 3600));
    assert_eq!(registry.principals("", None, registry.now()).count(), 0);
    let left = Vec::from_iter(registry.snapshot());
    assert!(matches!(left[..], [Item::Counters { .. }, Item::Policy(..)]), "{left:?}");
}

#[test]
fn only_the_newest_million_endings_are_remembered() {
    let mut registry = RegistryState::default();
    let handle = |id: usize| Handle::of(id.to_le_bytes());
    for id in 0..=MAX_ENDINGS {
        registry.apply(Command::Logout(handle(id)), Time(0));
    }
    assert_eq!(registry.ending_count(), 1_000_000);
    assert!(matches!(registry.lookup(handle(0)), Lookup::Unknown));
    assert!(matches!(registry.lookup(handle(1)), Lookup::Ended(_)));
}

#[test]
fn the_registry_says_how_far_it_has_forgotten_and_never_says_less_after_a_restart_or_an_upgrade() {
    const DAY: u64 = 86_400_000;
    for (mut registry, after_one) in [(crate::newest(), 10), (RegistryState::default(), 20)] {
        for id in [10, 20] {
            registry.apply(Command::Logout(Handle::of([id])), Time(id.into()));
        }
        assert_eq!(registry.forgotten_through(), None);
        registry.apply(Command::Sweep, Time(DAY + 15));
        let mut registry = crate::restored(&registry);
        assert_eq!(registry.forgotten_through(), Some(Time(after_one)));
        registry.move_to_format_5(Time(0));
        assert_eq!(crate::restored(&registry).forgotten_through(), Some(Time(after_one)));
        registry.note_restored(Time(2 * DAY));
        registry.apply(Command::Sweep, Time(DAY + 25));
        assert_eq!(crate::restored(&registry).forgotten_through(), Some(Time(2 * DAY)));
    }
}

#[test]
fn an_outcome_lists_a_hundred_sessions_and_counts_all() {
    let mut registry = RegistryState::default();
    for id in 0..250 {
        registry.apply(
            Command::Admit(Login { max_sessions: Some(Limit::Unlimited), ..login("pool", id) }),
            Time(0),
        );
    }
    let refused = Login { on_limit: Some(OnLimit::Reject), ..login("pool", 250) };
    let Outcome::Refused(refusal) = registry.apply(Command::Admit(refused), Time(0)) else { panic!() };
    assert_eq!(refusal.sessions.len(), 100);
    let Outcome::Admitted(_, ended, _) = registry.apply(Command::Admit(login("pool", 250)), Time(0)) else {
        panic!()
    };
    assert_eq!((ended.count, ended.listed.len()), (250, 100));
}

#[test]
fn the_table_of_policies_is_bounded() {
    let mut registry = RegistryState::default();
    let mut put = |name: usize| {
        registry.apply(
            Command::PutPolicy(PolicyName::new(&name.to_string()).unwrap(), Policy::default()),
            Time(0),
        )
    };
    assert!((1..MAX_POLICIES).all(|name| put(name) == Outcome::Done));
    assert_eq!((put(MAX_POLICIES), put(1)), (Outcome::Full, Outcome::Done));
}

#[test]
fn the_table_of_holders_is_bounded() {
    let mut registry = RegistryState::default();
    let mut put = |name: usize| {
        let command = Command::PutHolder(HolderName::new(&name.to_string()).unwrap(), "30s".parse().unwrap());
        registry.apply(command, Time(0))
    };
    assert!((0..10_000).all(|name| matches!(put(name), Outcome::Held { is_new: true, .. })));
    assert_eq!(put(10_000), Outcome::Full);
    assert!(matches!(put(1), Outcome::Held { is_new: false, .. }));
}

#[test]
fn a_flood_of_refusals_is_bounded_and_costs_no_event() {
    let mut registry = RegistryState::default();
    for id in 0..20_000 {
        registry
            .apply(Command::Admit(Login { on_limit: Some(OnLimit::Reject), ..login("alice", id) }), Time(0));
    }
    assert_eq!(registry.event_numbers(), 0..1);
    assert_eq!(registry.next_refusal() - registry.refusal_from(0).unwrap().0, 4_096);
}
