//! Requests and responses between nodes. A proposal that is accepted must also apply.

#![no_main]

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::{Format, decode, encode_at_least};
use seatkeeper_raft_store::peer::{Call, Request, Response, SnapshotOffer};
use seatkeeper_raft_store::registry::RegistryState;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    decode::<(Call, Response)>(bytes).ok();
    decode::<SnapshotOffer>(bytes).ok();
    let Ok(request) = Request::decode(bytes) else { return };
    for format in Format::ALL {
        assert!(Request::decode(&encode_at_least(&request, *format)).is_ok());
    }
    let Request::Propose(proposal) = request else { return };
    let mut registry = RegistryState::default();
    for change in proposal.decode_changes().unwrap() {
        if let Change::Registry(command) = change {
            registry.apply(command, proposal.time);
        }
    }
});
