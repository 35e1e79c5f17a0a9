//! A command that takes many steps comes out as if it had taken one.

use itertools::Itertools;
use proptest::prelude::*;
use seatkeeper_raft_store::format::{decode, encode};
use seatkeeper_raft_store::registry::*;

use crate::histories::{config, history};
use crate::restored;

/// Sees a command through as a node does, with a restart in the middle of each backlog.
fn in_steps(registry: &mut RegistryState, command: &Command, size: u32, time: Time) -> Outcome {
    loop {
        match registry.apply_step(command.clone(), size, time) {
            Outcome::Unfinished => {}
            Outcome::Backlogged(principal, id) => {
                *registry = restored(registry);
                while registry.has_backlog(&principal) {
                    registry.apply_step(Command::Expire(principal.clone()), size, time);
                }
                return registry.outcome_of(id).unwrap().clone();
            }
            outcome => return outcome,
        }
    }
}

/// The items that only one of two states has. The order in which one command's endings were recorded may differ.
fn differences(one: &RegistryState, other: &RegistryState) -> Vec<Item> {
    let [one, other] = [one, other].map(|registry| registry.snapshot().map(|item| encode(&item)).sorted());
    let unmatched = one.merge_join_by(other, Ord::cmp).filter(|pair| !pair.is_both());
    unmatched.map(|item| decode(&item.into_left()).unwrap()).collect()
}

fn login(principal: &str, id: u8, pool: Option<&str>) -> Login {
    Login {
        max_sessions: Some(Limit::Unlimited),
        associations: Associations::new(pool.map(|name| PoolName::new(name).unwrap()), None, None),
        ..Login::new(Principal::new(principal).unwrap(), Handle::of([id]))
    }
}

/// Alice had the sessions 0 to 9 in a pool. Her login as 10, at a limit of 3, has recorded one of its evictions.
fn with_backlog() -> RegistryState {
    let mut registry = RegistryState::default();
    for id in 0..10 {
        registry.apply(Command::Admit(login("alice", id, Some("acme"))), Time(0));
    }
    let lowered = Login { max_sessions: Some(Limit::AtMost(3)), ..login("alice", 10, None) };
    assert!(matches!(registry.apply_step(Command::Admit(lowered), 1, Time(0)), Outcome::Backlogged(..)));
    assert_eq!(registry.ending_count(), 1);
    registry
}

fn state_of(registry: &mut RegistryState, id: u8) -> Option<Reason> {
    match in_steps(registry, &Command::Check { handle: Handle::of([id]), touch: false }, 1, Time(0)) {
        Outcome::Active(_) => None,
        Outcome::EndedBefore(ending) => Some(ending.reason),
        other => panic!("{other:?}"),
    }
}

#[test]
fn no_command_sees_a_session_that_a_backlog_has_yet_to_reach() {
    let last_victim = Handle::of([7]);
    for command in [
        Command::Check { handle: last_victim, touch: true },
        Command::Rotate { old: last_victim, new: Handle::of([99]) },
        Command::Logout(last_victim),
        Command::Revoke(last_victim),
        Command::Admit(login("alice", 7, None)),
        Command::Admit(login("bob", 7, None)),
        Command::RevokePool(PoolName::new("acme").unwrap()),
        Command::RevokeEverything,
    ] {
        let mut registry = with_backlog();
        in_steps(&mut registry, &command, 1, Time(0));
        assert_eq!(state_of(&mut registry, 7), Some(Reason::Evicted), "{command:?}");
    }
}

#[test]
fn another_principal_is_served_beside_a_backlog_and_is_not_refused_for_its_sessions() {
    let (mut registry, alice) = (with_backlog(), Principal::new("alice").unwrap());
    let outcome = registry.apply_step(Command::Admit(login("bob", 20, Some("acme"))), 1, Time(0));
    assert!(matches!(outcome, Outcome::Admitted(..)) && registry.has_backlog(&alice));

    let pool_limits = PoolLimits { max_sessions: Some(Limit::AtMost(4)), max_principals: None };
    let mut into_pool = |id| {
        in_steps(
            &mut registry,
            &Command::Admit(Login { pool_limits, ..login("bob", id, Some("acme")) }),
            1,
            Time(0),
        )
    };
    assert!(matches!(into_pool(21), Outcome::Admitted(..)));
    assert!(matches!(into_pool(22), Outcome::Refused(_)));
}

#[test]
fn a_seat_that_an_erasure_has_yet_to_reach_refuses_nobody() {
    let (mut registry, alice) = (crate::newest(), Principal::new("alice").unwrap());
    let limits = PoolLimits { max_sessions: None, max_principals: Some(Limit::AtMost(1)) };
    let pool = StoredPool { limits, on_limit: OnPoolLimit::Reject, principal_timeout: Some(Timeout::Never) };
    for (id, name) in [(0, "acme"), (1, "bolt")] {
        registry.apply(Command::PutPool(PoolName::new(name).unwrap(), pool), Time(0));
        registry.apply(Command::Admit(login("alice", id, Some(name))), Time(0));
        registry.apply(Command::Logout(Handle::of([id])), Time(0));
    }
    assert!(matches!(registry.apply_step(Command::Erase(alice), 1, Time(0)), Outcome::Backlogged(..)));
    let outcome = in_steps(&mut registry, &Command::Admit(login("bob", 2, Some("bolt"))), 1, Time(0));
    assert!(matches!(outcome, Outcome::Admitted(..)), "{outcome:?}");
}

#[test]
fn an_erasure_that_ends_no_session_does_not_get_another_commands_outcome() {
    let mut registry = crate::newest();
    for id in 0..3 {
        registry.apply(Command::Admit(login("alice", id, None)), Time(0));
        registry.apply(Command::Logout(Handle::of([id])), Time(0));
        registry.apply(Command::Admit(login("bob", 10 + id, None)), Time(0));
    }
    let backlogs = ["alice", "bob"].map(|name| {
        match registry.apply_step(Command::Erase(Principal::new(name).unwrap()), 1, Time(0)) {
            Outcome::Backlogged(principal, id) => (principal, id),
            other => panic!("{other:?}"),
        }
    });
    for (principal, _) in &backlogs {
        registry.apply(Command::Expire(principal.clone()), Time(0));
    }
    let counts = backlogs.map(|(_, id)| match registry.outcome_of(id) {
        Some(Outcome::Ended(ended)) => ended.count,
        other => panic!("{other:?}"),
    });
    assert_eq!(counts, [0, 3]);
}

#[test]
fn sweeps_finish_a_backlog_whose_caller_has_gone() {
    let mut registry = with_backlog();
    while registry.has_unswept() {
        registry.apply(Command::SweepSome(2), Time(0));
    }
    assert_eq!(Vec::from_iter((0..=10).filter(|id| state_of(&mut registry, *id).is_none())), [8, 9, 10]);
}

#[test]
fn a_backlog_without_its_login_is_refused_in_a_backup() {
    let is_the_login =
        |item: &Item| matches!(item, Item::Session(session) if session.handle == Handle::of([10]));
    let mut restorer = Restorer::default();
    let pushed =
        with_backlog().snapshot().filter(|item| !is_the_login(item)).try_for_each(|item| restorer.push(item));
    assert_eq!(pushed.unwrap_err().0, "a backlog does not fit its sessions");
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn steps_of_any_size_give_the_outcomes_and_the_state_of_whole_commands(history in history(), size in 1..5u32) {
        let (mut whole, mut stepped) = (crate::newest(), crate::newest());
        for (command, time) in history {
            prop_assert_eq!(in_steps(&mut stepped, &command, size, time), whole.apply(command, time));
        }
        prop_assert_eq!(differences(&stepped, &whole), []);
    }

    #[test]
    fn replicas_agree_and_keep_their_invariants_when_callers_give_up_after_one_step(
        history in history(), size in 1..5u32, every in 1..40usize,
    ) {
        let (mut steady, mut restarting) = (crate::newest(), crate::newest());
        for (step, (command, time)) in history.into_iter().enumerate() {
            if step % every == 0 {
                restarting = restored(&restarting);
            }
            prop_assert_eq!(steady.apply_step(command.clone(), size, time), restarting.apply_step(command, size, time));
            prop_assert_eq!(steady.state_bytes(), restarting.state_bytes());
        }
        steady.assert_invariants();
        prop_assert_eq!(differences(&steady, &restarting), []);
    }
}
