//! Every kind of value has the bytes that release 1 gave it.
//!
//! `format_1.txt` was written by release 1's encoder. Never make it anew.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

use openraft::EntryPayload;
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::{Format, decode, encode};
use seatkeeper_raft_store::identity::{Affiliation, BootstrapConfig, Identity, WallOffset};
use seatkeeper_raft_store::log::{Marks, Record};
use seatkeeper_raft_store::member::{ClusterId, Member, NodeId, Pin, Profile, Retirement};
use seatkeeper_raft_store::peer::*;
use seatkeeper_raft_store::proposal::{Proposal, Serial};
use seatkeeper_raft_store::raft::{Entry, Membership, Vote};
use seatkeeper_raft_store::registry::*;
use seatkeeper_raft_store::state::State;

use crate::sample::{NODE, log_id};

/// A line for each value, with its bytes, which must also decode to a value with those bytes.
macro_rules! lines {
    ($kind:ty, $values:expr) => {
        Vec::from_iter($values.into_iter().enumerate().map(|(number, value): (usize, $kind)| {
            let bytes = encode(&value);
            let decoded: $kind = decode(&bytes).unwrap();
            assert_eq!(format!("{decoded:?}"), format!("{value:?}"));
            format!("{} {number} {}", stringify!($kind), hex::encode(bytes))
        }))
    };
}

fn alice() -> Principal {
    Principal::new("älice").unwrap()
}

fn plan() -> PolicyName {
    PolicyName::new("plan").unwrap()
}

fn attributes() -> Attributes {
    Attributes::new(BTreeMap::from([("a".into(), "1".into()), ("b".into(), String::new())])).unwrap()
}

fn policy(on_limit: OnLimit) -> Policy {
    Policy {
        max_sessions: Limit::AtMost(300),
        on_limit,
        idle_timeout: Timeout::After(Duration::from_millis(90_500)),
        max_lifetime: Timeout::Never,
        group_limits: BTreeMap::from([
            (Group::new("tv").unwrap(), Limit::AtMost(1)),
            (Group::new("web").unwrap(), Limit::Unlimited),
        ]),
        max_places: None,
        max_devices: None,
        device_timeout: None,
    }
}

fn session() -> Session {
    Session {
        handle: Handle::of("a"),
        principal: alice(),
        seat: SeatNumber(200),
        created_at: Time(1_000),
        used_at: Time(2_000),
        use_order: 201,
        details: Arc::new(Details {
            policy: plan(),
            group: Group::new("tv").ok(),
            device: Device::new("den").ok(),
            counted: true,
            attributes: attributes(),
            idle_timeout: Timeout::Never,
            max_lifetime: Timeout::After(Duration::from_secs(7)),
            associations: Associations::default(),
            on_limit: None,
            max_places: None,
        }),
    }
}

fn ending(reason: Reason) -> Ending {
    let owner = Some((alice(), SeatNumber(3)));
    Ending { handle: Handle::of("a"), owner, reason, at: Time(500), by: Some(Handle::of("b")) }
}

fn changes() -> Vec<Change> {
    let [a, b] = ["a", "b"].map(Handle::of);
    let full = Login {
        policy: plan(),
        max_sessions: Some(Limit::Unlimited),
        on_limit: Some(OnLimit::EvictOldest),
        group: Group::new("tv").ok(),
        device: Device::new("den").ok(),
        attributes: attributes(),
        replace: vec![a],
        counted: false,
        ..Login::new(alice(), b)
    };
    let commands = [
        Command::PutPolicy(plan(), policy(OnLimit::Reject)),
        Command::PutPolicy(plan(), policy(OnLimit::EvictLeastRecent)),
        Command::Admit(Login::new(alice(), a)),
        Command::Admit(full),
        Command::Check { handle: b, touch: true },
        Command::Rotate { old: b, new: Handle::of("c") },
        Command::Logout(Handle::of("d")),
        Command::Revoke(a),
        Command::RevokeAll { principal: alice(), except: Some(b) },
        Command::Uses(vec![Use { handle: a, at: Time(300) }, Use { handle: b, at: Time(4) }]),
        Command::Expire(alice()),
        Command::Sweep,
        Command::DeletePolicy(PolicyName::default()),
        Command::DeleteOverride(alice()),
        Command::PutOverride(alice(), Limit::AtMost(2)),
        Command::PatchSettings {
            max_active_sessions: NonZeroU64::new(9),
            voters: Some(Voters::MAX),
            max_state_bytes: None,
        },
    ];
    let others = [
        Change::Retire(NodeId(900), Retirement::Removed),
        Change::Retire(NodeId(901), Retirement::Replaced),
        Change::SetUtcOffset(-700),
    ];
    commands.into_iter().map(Change::Registry).chain(others).collect()
}

fn outcomes() -> Vec<Outcome> {
    use Reason::*;
    let reasons = [Evicted, Replaced, LoggedOut, Revoked, Rotated, IdleTimeout, MaxLifetime];
    vec![
        Outcome::Done,
        Outcome::Admitted(session(), Ended::from_iter([ending(Evicted)]), Vec::new()),
        Outcome::Active(session()),
        Outcome::Refused(Refusal {
            limit: 400,
            kind: LimitKind::Group,
            group: Group::new("tv").ok(),
            sessions: vec![session()],
        }),
        Outcome::Ended(Ended::from_iter(reasons.map(ending))),
        Outcome::EndedBefore(Ending { owner: None, by: None, ..ending(LoggedOut) }),
        Outcome::Unknown,
        Outcome::IdInUse,
        Outcome::Full,
        Outcome::Protected,
        Outcome::Settings(Settings::default()),
    ]
}

fn items() -> Vec<Item> {
    let settings = Settings::default();
    vec![
        Item::Counters { now: Time(1), next_order: 2, first_ending: 3, first_event: 4, settings },
        Item::Policy(plan(), policy(OnLimit::EvictOldest)),
        Item::Override(alice(), Limit::Unlimited),
        Item::Session(session()),
        Item::Ending(ending(Reason::Rotated)),
        Item::Event(Event::Admitted(session())),
        Item::Event(Event::Ended(ending(Reason::Revoked))),
    ]
}

fn profile() -> Profile {
    Profile {
        name: "n1".parse().unwrap(),
        peer_address: "n1.internal:7200".parse().unwrap(),
        api_address: "[::1]:7100".parse().ok(),
        may_vote: true,
        format: 1,
    }
}

fn config() -> BootstrapConfig {
    let members = BTreeMap::from([(NODE, profile())]);
    BootstrapConfig { cluster: ClusterId(u64::MAX), proposer: profile().name, members, voters: [NODE].into() }
}

fn proposal() -> Proposal {
    let changes = changes().iter().flat_map(encode).collect();
    Proposal { origin: NODE, serial: Serial { start: 2, sequence: 300 }, time: Time(1_000), changes }
}

fn entries() -> Vec<Entry> {
    let pins = [None, Some(Pin::Promoted), Some(Pin::Demoted)];
    let members = (7..).zip(pins).map(|(id, pin)| (NodeId(id), Member { profile: profile(), pin }));
    let voters = vec![BTreeSet::from([NODE]), BTreeSet::from([NODE, NodeId(8)])];
    let membership = Membership::new(voters, BTreeMap::from_iter(members)).unwrap();
    let payloads =
        [EntryPayload::Membership(membership), EntryPayload::Blank, EntryPayload::Normal(proposal())];
    (0..).zip(payloads).map(|(index, payload)| Entry { log_id: log_id(index), payload }).collect()
}

fn vote() -> Vote {
    Vote::new_committed(3, NODE)
}

fn records() -> Vec<Record> {
    let [committed, purged, last] = [5, 4, 6].map(|index| Some(log_id(index)));
    let others = [
        Record::Checkpoint(Marks { vote: Some(vote()), committed, purged, last }),
        Record::Vote(Vote::new(2, NODE)),
        Record::Committed(committed),
        Record::TruncateAfter(None),
        Record::Purge(log_id(4)),
        Record::Sealed,
    ];
    entries().into_iter().map(Record::Entry).chain(others).collect()
}

fn identities() -> [Identity; 5] {
    let affiliations = [
        Affiliation::Empty,
        Affiliation::Accepted(config()),
        Affiliation::Founded(config()),
        Affiliation::Joined(ClusterId(5)),
        Affiliation::Retired(ClusterId(5), Retirement::Replaced),
    ];
    affiliations.map(|affiliation| Identity {
        id: NODE,
        name: Some(profile().name),
        starts: 130,
        format: Format::V1,
        affiliation,
    })
}

fn identity_lines() -> Vec<String> {
    let line = |(number, identity): (usize, Identity)| {
        let bytes = identity.encode().unwrap();
        assert_eq!(Identity::take(Format::V1, &mut &bytes[..]), Ok(identity));
        format!("Identity {number} {}", hex::encode(bytes))
    };
    identities().into_iter().enumerate().map(line).collect()
}

fn requests() -> Vec<Request> {
    let last = Some(log_id(9));
    vec![
        Request::Hello,
        Request::Accept(config()),
        Request::Join(NODE, profile()),
        Request::Append(Append { vote: vote(), previous: None, entries: entries(), committed: last }),
        Request::Vote { vote: vote(), last, pre_vote: true, leadership_transfer: false },
        Request::TransferLeader { from: vote(), to: NodeId(8), last },
        Request::Propose(proposal()),
        Request::ReadIndex,
        Request::Clock,
        Request::Health,
        Request::Control(Control::Join(NODE, profile())),
        Request::Control(Control::Leave(NODE)),
        Request::Control(Control::Remove(NODE)),
        Request::Control(Control::Promote(NODE)),
        Request::Control(Control::Demote(NODE)),
        Request::Control(Control::Lead(NODE)),
    ]
}

fn responses() -> Vec<(Call, Response)> {
    let responses = [
        Ok(Reply::Done),
        Ok(Reply::Hello(Greeting {
            id: NODE,
            profile: profile(),
            cluster: Some(ClusterId(5)),
            may_found: false,
        })),
        Ok(Reply::Conflict),
        Ok(Reply::OwnVote(vote())),
        Ok(Reply::Voted { vote: vote(), last: Some(log_id(9)), granted: false }),
        Ok(Reply::ReadIndex { index: 200, time: Time(300) }),
        Ok(Reply::Clock(ClockReading::Running { time: Time(1), unix_ms: 2 })),
        Ok(Reply::Clock(ClockReading::Estimate(Time(1)))),
        Ok(Reply::Health(vec![(NODE, Health { reachable: true, lag: Some(3) })])),
        Err(Declined::Unavailable("later".into())),
        Err(Declined::Refused("never".into())),
        Err(Declined::Retired(Retirement::Removed)),
    ];
    (120..).map(Call).zip(responses).collect()
}

fn snapshot() -> String {
    let mut state = State::default();
    for entry in entries() {
        state.apply(entry).unwrap();
    }
    let (mut written, mut rewritten) = (Vec::new(), Vec::new());
    state.freeze().write(&mut written).unwrap();
    State::read(&written[..]).unwrap().freeze().write(&mut rewritten).unwrap();
    assert_eq!(written, rewritten);
    format!("snapshot {}", hex::encode(written))
}

#[test]
fn every_value_has_the_bytes_that_release_1_gave_it() {
    let lines = [
        lines!(Change, changes()),
        lines!(Outcome, outcomes()),
        lines!(Item, items()),
        lines!(Record, records()),
        identity_lines(),
        lines!(WallOffset, [WallOffset(-300)]),
        lines!(Request, requests()),
        lines!((Call, Response), responses()),
        lines!(SnapshotOffer, [SnapshotOffer(vote())]),
        vec![snapshot()],
    ]
    .concat();
    let expected = Vec::from_iter(include_str!("format_1.txt").lines());
    assert_eq!(lines.len(), expected.len());
    for (line, expected) in lines.iter().zip(expected) {
        assert_eq!(line, expected);
    }
}
