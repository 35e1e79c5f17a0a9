//! A snapshot or backup that no registry could have written is refused, or else is safe to use.

use std::sync::Arc;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use seatkeeper_raft_store::registry::*;

use crate::histories::{config, history};

fn restore(items: impl IntoIterator<Item = Item>) -> Result<RegistryState, Inconsistent> {
    let mut restorer = Restorer::default();
    for item in items {
        restorer.push(item)?;
    }
    restorer.finish()
}

/// The items of a registry in which each of these principals has logged in once, in one pool.
fn items_after_logins(principals: &[&str]) -> Vec<Item> {
    let mut registry = RegistryState::default();
    for (id, principal) in principals.iter().enumerate() {
        let login = Login {
            associations: Associations::new(PoolName::new("acme").ok(), None, None),
            max_sessions: Some(Limit::Unlimited),
            ..Login::new(Principal::new(principal).unwrap(), Handle::of(id.to_le_bytes()))
        };
        registry.apply(Command::Admit(login), Time(0));
    }
    registry.snapshot().collect()
}

fn sessions_in(items: &mut [Item]) -> impl Iterator<Item = &mut Session> {
    items.iter_mut().filter_map(|item| if let Item::Session(session) = item { Some(session) } else { None })
}

#[test]
fn two_principals_in_one_seat_are_refused() {
    let mut items = items_after_logins(&["alice", "bob"]);
    assert!(restore(items.clone()).is_ok());
    for session in sessions_in(&mut items) {
        session.seat = SeatNumber(1);
    }
    assert_eq!(restore(items).unwrap_err().0, "two sessions hold one seat");
}

#[test]
fn of_two_sessions_with_equal_uses_the_later_seat_is_the_most_recent() {
    let mut items = items_after_logins(&["alice", "alice"]);
    for session in sessions_in(&mut items) {
        session.use_order = 1;
    }
    let registry = restore(items).unwrap();
    let later = registry.lookup(Handle::of(1_usize.to_le_bytes()));
    assert!(matches!(later, Lookup::Active { most_recent: true, .. }), "{later:?}");
}

#[test]
fn a_table_is_refused_at_one_past_its_bound() {
    fn policy(at: usize) -> Item {
        Item::Policy(PolicyName::new(&at.to_string()).unwrap(), Policy::default())
    }
    fn holder(at: usize) -> Item {
        let ttl: Ttl = "30s".parse().unwrap();
        let holder = Holder { ttl, generation: Generation(0), left: ttl.get(), charged_until: Time(0) };
        Item::Holder(HolderName::new(&at.to_string()).unwrap(), holder)
    }
    fn principal_override(at: usize) -> Item {
        Item::Override(Principal::new(&at.to_string()).unwrap(), Limit::Unlimited)
    }
    fn ending(at: usize) -> Item {
        let handle = Handle::of(at.to_le_bytes());
        Item::Ending(Ending { handle, owner: None, reason: Reason::LoggedOut, at: Time(0), by: None })
    }
    for (item, room, table) in [
        // The default policy is there already.
        (policy as fn(usize) -> Item, MAX_POLICIES - 1, "policies"),
        (holder, MAX_HOLDERS, "holders"),
        (principal_override, MAX_OVERRIDES, "overrides"),
        (ending, MAX_ENDINGS, "endings"),
    ] {
        let mut restorer = Restorer::default();
        for item in RegistryState::default().snapshot().chain((0..room).map(item)) {
            restorer.push(item).unwrap();
        }
        assert_eq!(restorer.push(item(room)).unwrap_err().0, format!("there are too many {table}"));
    }
}

/// A change to a snapshot that leaves each item valid by itself, as no edit of random bytes is likely to.
#[derive(Debug, Clone)]
enum Edit {
    Remove(Index),
    Repeat(Index),
    Swap(Index, Index),
    /// Copies one of a session's fields to another session.
    CopyField {
        from: Index,
        to: Index,
        field: u8,
    },
    Revoke(Option<RevocationScope>, SeatNumber),
}

fn edit() -> impl Strategy<Value = Edit> {
    let scope = prop_oneof![
        Just(None),
        Just(PoolName::new("acme").ok().map(RevocationScope::Pool)),
        Just(HolderName::new("h1").ok().map(RevocationScope::Holder)),
    ];
    prop_oneof![
        1 => any::<Index>().prop_map(Edit::Remove),
        1 => any::<Index>().prop_map(Edit::Repeat),
        1 => any::<(Index, Index)>().prop_map(|(one, other)| Edit::Swap(one, other)),
        6 => (any::<(Index, Index)>(), 0..6u8).prop_map(|((from, to), field)| Edit::CopyField { from, to, field }),
        2 => (scope, 0..200u64).prop_map(|(scope, seat)| Edit::Revoke(scope, SeatNumber(seat))),
    ]
}

fn apply_edit(items: &mut Vec<Item>, edit: Edit) {
    let count = items.len();
    match edit {
        _ if items.is_empty() => {}
        Edit::Remove(at) => drop(items.remove(at.index(count))),
        Edit::Repeat(at) => items.push(at.get(items).clone()),
        Edit::Swap(one, other) => items.swap(one.index(count), other.index(count)),
        Edit::Revoke(scope, through) => items.insert(1, Item::Revoked(scope, through)),
        Edit::CopyField { from, to, field } => {
            let mut sessions = Vec::from_iter(sessions_in(items));
            if sessions.is_empty() {
                return;
            }
            let from = sessions[from.index(sessions.len())].clone();
            let to = to.get_mut(&mut sessions);
            match field {
                0 => to.handle = from.handle,
                1 => to.principal = from.principal,
                2 => to.seat = from.seat,
                3 => (to.used_at, to.use_order) = (from.used_at, from.use_order),
                4 => Arc::make_mut(&mut to.details).associations = from.details.associations.clone(),
                _ => to.details = from.details,
            }
        }
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn an_edited_snapshot_is_refused_or_keeps_every_invariant(history in history(), edits in vec(edit(), 1..4)) {
        let (before, after) = history.split_at(history.len() / 2);
        let mut registry = crate::newest();
        for (command, time) in before {
            registry.apply(command.clone(), *time);
        }
        let mut items = Vec::from_iter(registry.snapshot());
        for edit in edits {
            apply_edit(&mut items, edit);
        }
        let Ok(mut registry) = restore(items) else { return Ok(()) };
        registry.assert_invariants();
        for (command, time) in after {
            registry.apply(command.clone(), *time);
        }
        registry.assert_invariants();
        registry.apply(Command::RevokeEverything, Time(0));
        registry.apply(Command::Sweep, Time(0));
        prop_assert_eq!((registry.active_count(), registry.revoked_count()), (0, 0));
    }
}
