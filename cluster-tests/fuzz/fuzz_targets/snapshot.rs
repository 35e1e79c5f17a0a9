//! A snapshot or backup, and the items behind its checksums. What is accepted must survive being used.

#![no_main]

use seatkeeper_raft_store::format::{Format, Kind, seal};
use seatkeeper_raft_store::registry::{Command, Handle, Login, Principal, Time};
use seatkeeper_raft_store::state::State;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    State::read(bytes).ok();

    // Without a one-block file's framing, so that a real backup is a seed that gets past the checksums.
    let items = bytes.get(24..bytes.len().saturating_sub(8)).unwrap_or_default();
    let sealed = seal(Kind::Snapshot, Format::NEWEST, items);
    let Ok(mut state) = State::read(&sealed[..]) else { return };

    let login = Login::new(Principal::new("alice").unwrap(), Handle::of("fresh"));
    state.registry.apply(Command::Admit(login), Time(0));
    state.registry.apply(Command::Sweep, Time(u64::MAX));
    let mut written = Vec::new();
    state.freeze().write(&mut written).unwrap();
    assert_eq!(State::read(&written[..]).unwrap().registry.active_count(), state.registry.active_count());
});
