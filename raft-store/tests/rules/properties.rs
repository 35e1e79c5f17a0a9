//! What holds of the registry through any history of commands.

use itertools::Itertools;
use proptest::prelude::*;
use seatkeeper_raft_store::registry::*;

use crate::histories::{POOLS, PRINCIPALS, TAGS, config, history};
use crate::model::Model;
use crate::restored;

fn assert_same_sessions(registry: &RegistryState, model: &Model) {
    assert_eq!(
        (registry.active_count(), registry.ending_count()),
        (model.unrevoked().count(), model.endings.len())
    );
    assert!(registry.holders(None).eq(&model.holders));
    for pool in POOLS.map(|name| PoolName::new(name).unwrap()) {
        assert!(
            registry
                .sessions_in(&RevocationScope::Pool(pool.clone()), SeatNumber(0))
                .eq(model.in_pool(&pool))
        );
        let counted =
            Vec::from_iter(model.in_pool(&pool).filter(|s| s.details.counted).map(|s| &s.principal));
        let (active, principals) = (model.in_pool(&pool).count(), counted.iter().unique().count());
        assert_eq!(
            registry.scope_counts(&RevocationScope::Pool(pool.clone())),
            ScopeCounts { active, counted: counted.len(), principals }
        );
    }
    for pool in POOLS.map(|name| PoolName::new(name).unwrap()) {
        let seats = model.seats_in(&pool);
        assert_eq!(Vec::from_iter(registry.seats_in(&pool, None).map(|(principal, ..)| principal)), seats);
        if model.names_its_seats(Some(&pool)) {
            assert_eq!(registry.pool_counts(&pool).principals, seats.len());
        }
    }
    let reserved = registry
        .snapshot()
        .filter_map(|item| if let Item::Reservation(held) = item { Some(held) } else { None });
    let expected =
        model.reserved.iter().cloned().sorted_by_key(|held| (held.principal.clone(), held.resource.clone()));
    if registry.reservation_counts() != (0, 0) || !model.reserved.is_empty() {
        assert_eq!(Vec::from_iter(reserved), Vec::from_iter(expected));
    }
    for tag in TAGS.map(|name| Tag::new(name).unwrap()) {
        assert!(
            registry.sessions_in(&RevocationScope::Tag(tag.clone()), SeatNumber(0)).eq(model.with_tag(&tag))
        );
    }
    let alive = model.active.iter().filter(|s| model.dead_reason(s).is_none()).counts_by(|s| &s.principal);
    assert_eq!(
        alive,
        registry
            .principals("", None, registry.now())
            .map(|(principal, active)| (principal, active.unwrap()))
            .filter(|(_, active)| *active > 0)
            .collect()
    );
    for principal in PRINCIPALS.map(|name| Principal::new(name).unwrap()) {
        let devices = Vec::from_iter(registry.devices_of(&principal, None).map(|(device, _)| device));
        assert_eq!(devices, model.devices_of(&principal));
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
            assert_eq!(registry.dead_reason(session, registry.now()), model.dead_reason(session));
            assert_eq!(most_recent, !session.details.counted || Some(session) == newest);
        }
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn the_registry_agrees_with_a_naive_model(history in history()) {
        let (mut registry, mut model) = (crate::newest(), Model::new());
        for (step, (command, time)) in history.into_iter().enumerate() {
            prop_assert_eq!(registry.apply(command.clone(), time), model.apply(command, time));
            assert_same_sessions(&registry, &model);
            // Recounting at every step would make this test four times as slow.
            if step % 16 == 0 {
                registry.assert_invariants();
            }
        }
        registry.assert_invariants();
    }

    #[test]
    fn snapshot_restore_continue_equals_never_stopped(history in history(), every in 1..40usize) {
        let (mut steady, mut restarting) = (crate::newest(), crate::newest());
        for (step, (command, time)) in history.into_iter().enumerate() {
            if step % every == 0 {
                restarting = restored(&restarting);
            }
            prop_assert_eq!(steady.apply(command.clone(), time), restarting.apply(command, time));
            prop_assert_eq!(steady.next_sweep(), restarting.next_sweep());
            prop_assert_eq!(steady.has_unswept(), restarting.has_unswept());
        }
        let sorted = |registry: &RegistryState| {
            let mut items = Vec::from_iter(registry.snapshot());
            items.sort_by_key(|item| if let Item::Session(session) = item { Some(session.seat) } else { None });
            items
        };
        prop_assert_eq!(sorted(&steady), sorted(&restarting));
    }

    #[test]
    fn a_snapshot_is_not_changed_by_later_commands(history in history()) {
        let mut registry = crate::newest();
        let (before, after) = history.split_at(history.len() / 2);
        for (command, time) in before {
    registry.apply(command.clone(), *time);
}
        let (read_at_once, read_later) = (Vec::from_iter(registry.snapshot()), registry.snapshot());
        for (command, time) in after {
    registry.apply(command.clone(), *time);
}
        prop_assert_eq!(read_at_once, Vec::from_iter(read_later));
    }

    #[test]
    fn nothing_that_is_stored_or_streamed_names_an_erased_principal(history in history()) {
        let mut registry = crate::newest();
        for (command, time) in history {
            registry.apply(command, time);
        }
        registry.apply(Command::Erase(Principal::new("alice").unwrap()), Time(0));
        registry.assert_invariants();
        let refusals = Vec::from_iter((0..registry.next_refusal()).map(|number| registry.refusal_from(number)));
        let all = format!("{refusals:?} {:?}", Vec::from_iter(registry.snapshot()));
        prop_assert!(!all.contains("alice"));
    }

    #[test]
    fn a_duration_is_read_as_humantime_reads_it_whole(text in "([0-9 ]{1,4}(\\.[0-9]{1,3})? ?(s|m|h|d|ms|min|µs|x)? ?){1,4}") {
        prop_assert_eq!(parse_duration(&text), humantime::parse_duration(text.trim()).ok());
    }

    #[test]
    fn any_text_is_a_timeout_that_reads_back_or_an_error(text in "([0-9]{1,22}(\\.[0-9]{1,3})? ?[a-zA-Z]{0,2} ?){0,4}") {
        if let Ok(timeout) = text.parse::<Timeout>() {
            prop_assert_eq!(timeout.to_string().parse(), Ok(timeout));
        }
    }
}
