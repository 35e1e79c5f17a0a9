//! Wrong bytes behind right checksums are an error or a usable value, never a panic.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use seatkeeper_raft_store::format::{Format, Kind, decode, encode, encode_at_least, seal};
use seatkeeper_raft_store::log::{Contents, Record, read_segment};
use seatkeeper_raft_store::peer::{Append, Call, Declined, Reply, Request, Response};
use seatkeeper_raft_store::raft::Vote;
use seatkeeper_raft_store::registry::{Command, Time};
use seatkeeper_raft_store::state::State;

use crate::sample::*;

fn edits() -> impl Strategy<Value = Vec<(Index, u8)>> {
    vec((any::<Index>(), prop_oneof![any::<u8>(), 0..4u8, Just(0xff)]), 1..4)
}

fn formats() -> impl Strategy<Value = Format> {
    prop_oneof![Just(Format::V1), Just(Format::NEWEST)]
}

fn edited(mut bytes: Vec<u8>, edits: &[(Index, u8)]) -> Vec<u8> {
    edits.iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = *byte);
    bytes
}

fn sample_state() -> State {
    let mut state = State::default();
    (0..3).for_each(|index| state.apply(entry(index, 2)).unwrap());
    state
}

fn written(state: &State) -> Vec<u8> {
    let mut bytes = Vec::new();
    state.freeze().write(&mut bytes).unwrap();
    bytes
}

/// Whatever was accepted must survive being used, written and read again.
fn assert_usable(mut state: State) {
    for (command, time) in [(admit(99), 5), (Command::Sweep, u64::MAX)] {
        state.registry.apply(command, Time(time));
    }
    assert_eq!(
        State::read(&written(&state)[..]).unwrap().registry.active_count(),
        state.registry.active_count()
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 8_000, failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default()
    })]

    #[test]
    fn an_edited_snapshot_or_backup(format in formats(), edits in edits()) {
        let mut state = sample_state();
        state.format = format;
        let whole = written(&state);
        // The items lie between the header with one block's head, and the empty block.
        let items = edited(whole[24..whole.len() - 8].to_vec(), &edits);
        let resealed = seal(Kind::Snapshot, format, &items);
        match State::read(&resealed[..]) {
            Ok(state) => assert_usable(state),
            Err(_) => prop_assert_ne!(resealed, whole),
        }
    }

    #[test]
    fn an_edited_log_record(format in formats(), index in 0..2u64, edits in edits()) {
        let bytes = edited(encode_at_least(&Record::Entry(entry_in(format, index * 3, 2)), format), &edits);
        if let Ok(record) = decode::<Record>(&bytes) {
            let (mut contents, mut state) = (Contents::default(), sample_state());
            contents.apply(record);
            let applied = contents.entries.into_values().try_for_each(|entry| state.apply(entry));
            prop_assert!(applied.is_ok() || state.applied == Some(log_id(2)));
            assert_usable(state);
        }
    }

    #[test]
    fn an_edited_peer_message(format in formats(), kind in 0..2usize, edits in edits()) {
        let openraft::EntryPayload::Normal(proposal) = entry_in(format, 3, 2).payload else { unreachable!() };
        let vote = Vote { leader_id: log_id(0).leader_id, committed: true };
        let append = Append { vote, previous: None, entries: vec![entry(0, 0), entry(1, 2)], committed: None };
        let whole = encode_at_least(&[Request::Propose(proposal), Request::Append(append)][kind], format);
        prop_assert!(Request::decode(&whole).is_ok());
        match Request::decode(&edited(whole, &edits)) {
            Ok(Request::Propose(proposal)) => {
                let mut state = sample_state();
                let payload = openraft::EntryPayload::Normal(proposal);
                let applied = state.apply(seatkeeper_raft_store::raft::Entry { log_id: log_id(3), payload });
                prop_assert!(applied.is_ok(), "an accepted proposal would stop every node");
                assert_usable(state);
            }
            Ok(Request::Append(Append { previous, entries, .. })) => {
                let first = previous.map_or(0, |id| id.index + 1);
                prop_assert!(entries.iter().zip(first..).all(|(entry, index)| entry.log_id.index == index));
            }
            _ => {}
        }
        let responses: [Response; 2] = [Ok(Reply::OwnVote(vote)), Err(Declined::Refused("why".into()))];
        let whole = encode_at_least(&(Call(1), responses[kind].clone()), format);
        if let Ok(read) = decode::<(Call, Response)>(&edited(whole, &edits)) {
            prop_assert!(decode::<(Call, Response)>(&encode(&read)).is_ok());
        }
    }

    #[test]
    fn noise_is_neither_a_segment_nor_a_snapshot(noise in vec(any::<u8>(), 0..200)) {
        let with_header = |kind| [&seal(kind, Format::V1, &[])[..16], &noise].concat();
        prop_assert!(read_segment(&with_header(Kind::Log), 1).is_err());
        prop_assert!(State::read(&with_header(Kind::Snapshot)[..]).is_err());
    }
}
