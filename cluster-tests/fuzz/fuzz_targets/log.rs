//! A segment file, and the records behind its checksums.

#![no_main]

use seatkeeper_raft_store::format::take;
use seatkeeper_raft_store::log::{Contents, Record, read_segment};
use seatkeeper_raft_store::state::State;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut rest = bytes;
    let bare = std::iter::from_fn(|| take::<Record>(&mut rest).ok());
    let records = read_segment(bytes, 1).map_or_else(|_| bare.collect(), |(records, _)| records);
    let (mut contents, mut state) = (Contents::default(), State::default());
    records.into_iter().for_each(|record| drop(contents.apply(record)));
    contents.is_complete();
    contents.entries.into_values().try_for_each(|entry| state.apply(entry)).ok();
});
