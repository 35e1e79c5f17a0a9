//! The bytes of format 3, what it refuses, and that nothing of it is written before the cluster has moved to it.
//!
//! `format_3.txt` holds the values of formats 1 and 2 once more, tagged. Never make it anew.

use std::collections::BTreeSet;
use std::fmt::Debug;

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::format::{
    DecodeError, Format, Kind, Malformed, ReadError, Stored, TooNew, decode, encode, encode_in, seal,
    written_in,
};
use seatkeeper_raft_store::host::threads::block_on;
use seatkeeper_raft_store::identity::Identity;
use seatkeeper_raft_store::log::Record;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::{Call, HighWaterMark, Request, Response};
use seatkeeper_raft_store::proposal::Serial;
use seatkeeper_raft_store::registry::*;
use seatkeeper_raft_store::state::State;
use seatkeeper_raft_store::tag_lines;

use crate::sample::*;

const MARK: u8 = 0x83;
const MALFORMED: DecodeError = DecodeError::Malformed(Malformed);

/// A value in format 3, and the decoder of its type.
struct Sample {
    name: String,
    bytes: Vec<u8>,
    decode: fn(&[u8]) -> Result<(), DecodeError>,
}

fn tagged<T: Stored + Debug>(name: &str, older: &[u8]) -> Sample {
    let value: T = decode(older).unwrap();
    let bytes = encode_in(&value, Format::V3).unwrap();
    let read: T = decode(&bytes).unwrap();
    assert_eq!((format!("{read:?}"), &encode(&read)[..]), (format!("{value:?}"), older), "{name}");
    Sample { name: name.into(), bytes, decode: |bytes| decode::<T>(bytes).map(drop) }
}

fn tagged_identity(name: &str, mut older: &[u8]) -> Sample {
    let identity = Identity { format: Format::V3, ..Identity::take(Format::V1, &mut older).unwrap() };
    let bytes = identity.encode().unwrap();
    assert_eq!(Identity::take(Format::V3, &mut &bytes[..]), Ok(identity));
    Sample { name: name.into(), bytes, decode: |mut bytes| Identity::take(Format::V3, &mut bytes).map(drop) }
}

fn written(state: &State) -> Vec<u8> {
    state.freeze().chunks().flatten().collect()
}

/// Its bytes are the snapshot's items, without the header and the blocks' heads.
fn tagged_snapshot(name: &str, older: &[u8]) -> Sample {
    let mut state = State::read(older).unwrap();
    let older_format = std::mem::replace(&mut state.format, Format::V3);
    let whole = written(&state);
    let mut read = State::read(&whole[..]).unwrap();
    assert_eq!(std::mem::replace(&mut read.format, older_format), Format::V3);
    assert_eq!(written(&read), older);
    let decode = |items: &[u8]| match State::read(&seal(Kind::Snapshot, Format::V3, items)[..]) {
        Ok(_) => Ok(()),
        Err(ReadError::Unknown(why)) => Err(why),
        Err(_) => Err(MALFORMED),
    };
    Sample { name: name.into(), bytes: whole[24..whole.len() - 8].to_vec(), decode }
}

/// Every value that is pinned for formats 1 and 2. Each must come back from format 3 with its old bytes.
fn samples() -> Vec<Sample> {
    let files =
        [include_str!("format_1.txt"), include_str!("format_2.txt"), include_str!("format_2_rules.txt")];
    let mut samples = Vec::new();
    for line in files.into_iter().flat_map(str::lines) {
        let (name, older) = line.rsplit_once(' ').unwrap();
        let older = &hex::decode(older).unwrap();
        samples.push(match name.split([' ', ':']).next().unwrap() {
            "Change" | "change" => tagged::<Change>(name, older),
            "Outcome" | "outcome" => tagged::<Outcome>(name, older),
            "Item" | "item" => tagged::<Item>(name, older),
            "Record" => tagged::<Record>(name, older),
            "Request" => tagged::<Request>(name, older),
            "Reply" => tagged::<Response>(name, older),
            "(Call," => tagged::<(Call, Response)>(name, older),
            "HighWaterMark" => tagged::<HighWaterMark>(name, older),
            "Identity" => tagged_identity(name, older),
            "snapshot" => tagged_snapshot(name, older),
            "WallOffset" | "SnapshotOffer" => continue,
            other => panic!("no type is known for {other}"),
        });
    }
    let refusal = Refusal { limit: 1, kind: LimitKind::PoolSessions, group: None, sessions: Vec::new() };
    samples.push(tagged::<Outcome>("Outcome::Refused", &encode(&Outcome::Refused(refusal))));
    samples
}

#[test]
fn every_value_keeps_its_bytes() {
    let lines = samples().into_iter().map(|sample| format!("{} {}", sample.name, hex::encode(sample.bytes)));
    let (lines, expected) = (Vec::from_iter(lines), Vec::from_iter(include_str!("format_3.txt").lines()));
    assert_eq!(lines.len(), expected.len());
    for (line, expected) in lines.iter().zip(expected) {
        assert_eq!(line, expected);
    }
}

/// Puts a tag that will never be used in the place of each byte in turn, and notes which type refuses it.
#[test]
fn every_struct_enum_and_variant_refuses_an_unknown_tag() {
    // The varint of 2^62: as a bitmap it has the tag 62, and as an enum's head it has the variant 2^61.
    const UNKNOWN: [u8; 9] = [0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x40];
    let mut refusing = BTreeSet::new();
    for Sample { bytes, decode, .. } in samples() {
        for (at, byte) in bytes.iter().enumerate() {
            let variant_with_bitmap = [&[byte | 1][..], &UNKNOWN].concat();
            for unknown in [&UNKNOWN[..], &variant_with_bitmap] {
                let edited = [&bytes[..at], unknown, &bytes[at + 1..]].concat();
                if let Err(DecodeError::UnknownTag { owner, tag: 62 | 0x2000_0000_0000_0000 }) =
                    decode(&edited)
                {
                    refusing.insert(owner.to_owned());
                }
            }
        }
    }
    let mut expected = BTreeSet::new();
    for line in tag_lines() {
        match (line.tag, line.text.split_once('(')) {
            (None, _) => {
                expected.insert(line.owner.to_owned());
            }
            (Some((_, level)), Some((variant, _))) if level <= Format::V3 && !variant.contains(':') => {
                expected.extend([line.owner.to_owned(), format!("{}::{variant}", line.owner)]);
            }
            (Some(_), _) => {}
        }
    }
    // A struct that a later format brought has no sample here.
    expected
        .retain(|owner| owner.contains("::") || include_str!("tags_3.txt").contains(&format!("{owner} ")));
    assert_eq!(refusing, expected);
}

#[test]
fn an_unknown_tag_or_format_is_blamed_on_a_newer_release() {
    let unknown_change = decode::<Change>(&[MARK, 2 * 60]).unwrap_err();
    assert_eq!(
        unknown_change.to_string(),
        "a newer release wrote it: this one does not know tag 60 of Change"
    );

    let next = Format::NEWEST.number() + 1;
    assert_eq!(decode::<Change>(&[0x80 + next as u8, 0]), Err(DecodeError::NewerFormat(next)));
    assert_eq!(decode::<Change>(&[MARK, 2 * 3, next as u8]), Err(DecodeError::NewerFormat(next)));
    for items in [[MARK, 2 * 60], [0x80 + next as u8, 0]] {
        let error = State::read(&seal(Kind::Snapshot, Format::V3, &items)[..]).unwrap_err();
        assert!(matches!(error, ReadError::Unknown(_) | ReadError::Newer(_)), "{error:?}");
    }
}

#[test]
fn bytes_that_no_release_writes_are_malformed() {
    let policy = |groups: &[u8]| {
        // `PutPolicy` of the name "p", unlimited and without timeouts, with the tag of `group_limits`.
        decode::<Change>(&[&[MARK, 0, 2 * 9, 1, b'p', 0b1, 0, 0, 0, 0], groups].concat()).map(drop)
    };
    assert_eq!(policy(&[2, 1, b'a', 0, 1, b'b', 0]), Ok(()));
    assert_eq!(policy(&[2, 1, b'a', 0, 1, b'a', 0]), Err(MALFORMED), "a repeated key");
    assert_eq!(policy(&[2, 1, b'b', 0, 1, b'a', 0]), Err(MALFORMED), "keys out of order");
    assert_eq!(policy(&[0]), Err(MALFORMED), "an empty map that is said to be present");
    assert_eq!(policy(&[0xff, 0xff, 0xff, 0xff, 0x0f, 1, b'a', 0]), Err(MALFORMED), "an impossible length");
    assert_eq!(policy(&[1, 0, 0]), Err(MALFORMED), "a name outside its bounds");

    assert_eq!(decode::<Outcome>(&[MARK, 0]), Ok(Outcome::Done));
    assert_eq!(decode::<Outcome>(&[MARK, 1, 0]), Err(MALFORMED), "an empty bitmap after a variant");
    for mark in 0x80..MARK {
        assert_eq!(decode::<Outcome>(&[mark, 0]), Err(MALFORMED), "the mark of a format that has none");
    }
    for Sample { name, bytes, decode } in samples().into_iter().filter(|sample| sample.name != "snapshot") {
        assert!((0..bytes.len()).all(|length| decode(&bytes[..length]).is_err()), "{name} was cut short");
    }
}

#[test]
fn nothing_is_proposed_above_the_clusters_format_but_the_move_itself() {
    let put = |change: &Change, cluster| {
        let mut bytes = Vec::new();
        change.put_for_cluster(cluster, &mut bytes).map(|()| bytes)
    };
    let revoke = Change::Registry(Command::RevokeEverything);
    assert_eq!(put(&revoke, Format::V1), Err(TooNew { needed: Format::V2, allowed: Format::V1 }));
    assert_eq!(put(&revoke, Format::V2), Ok(vec![0x7f, 2, 4]));
    assert_eq!(put(&revoke, Format::V3), Ok(vec![MARK, 0, 2 * 16]));

    for (cluster, next) in [(Format::V1, Format::V2), (Format::V1, Format::V3), (Format::V2, Format::V3)] {
        assert_eq!(put(&Change::RaiseFormat(next), cluster), Ok(vec![0x7f, 0, next.number() as u8]));
    }
}

#[test]
fn a_request_is_in_the_clusters_format_and_a_greeting_in_the_oldest() {
    let sent_in =
        |request: Request, cluster| request.encode_for_cluster(cluster).map(|bytes| written_in(&bytes));
    let lease = || Request::Lease(seatkeeper_raft_store::lease::Incarnation { start: 1, process: 2 });
    assert_eq!(sent_in(Request::Hello, Format::V3), Ok(Format::V1));
    assert_eq!(sent_in(Request::ReadIndex, Format::V2), Ok(Format::V1));
    assert_eq!(sent_in(Request::ReadIndex, Format::V3), Ok(Format::V3));
    assert_eq!(sent_in(Request::SyncLog, Format::V1), Ok(Format::V2));
    assert_eq!(sent_in(lease(), Format::V2), Ok(Format::V2));
    assert_eq!(sent_in(lease(), Format::V1), Err(TooNew { needed: Format::V2, allowed: Format::V1 }));
    assert_eq!(written_in(&[0xfe]), Format::NEWEST);
}

#[test]
fn the_log_is_tagged_once_the_identity_is_and_then_holds_both_formats() {
    let dir = tempfile::TempDir::new().unwrap();
    let count_marked = || {
        let segment = std::fs::read(dir.path().join("log/0000000001.wal")).unwrap();
        let is_marked = |index| {
            let record = encode_in(&Record::Entry(entry(index, 1)), Format::V3).unwrap();
            segment.windows(record.len()).any(|bytes| bytes == record)
        };
        (0..4).filter(|index| is_marked(*index)).count()
    };
    block_on(async {
        let directory = Directory::lock(dir.path()).unwrap();
        // Its first byte in format 1 is that of a mark.
        let identity = Identity { id: NodeId(0x183), ..directory.identity().await.unwrap() };
        directory.save_identity(&identity).await.unwrap();
        assert_eq!(Directory::identity_in(dir.path()).unwrap().as_ref(), Some(&identity));
        let (mut log, _) = directory.open(Box::new(drop)).await.unwrap();
        append(&mut log, [entry(0, 1), entry(1, 1)]).await;
        assert_eq!(count_marked(), 0);

        let identity = Identity { format: Format::V3, ..identity };
        directory.save_identity(&identity).await.unwrap();
        assert_eq!(Directory::identity_in(dir.path()).unwrap(), Some(identity));
        append(&mut log, [entry(2, 1)]).await;
        assert_eq!(count_marked(), 1);
        log.close().await;
    });

    let (mut log, machine) = open(dir.path()).unwrap();
    block_on(append(&mut log, [entry(3, 1)]));
    assert_eq!(count_marked(), 2);
    assert_eq!(block_on(entries(&mut log)), Vec::from_iter((0..4).map(|index| entry(index, 1))));
    close((log, machine));
}

#[test]
fn the_machine_tells_of_the_move_and_writes_tagged_snapshots_after_it() {
    let dir = tempfile::TempDir::new().unwrap();
    let (log, mut machine) = open(dir.path()).unwrap();
    // The version in the header, and the first byte of the first item.
    let beginning = |state: &State| (written(state)[8], written(state)[24]);
    block_on(apply(&mut machine, [entry(0, 0)]));
    assert_eq!((machine.format().get(), beginning(&machine.read())), (Format::V1, (1, 0)));

    let raise = changes(1, Serial { start: 1, sequence: 1 }, [Change::RaiseFormat(Format::V3)]);
    block_on(apply(&mut machine, [raise]));
    assert_eq!((machine.format().get(), beginning(&machine.read())), (Format::V3, (3, MARK)));
    close((log, machine));
}
