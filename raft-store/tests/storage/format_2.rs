//! The bytes of format 2, and that nothing of it is written before the cluster has moved to it.

use seatkeeper_raft_store::format::{Format, Stored, decode, encode};
use seatkeeper_raft_store::proposal::{Change, Serial};
use seatkeeper_raft_store::state::State;

use crate::sample::*;

fn line<T: Stored>(name: &str, value: T) -> String {
    let bytes = encode(&value);
    assert_eq!(encode(&decode::<T>(&bytes).unwrap()), bytes, "{name}");
    format!("{name} {}", hex::encode(bytes))
}

fn written(state: &State) -> Vec<u8> {
    state.freeze().chunks().flatten().collect()
}

#[test]
fn every_value_keeps_its_bytes() {
    let lines = [line("Change::RaiseFormat", Change::RaiseFormat(Format::V2))];
    assert_eq!(lines.join("\n"), include_str!("format_2.txt").trim_end());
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
    assert!(decode::<Change>(&[0x7f, 0, 3]).is_err());
}
