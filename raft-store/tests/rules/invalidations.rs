//! Whatever a command does to make a check stop answering "active" lies within its invalidation.
//!
//! A leaseholder answers from memory for every session that no pending invalidation covers. If a command ended a
//! session outside its [`KeySet`], that node would go on letting it in after the command was acknowledged.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;
use proptest::test_runner::{TestError, TestRunner};
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::lease::KeySet;
use seatkeeper_raft_store::registry::*;

use crate::histories::{KINDS, config, history, kind_of};

/// What each command can do to a live session. The histories must reach every one of these and no other, since a
/// way of ending that they never reach would pass whatever its invalidation is.
const EFFECTS: &[(&str, &[Effect])] = &[
    (
        "Admit",
        &[
            Effect::Ends(Reason::Evicted),
            Effect::Ends(Reason::Replaced),
            Effect::Ends(Reason::MaxLifetime),
            Effect::Shortens(Reason::IdleTimeout),
            Effect::Shortens(Reason::MaxLifetime),
            Effect::ChangesDetails,
        ],
    ),
    ("Update", &[Effect::Ends(Reason::Evicted), Effect::ChangesDetails]),
    ("Erase", &[Effect::Ends(Reason::Revoked)]),
    ("Rotate", &[Effect::Ends(Reason::Rotated)]),
    ("Logout", &[Effect::Ends(Reason::LoggedOut)]),
    ("Revoke", &[Effect::Ends(Reason::Revoked)]),
    ("RevokeAll", &[Effect::Ends(Reason::Revoked)]),
    ("ReleaseDevice", &[Effect::Ends(Reason::Revoked)]),
    ("ReleaseSeat", &[Effect::Ends(Reason::Revoked)]),
    ("RevokePool", &[Effect::Ends(Reason::Revoked)]),
    ("RevokeTag", &[Effect::Ends(Reason::Revoked)]),
    ("RevokeEverything", &[Effect::Ends(Reason::Revoked)]),
    ("DeleteHolder", &[Effect::Ends(Reason::HolderGone)]),
    ("LapseHolders", &[Effect::Ends(Reason::HolderGone)]),
];

/// A way in which an answer from a leaseholder's memory becomes wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Effect {
    /// The handle is no longer active, whether or not its ending has been recorded yet.
    Ends(Reason),
    /// The session will time out sooner than the leaseholder believes.
    Shortens(Reason),
    /// A check returns the details, so they must not be stale either.
    ChangesDetails,
}

/// The effects that each kind of command was seen to have.
type Reached = BTreeMap<&'static str, Vec<Effect>>;

/// The sessions for which a leaseholder could answer "active". It judges deadlines by the stamp of the latest
/// invalidation, so one that is past its time at `stamp` needs no key.
fn live_sessions(registry: &RegistryState, stamp: Time) -> Vec<Session> {
    let mut live = Vec::new();
    for (principal, _) in registry.principals("", None, stamp) {
        for (_, found) in registry.sessions_of(principal, false, Cursor::START) {
            if let Found::Active(session) = found
                && registry.dead_reason(session, stamp).is_none()
            {
                live.push(session.clone());
            }
        }
    }
    live
}

fn effect_on(before: &Session, registry: &RegistryState) -> Option<Effect> {
    let after = match registry.lookup(before.handle) {
        Lookup::Active { session, most_recent: _ } => session,
        Lookup::Ended(ending) => return Some(Effect::Ends(ending.reason)),
        Lookup::Unknown => panic!("a live session vanished without an ending"),
    };
    if let Some(reason) = registry.dead_reason(after, registry.now()) {
        return Some(Effect::Ends(reason));
    }
    if let Some((deadline, reason)) = after.deadline()
        && before.deadline().is_none_or(|(earlier, _)| deadline < earlier)
    {
        return Some(Effect::Shortens(reason));
    }
    (after.details != before.details).then_some(Effect::ChangesDetails)
}

/// Applies random histories, and fails at the first effect on a session that `keys_of` does not cover.
///
/// Each command is judged by its own keys, and by those of a proposal that also holds the commands around it.
fn explore(config: ProptestConfig, keys_of: impl Fn(&[Command]) -> KeySet) -> Result<Reached, String> {
    let reached = RefCell::new(Reached::new());
    let result = TestRunner::new(config).run(&history(), |history| {
        let mut registry = crate::newest();
        for steps in history.chunks(3) {
            let proposal = keys_of(&Vec::from_iter(steps.iter().map(|(command, _)| command.clone())));
            for (command, stamp) in steps {
                let (kind, own) = (kind_of(command), keys_of(std::slice::from_ref(command)));
                let live = live_sessions(&registry, *stamp);
                registry.apply(command.clone(), *stamp);
                let mut reached = reached.borrow_mut();
                let effects = reached.entry(kind).or_default();
                for session in &live {
                    let Some(effect) = effect_on(session, &registry) else { continue };
                    let is_covered = own.covers(session) && proposal.covers(session);
                    prop_assert!(is_covered, "{kind} has the effect {effect:?} outside its invalidation");
                    if !effects.contains(&effect) {
                        effects.push(effect);
                    }
                }
            }
        }
        Ok(())
    });
    match result {
        Ok(()) => Ok(reached.into_inner()),
        Err(TestError::Fail(why, history)) => Err(format!("{why}, after {history:?}")),
        Err(TestError::Abort(why)) => panic!("the histories could not be made: {why}"),
    }
}

fn real_keys<'a>(commands: impl IntoIterator<Item = &'a Command>) -> KeySet {
    KeySet::of(&Vec::from_iter(commands.into_iter().cloned().map(Change::Registry)))
}

#[test]
fn whatever_a_command_ends_lies_within_its_invalidation() {
    let reached = explore(config(), |commands| real_keys(commands)).unwrap();
    let names = |effects: &[Effect]| BTreeSet::from_iter(effects.iter().map(|effect| format!("{effect:?}")));
    for kind in KINDS {
        let seen = reached.get(kind).unwrap_or_else(|| panic!("no history holds a {kind}"));
        let listed = EFFECTS.iter().find(|(name, _)| name == kind).map_or(&[][..], |(_, effects)| effects);
        assert_eq!(names(seen), names(listed), "{kind}: the effects reached differ from those listed");
    }
}

#[test]
fn every_reason_for_an_ending_is_among_the_effects() {
    // `Reason` is non-exhaustive, so no `match` here could list it. Its serialized numbers do.
    let reasons =
        Vec::from_iter((0..=u8::MAX).filter_map(|code| postcard::from_bytes::<Reason>(&[code]).ok()));
    assert!(reasons.contains(&Reason::HolderGone));
    let listed = Vec::from_iter(EFFECTS.iter().flat_map(|(_, effects)| effects.iter().copied()));
    for reason in reasons {
        let is_listed = listed.contains(&Effect::Ends(reason)) || listed.contains(&Effect::Shortens(reason));
        assert!(is_listed, "no command is listed as causing `{reason}`");
    }
}

#[test]
fn a_command_that_invalidates_nothing_is_caught() {
    for (forgotten, _) in EFFECTS {
        let keys_of = |commands: &[Command]| real_keys(commands.iter().filter(|c| kind_of(c) != *forgotten));
        let why = explore(ProptestConfig { max_shrink_iters: 0, ..config() }, keys_of).unwrap_err();
        assert!(why.starts_with(&format!("{forgotten} has the effect")), "{why}");
    }
}
