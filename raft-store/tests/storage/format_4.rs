//! The bytes of what format 4 brought, and that none of it can be written in an earlier format.
//!
//! Never make `format_4.txt` anew.

use std::fmt::Debug;
use std::num::NonZeroU64;

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::{Format, Stored, decode, encode, encode_in};
use seatkeeper_raft_store::lease::{Invalidation, KeySet};
use seatkeeper_raft_store::peer::Request;
use seatkeeper_raft_store::proposal::Serial;
use seatkeeper_raft_store::registry::*;

use crate::sample::*;

fn line<T: Stored + Debug>(name: &str, value: T) -> String {
    assert!(encode_in(&value, Format::V3).is_err(), "{name} can be written in format 3");
    let mut bytes = encode(&value);
    assert_eq!(format!("{:?}", decode::<T>(&bytes).unwrap()), format!("{value:?}"), "{name}");
    let line = format!("{name} {}", hex::encode(&bytes));
    bytes[0] -= 1;
    assert!(decode::<T>(&bytes).is_err(), "{name} is read under the mark of format 3");
    line
}

#[test]
fn every_value_keeps_its_bytes() {
    let (alice, bytes, id) = (Principal::new("alice").unwrap(), NonZeroU64::new(1 << 30), BacklogId(300));
    let patch = |limit| {
        Change::Registry(Command::PatchSettings {
            max_active_sessions: None,
            voters: None,
            max_state_bytes: Some(limit),
        })
    };
    let backlog = |goal| {
        Item::Backlog(alice.clone(), Backlog { id, goal, ended: Ended { count: 200, listed: Vec::new() } })
    };
    let eviction = Eviction {
        seat: SeatNumber(9),
        on_limit: OnLimit::EvictOldest,
        max_sessions: Limit::AtMost(3),
        max_places: Limit::Unlimited,
        group_limit: Some((Group::new("tv").unwrap(), Limit::AtMost(1))),
        emptying: Place::new("home").ok(),
        exceeded: Vec::new(),
    };
    let serial = Serial { start: 1, sequence: 2 };
    let invalidation = Invalidation { origin: NODE, serial, stamp: Time(5), keys: KeySet::Everything };
    let lines = [
        line("Change::Step", Change::Step(admit(1), 100)),
        line("ByteLimit::AtMost", patch(ByteLimit::AtMost(bytes.unwrap()))),
        line("ByteLimit::Unlimited", patch(ByteLimit::Unlimited)),
        line(
            "Outcome::Settings",
            Outcome::Settings(Settings { max_state_bytes: bytes, ..Settings::default() }),
        ),
        line("Outcome::Unfinished", Outcome::Unfinished),
        line("Outcome::Backlogged", Outcome::Backlogged(alice.clone(), id)),
        line("Outcome::OutOfBytes", Outcome::OutOfBytes),
        line("Goal::RevokeAll", backlog(Goal::RevokeAll { spared: Some(SeatNumber(4)) })),
        line("Goal::Evict", backlog(Goal::Evict(eviction))),
        line("Request::InvalidateAll", Request::InvalidateAll(None, vec![invalidation])),
    ];
    assert_eq!(lines.join("\n"), include_str!("format_4.txt").trim_end());
}
