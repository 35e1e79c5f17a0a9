//! The bytes of format 2, and that nothing of it is written before the cluster has moved to it.

use std::collections::BTreeMap;

use openraft::EntryPayload;
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::{Format, Stored, decode, encode};
use seatkeeper_raft_store::lease::{Grant, Incarnation, Invalidation, KeySet};
use seatkeeper_raft_store::member::{Member, NodeId, Pin, Profile};
use seatkeeper_raft_store::notes::{Acknowledged, Note, Notes};
use seatkeeper_raft_store::peer::{HighWaterMark, Reply, Request, Response};
use seatkeeper_raft_store::proposal::Serial;
use seatkeeper_raft_store::raft::{Entry, Membership, Vote};
use seatkeeper_raft_store::registry::*;
use seatkeeper_raft_store::state::State;

use crate::sample::*;

fn line<T: Stored + std::fmt::Debug>(name: &str, value: T) -> String {
    let bytes = encode(&value);
    let read = decode::<T>(&bytes).unwrap();
    assert_eq!((format!("{read:?}"), encode(&read)), (format!("{value:?}"), bytes.clone()), "{name}");
    format!("{name} {}", hex::encode(bytes))
}

fn note() -> Note {
    let acknowledged = Acknowledged { vote: Vote::new_committed(3, NODE), index: Some(200) };
    Note { acknowledged: Some(acknowledged), silent_since: Some(Time(500)) }
}

/// A demoted member has been forgotten, and at format 2 the leader has made a note.
fn with_notes(format: Format) -> State {
    let demoted = Member {
        profile: Profile { name: "n8".parse().unwrap(), ..Member::default().profile },
        pin: Some(Pin::Demoted),
    };
    let both = Membership::new(
        vec![[NODE].into()],
        BTreeMap::from([(NODE, Member::default()), (NodeId(8), demoted)]),
    );
    let raise = [Change::RaiseFormat(format), Change::Note(NODE, note())]
        .into_iter()
        .filter(|_| format == Format::V2);
    let mut state = State::default();
    state.apply(Entry { log_id: log_id(0), payload: EntryPayload::Membership(both.unwrap()) }).unwrap();
    state.apply(changes(1, Serial { start: 1, sequence: 1 }, raise)).unwrap();
    state.apply(members(2, NODE)).unwrap();
    state
}

#[test]
fn notes_outlast_a_snapshot_and_are_not_kept_at_format_1() {
    let notes = State::read(&written(&with_notes(Format::V2))[..]).unwrap().notes;
    assert_eq!((notes.of(NODE), notes.pin_of_former(&"n8".parse().unwrap())), (note(), Some(Pin::Demoted)));
    assert_eq!(with_notes(Format::V1).notes, Notes::default());
}

fn written(state: &State) -> Vec<u8> {
    state.freeze().chunks().flatten().collect()
}

#[test]
fn every_value_keeps_its_bytes() {
    let serial = Serial { start: 2, sequence: 300 };
    let process = Incarnation { start: 2, process: 300 };
    let login = Login::new(Principal::new("alice").unwrap(), Handle::of("a"));
    let changes = [Command::Admit(login), Command::Logout(Handle::of("b"))].map(Change::Registry);
    let invalidation = |keys| Invalidation { origin: NODE, serial, stamp: Time(500), keys };
    let grant = Grant { index: 200, pending: vec![invalidation(KeySet::Everything)] };
    let lines = [
        line("Change::RaiseFormat", Change::RaiseFormat(Format::V2)),
        line("Change::Note", Change::Note(NODE, note())),
        line("Request::SyncLog", Request::SyncLog),
        line("Request::Lease", Request::Lease(process)),
        line("Request::ReturnLease", Request::ReturnLease(process)),
        line("Request::Invalidate", Request::Invalidate(Some(process), invalidation(KeySet::of(&changes)))),
        line("Reply::Lease", Response::Ok(Reply::Lease(grant))),
        line("Reply::ClockGuess", Response::Ok(Reply::ClockGuess(Time(500)))),
        line("HighWaterMark", HighWaterMark { serial: Some(serial), acknowledged: note().acknowledged }),
        format!("snapshot {}", hex::encode(written(&with_notes(Format::V2)))),
    ];
    assert_eq!(lines.join("\n"), include_str!("format_2.txt").trim_end());
}

/// Each command with its outcome, and then every kind of item that they leave.
#[test]
fn pools_places_and_holders_keep_their_bytes() {
    let (pool, holder) = (PoolName::new("acme").unwrap(), HolderName::new("app").unwrap());
    let login = |principal: &str, id: &str| Login {
        associations: Associations::new(Some(pool.clone()), Place::new(id).ok(), Some(holder.clone())),
        pool_limits: PoolLimits {
            max_sessions: Some(Limit::Unlimited),
            max_principals: Some(Limit::AtMost(1)),
        },
        on_limit: Some(OnLimit::Reject),
        idle_timeout: Some(Timeout::Never),
        max_lifetime: "7s".parse().ok(),
        ..Login::new(Principal::new(principal).unwrap(), Handle::of(id))
    };
    let commands = [
        Command::PutPolicy(
            PolicyName::default(),
            Policy { max_places: Some(Limit::AtMost(2)), ..Policy::default() },
        ),
        Command::Admit(login("alice", "a")),
        Command::PutHolder(holder.clone(), "30s".parse().unwrap()),
        Command::Admit(login("alice", "a")),
        Command::Admit(login("alice", "a")),
        Command::Admit(login("alice", "b")),
        Command::Admit(Login { max_places: Some(Limit::AtMost(1)), ..login("alice", "b") }),
        Command::Admit(login("bob", "b")),
        Command::DeleteHolder(holder.clone(), Some(Generation(1))),
        Command::Admit(login("alice", "a")),
        Command::RevokePool(pool.clone()),
        Command::RevokeEverything,
        Command::PutHolder(holder.clone(), "30s".parse().unwrap()),
        Command::ChargeHolders { from: Time(1), until: Time(300) },
        Command::LapseHolders,
        Command::SweepSome(200),
        Command::Admit(login("bob", "b")),
    ];
    let (mut registry, mut lines) = (RegistryState::default(), Vec::new());
    for (command, time) in commands.into_iter().zip((100..).step_by(100)) {
        assert_eq!(command.format(), Format::V2);
        lines.push(line("change", Change::Registry(command.clone())));
        lines.push(line("outcome", registry.apply(command, Time(time))));
    }
    let scopes = [None, Some(RevocationScope::Pool(pool)), Some(RevocationScope::Holder(holder))];
    let revoked = scopes.map(|scope| Item::Revoked(scope, SeatNumber(300)));
    lines.extend(registry.snapshot().chain(revoked).map(|item| line("item", item)));
    assert_eq!(lines.join("\n"), include_str!("format_2_rules.txt").trim_end());
}

#[test]
fn a_snapshot_has_the_clusters_format_which_never_falls() {
    let mut state = State::default();
    state.apply(members(0, NODE)).unwrap();
    assert_eq!(written(&state)[8], 1);
    for (index, format) in [(1, Format::V2), (2, Format::V1)] {
        state
            .apply(changes(index, Serial { start: 1, sequence: index }, [Change::RaiseFormat(format)]))
            .unwrap();
        assert_eq!(written(&state)[8], 2);
        assert_eq!(State::read(&written(&state)[..]).unwrap().format, Format::V2);
    }
}

#[test]
fn a_move_to_an_unknown_format_is_not_read() {
    let raise_to = |number: u32| decode::<Change>(&[0x7f, 0, number as u8]);
    assert_eq!(raise_to(Format::NEWEST.number()), Ok(Change::RaiseFormat(Format::NEWEST)));
    assert!(raise_to(Format::NEWEST.number() + 1).is_err());
}
