//! Whether nodes at one log index hold the same state.

use seatkeeper_raft_store::format::encode;
use seatkeeper_raft_store::state::State;

pub fn are_identical(states: &[State]) -> bool {
    // Records lie in another order on a node that was restored from a snapshot.
    let contents = |state: &State| {
        let mut items = Vec::from_iter(state.registry.snapshot().map(|item| encode(&item)));
        items.sort_unstable();
        (items, state.membership.clone(), state.utc_offset_ms, state.format, state.notes.clone())
    };
    Vec::from_iter(states.iter().map(contents)).windows(2).all(|pair| pair[0] == pair[1])
}
