//! One value of each stored type, in any format. What is accepted must come back whole from every format.

#![no_main]

use std::fmt::Debug;

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::{Format, Stored, decode, encode_at_least, take};
use seatkeeper_raft_store::identity::Identity;
use seatkeeper_raft_store::log::Record;
use seatkeeper_raft_store::peer::{HighWaterMark, Request, Response};
use seatkeeper_raft_store::registry::{Item, Outcome};

fn check<T: Stored + Debug>(mut bytes: &[u8]) {
    let Ok(value) = take::<T>(&mut bytes) else { return };
    for format in Format::ALL {
        let read: T = decode(&encode_at_least(&value, *format)).unwrap();
        assert_eq!(format!("{read:?}"), format!("{value:?}"));
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // With the newest format's mark in front, every input reaches the tagged decoders too.
    let marked = [&[0x80 + Format::NEWEST.number() as u8], bytes].concat();
    for bytes in [bytes, &marked] {
        check::<Change>(bytes);
        check::<Outcome>(bytes);
        check::<Item>(bytes);
        check::<Record>(bytes);
        check::<Request>(bytes);
        check::<Response>(bytes);
        check::<HighWaterMark>(bytes);
        for format in Format::ALL {
            let Ok(identity) = Identity::take(*format, &mut &bytes[..]) else { continue };
            let Ok(written) = identity.encode() else { continue };
            assert_eq!(Identity::take(*format, &mut &written[..]), Ok(identity));
        }
    }
});
