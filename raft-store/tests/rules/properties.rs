//! Random histories. The seed is fixed; `PROPTEST_RNG_SEED` and `PROPTEST_CASES` try others.

use std::num::NonZeroU64;
use std::time::Duration;

use proptest::collection::{btree_map, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use seatkeeper_raft_store::registry::*;

use crate::model::Model;
use crate::restored;

const PRINCIPALS: [&str; 2] = ["alice", "bob"];

fn handle() -> impl Strategy<Value = Handle> {
    (0..90u8).prop_map(|id| Handle::of([id]))
}

fn named<T: std::fmt::Debug>(
    names: &'static [&'static str],
    new: fn(&str) -> Result<T, Invalid>,
) -> impl Strategy<Value = T> {
    select(names).prop_map(move |name| new(name).unwrap())
}

fn principal() -> impl Strategy<Value = Principal> {
    named(&PRINCIPALS, Principal::new)
}

fn policy_name() -> impl Strategy<Value = PolicyName> {
    named(&["default", "default", "default", "plan"], PolicyName::new)
}

fn group() -> impl Strategy<Value = Group> {
    named(&["tv", "web"], Group::new)
}

fn limit() -> impl Strategy<Value = Limit> {
    prop_oneof![5 => (1..10u32).prop_map(Limit::AtMost), 1 => Just(Limit::Unlimited)]
}

fn on_limit() -> impl Strategy<Value = OnLimit> {
    select(&[OnLimit::Reject, OnLimit::EvictLeastRecent, OnLimit::EvictOldest][..])
}

fn policy() -> impl Strategy<Value = Policy> {
    let timeout =
        || prop_oneof![Just(Timeout::Never), (1..90u64).prop_map(|s| Duration::from_secs(s).into())];
    (limit(), on_limit(), timeout(), timeout(), btree_map(group(), (1..4u32).prop_map(Limit::AtMost), 0..3))
        .prop_map(|(max_sessions, on_limit, idle_timeout, max_lifetime, group_limits)| Policy {
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            group_limits,
        })
}

prop_compose! {
    fn login()(
        principal in principal(), handle in handle(), policy in policy_name(),
        max_sessions in option::weighted(0.3, limit()), on_limit in option::weighted(0.2, on_limit()),
        group in option::of(group()), device in option::weighted(0.3, named(&["d1", "d2", "d3"], Device::new)),
        replace in vec(handle(), 0..3), counted in proptest::bool::weighted(0.85),
    ) -> Login {
        Login { policy, max_sessions, on_limit, group, device, replace, counted, ..Login::new(principal, handle) }
    }
}

/// A use's time is drawn as its age, and `history` turns it into a time.
fn command() -> impl Strategy<Value = Command> {
    let used = (handle(), 0..3_000u64).prop_map(|(handle, age)| Use { handle, at: Time(age) });
    prop_oneof![
        40 => login().prop_map(Command::Admit),
        15 => (handle(), any::<bool>()).prop_map(|(handle, touch)| Command::Check { handle, touch }),
        20 => (handle(), handle()).prop_map(|(old, new)| Command::Rotate { old, new }),
        3 => handle().prop_map(Command::Logout),
        5 => handle().prop_map(Command::Revoke),
        1 => (principal(), option::of(handle())).prop_map(|(principal, except)| Command::RevokeAll { principal, except }),
        15 => vec(used, 1..12).prop_map(Command::Uses),
        1 => principal().prop_map(Command::Expire),
        4 => Just(Command::Sweep),
        8 => (policy_name(), policy()).prop_map(|(name, policy)| Command::PutPolicy(name, policy)),
        1 => policy_name().prop_map(Command::DeletePolicy),
        1 => (principal(), limit()).prop_map(|(principal, limit)| Command::PutOverride(principal, limit)),
        2 => principal().prop_map(Command::DeleteOverride),
        1 => (3..30u64).prop_map(|n| Command::PatchSettings { max_active_sessions: NonZeroU64::new(n), voters: None }),
    ]
}

fn history() -> impl Strategy<Value = Vec<(Command, Time)>> {
    let pause = prop_oneof![60 => Just(0), 60 => 0..1_500u64, 3 => 0..60_000u64, 1 => Just(86_400_000)];
    vec((command(), pause), 1..250).prop_map(|steps| {
        let mut now = 0;
        let timed = steps.into_iter().map(|(mut command, pause)| {
            now += pause;
            if let Command::Uses(uses) = &mut command {
                uses.iter_mut().for_each(|used| used.at = Time((now + 100).saturating_sub(used.at.0)));
            }
            (command, Time(now))
        });
        timed.collect()
    })
}

fn config() -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    println!("seed: {:?}", config.rng_seed);
    config
}

fn assert_same_sessions(registry: &RegistryState, model: &Model) {
    assert_eq!((registry.active_count(), registry.ending_count()), (model.active.len(), model.endings.len()));
    for principal in PRINCIPALS.map(|name| Principal::new(name).unwrap()) {
        let (mut active, mut ended) = (Vec::new(), Vec::new());
        for (_, found) in registry.sessions_of(&principal, true, Cursor::START) {
            match found {
                Found::Active(session) => active.push(session),
                Found::Ended(ending) => ended.push(ending),
            }
        }
        assert_eq!(active, Vec::from_iter(model.active.iter().filter(|s| s.principal == principal)));
        let owned =
            model.endings.iter().filter(|e| e.owner.as_ref().is_some_and(|owner| owner.0 == principal));
        let mut owned = Vec::from_iter(owned);
        owned.sort_by_key(|ending| ending.owner.clone());
        assert_eq!(ended, owned);

        let newest = active.iter().filter(|s| s.details.counted).max_by_key(|s| (s.used_at, s.use_order));
        for session in &active {
            let Lookup::Active { most_recent, .. } = registry.lookup(session.handle) else {
                panic!("not found")
            };
            assert_eq!(most_recent, !session.details.counted || Some(session) == newest);
        }
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn the_registry_agrees_with_a_naive_model(history in history()) {
        let (mut registry, mut model) = (RegistryState::default(), Model::new());
        for (command, time) in history {
            prop_assert_eq!(registry.apply(command.clone(), time), model.apply(command, time));
            assert_same_sessions(&registry, &model);
        }
    }

    #[test]
    fn snapshot_restore_continue_equals_never_stopped(history in history(), every in 1..40usize) {
        let (mut steady, mut restarting) = (RegistryState::default(), RegistryState::default());
        for (step, (command, time)) in history.into_iter().enumerate() {
            if step % every == 0 {
                restarting = restored(&restarting);
            }
            prop_assert_eq!(steady.apply(command.clone(), time), restarting.apply(command, time));
            prop_assert_eq!(steady.next_sweep(), restarting.next_sweep());
        }
        let sorted = |registry: &RegistryState| {
            let mut items = Vec::from_iter(registry.image());
            items.sort_by_key(|item| if let Item::Session(session) = item { Some(session.seat) } else { None });
            items
        };
        prop_assert_eq!(sorted(&steady), sorted(&restarting));
    }

    #[test]
    fn an_image_is_not_changed_by_later_commands(history in history()) {
        let mut registry = RegistryState::default();
        let (before, after) = history.split_at(history.len() / 2);
        before.iter().cloned().for_each(|(command, time)| drop(registry.apply(command, time)));
        let (read_at_once, read_later) = (Vec::from_iter(registry.image()), registry.image());
        after.iter().cloned().for_each(|(command, time)| drop(registry.apply(command, time)));
        prop_assert_eq!(read_at_once, Vec::from_iter(read_later));
    }

    #[test]
    fn any_text_is_a_timeout_that_reads_back_or_an_error(text in "([0-9]{1,22}(\\.[0-9]{1,3})? ?[a-zA-Z]{0,2} ?){0,4}") {
        if let Ok(timeout) = text.parse::<Timeout>() {
            prop_assert_eq!(timeout.to_string().parse(), Ok(timeout));
        }
    }
}
