//! The bound on the state's bytes.

use std::num::NonZeroU64;

use proptest::prelude::*;
use seatkeeper_raft_store::registry::*;

use crate::histories::{config, history};
use crate::restored;

const BOUND: u64 = 100_000;

fn set_bound(registry: &mut RegistryState, bytes: u64) {
    let max_state_bytes = Some(NonZeroU64::new(bytes).map_or(ByteLimit::Unlimited, ByteLimit::AtMost));
    registry
        .apply(Command::PatchSettings { max_active_sessions: None, voters: None, max_state_bytes }, Time(0));
}

fn handle(id: usize) -> Handle {
    Handle::of(id.to_le_bytes())
}

fn log_in(registry: &mut RegistryState, principal: usize, id: usize, attribute_bytes: usize) -> Outcome {
    let attributes = Attributes::new([("a".into(), "x".repeat(attribute_bytes))].into()).unwrap();
    let login = Login::new(Principal::new(&principal.to_string()).unwrap(), handle(id));
    registry.apply(Command::Admit(Login { attributes, ..login }), Time(0))
}

/// Returns a registry at its bound, and how many sessions it has.
fn full(attribute_bytes: usize) -> (RegistryState, usize) {
    let mut registry = RegistryState::default();
    set_bound(&mut registry, BOUND);
    let count = (0..1_000).find(|id| log_in(&mut registry, *id, *id, attribute_bytes) == Outcome::OutOfBytes);
    assert!((BOUND * 9 / 10..=BOUND).contains(&registry.state_bytes()), "{}", registry.state_bytes());
    (registry, count.unwrap())
}

#[test]
fn at_the_bound_logins_are_refused_and_checks_and_endings_go_on() {
    let (mut registry, count) = full(2_000);
    assert!(matches!(registry.lookup(handle(count)), Lookup::Unknown), "a refused id can be used again");
    let check = Command::Check { handle: handle(0), touch: true };
    assert!(matches!(registry.apply(check, Time(0)), Outcome::Active(_)));
    for command in [Command::Logout(handle(0)), Command::Revoke(handle(1))] {
        assert!(matches!(registry.apply(command, Time(0)), Outcome::Ended(Ended { count: 1, .. })));
    }
    assert!(matches!(log_in(&mut registry, count, count, 2_000), Outcome::Admitted(..)));
}

#[test]
fn neither_evicting_logins_nor_overrides_nor_logouts_of_unknown_ids_get_around_it() {
    let (mut registry, count) = full(10);
    assert_eq!(log_in(&mut registry, 0, count, 2_000), Outcome::OutOfBytes);
    assert!(matches!(registry.lookup(handle(0)), Lookup::Active { .. }), "the refused login evicted nobody");

    let long_name = Principal::new(&"p".repeat(512)).unwrap();
    assert_eq!(
        registry.apply(Command::PutOverride(long_name, Limit::Unlimited), Time(0)),
        Outcome::OutOfBytes
    );

    for id in 10_000..20_000 {
        registry.apply(Command::Logout(handle(id)), Time(0));
    }
    assert!(registry.state_bytes() <= BOUND);
    assert!(matches!(registry.lookup(handle(10_000)), Lookup::Unknown));
    assert!(matches!(registry.lookup(handle(19_999)), Lookup::Ended(_)));
}

#[test]
fn history_and_dead_sessions_never_keep_a_login_out() {
    let mut registry = RegistryState::default();
    set_bound(&mut registry, BOUND);
    assert!((0..5_000).all(|id| matches!(log_in(&mut registry, 0, id, 2_000), Outcome::Admitted(..))));
    assert!(registry.state_bytes() <= BOUND);

    let (mut registry, count) = full(2_000);
    registry.apply(Command::Uses(Vec::new()), Time(3_600_000));
    assert!(matches!(log_in(&mut registry, count, count, 2_000), Outcome::Admitted(..)));
}

#[test]
fn a_lowered_bound_ends_no_session_and_sweeps_cut_the_history_down() {
    let mut registry = RegistryState::default();
    for id in 0..5_000 {
        log_in(&mut registry, id % 100, id, 2_000);
    }
    set_bound(&mut registry, BOUND);
    while registry.next_sweep() <= Some(registry.now()) {
        registry.apply(Command::Sweep, Time(0));
    }
    assert!(registry.history_bytes() <= BOUND / 8);
    assert_eq!((registry.active_count(), log_in(&mut registry, 100, 5_000, 0)), (100, Outcome::OutOfBytes));
    set_bound(&mut registry, 0);
    assert!(matches!(log_in(&mut registry, 100, 5_000, 0), Outcome::Admitted(..)));
}

/// Replicas of two releases must refuse the same logins, so these figures may never change.
#[test]
fn the_weights_of_format_4_stay_as_they_are() {
    let (mut registry, long) = (RegistryState::default(), "n".repeat(40));
    let (principal, holder) = (Principal::new(&long).unwrap(), HolderName::new(&long).unwrap());
    let group_limits = [(Group::new(&long).unwrap(), Limit::Unlimited)].into();
    let login = |id| Login::new(principal.clone(), handle(id));
    let pooled = Associations::new(PoolName::new(&long).ok(), None, Some(holder.clone()));
    let commands = [
        Command::PutPolicy(PolicyName::new(&long).unwrap(), Policy { group_limits, ..Policy::default() }),
        Command::PutOverride(principal.clone(), Limit::Unlimited),
        Command::PutHolder(holder, "9s".parse().unwrap()),
        Command::Admit(login(0)),
        Command::Admit(Login { group: Group::new(&long).ok(), ..login(1) }),
        Command::Admit(Login { associations: pooled, ..login(2) }),
        Command::Admit(Login {
            attributes: Attributes::new([("a".into(), long.clone())].into()).unwrap(),
            ..login(3)
        }),
        Command::Admit(Login { device: Device::new(&long).ok(), ..login(4) }),
        Command::Logout(handle(0)),
    ];
    let totals = commands.map(|command| {
        registry.apply(command, Time(0));
        registry.state_bytes()
    });
    assert_eq!(totals, [588, 772, 972, 1_328, 1_738, 3_018, 3_803, 9_083, 4_605]);
}

#[test]
fn a_size_is_read_exactly_or_refused() {
    let read = |text: &str| text.parse().map(|limit: ByteLimit| limit.bytes().map(NonZeroU64::get));
    for (text, bytes) in
        [("1000", 1_000), (" 512MiB ", 512 << 20), ("512Mi", 512 << 20), ("1.5 GB", 1_500_000_000)]
    {
        assert_eq!(read(text), Ok(Some(bytes)), "{text}");
    }
    assert_eq!(read("Unlimited"), Ok(None));
    for text in
        ["", "0", "0MiB", "-1", "-1MiB", "1.000", "1,000", "1,5GB", "MiB", "99999999999999 PiB", "inf", "1e3"]
    {
        assert!(read(text).is_err(), "{text}");
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_restarted_replica_counts_and_refuses_alike(history in history(), bound in 2_000..40_000u64, every in 1..40usize) {
        let mut steady = crate::newest();
        set_bound(&mut steady, bound);
        let mut restarting = restored(&steady);
        for (step, (command, time)) in history.into_iter().enumerate() {
            if step % every == 0 {
                restarting = restored(&restarting);
            }
            prop_assert_eq!(steady.apply_step(command.clone(), 2, time), restarting.apply_step(command, 2, time));
            prop_assert_eq!(steady.state_bytes(), restarting.state_bytes());
        }
        steady.assert_invariants();
    }
}
