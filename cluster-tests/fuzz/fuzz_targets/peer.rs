//! Requests and responses between nodes. A proposal that is accepted must also apply.

#![no_main]

use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::{decode, encode};
use seatkeeper_raft_store::peer::{Call, Request, Response, SnapshotOffer};
use seatkeeper_raft_store::registry::RegistryState;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    decode::<(Call, Response)>(bytes).ok();
    decode::<SnapshotOffer>(bytes).ok();
    let Ok(request) = Request::decode(bytes) else { return };
    assert!(Request::decode(&encode(&request)).is_ok());
    let Request::Propose(proposal) = request else { return };
    let mut registry = RegistryState::default();
    for change in proposal.decode_changes().unwrap() {
        if let Change::Registry(command) = change {
            registry.apply(command, proposal.time);
        }
    }
});
