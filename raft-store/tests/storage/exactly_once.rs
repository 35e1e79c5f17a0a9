//! A proposal takes effect once, however often and however late it reaches the log.

use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::proposal::Serial;
use seatkeeper_raft_store::registry::{Command, Outcome, Principal};
use seatkeeper_raft_store::state::State;

use crate::sample::*;

fn serial(start: u64, sequence: u64) -> Serial {
    Serial { start, sequence }
}

fn revoke_all() -> Command {
    Command::RevokeAll { principal: Principal::new("alice").unwrap(), except: None }
}

fn founded() -> State {
    let mut state = State::default();
    state.apply(members(0, NODE)).unwrap();
    state
}

#[test]
fn a_resent_proposal_keeps_its_first_outcome_even_through_a_snapshot() {
    let mut state = founded();
    state.apply(proposal(1, serial(1, 1), [admit(1)])).unwrap();
    let mut snapshot = Vec::new();
    state.freeze().write(&mut snapshot).unwrap();

    for mut state in [state, State::read(&snapshot[..]).unwrap()] {
        state.apply(proposal(2, serial(1, 1), [admit(1)])).unwrap();
        assert!(matches!(state.latest.outcomes(NODE, serial(1, 1)).unwrap()[..], [Outcome::Admitted(..)]));
    }
}

#[test]
fn an_older_sequence_or_start_is_skipped() {
    let mut state = founded();
    state.apply(proposal(1, serial(2, 5), [admit(1)])).unwrap();
    state.apply(proposal(2, serial(2, 4), [revoke_all()])).unwrap();
    state.apply(proposal(3, serial(1, 9), [revoke_all()])).unwrap();
    assert_eq!(state.registry.active_count(), 1);
    state.apply(proposal(4, serial(3, 1), [revoke_all()])).unwrap();
    assert_eq!(state.registry.active_count(), 0);
    assert!(state.latest.outcomes(NODE, serial(2, 5)).is_none());
}

#[test]
fn a_former_member_changes_nothing_and_repeats_nothing_when_it_returns() {
    let mut state = founded();
    state.apply(proposal(1, serial(1, 1), [revoke_all(), admit(1)])).unwrap();
    state.apply(members(2, NodeId(8))).unwrap();
    assert!(state.latest.outcomes(NODE, serial(1, 1)).is_none());
    state.apply(proposal(3, serial(1, 2), [revoke_all()])).unwrap();
    state.apply(members(4, NODE)).unwrap();
    state.apply(proposal(5, serial(1, 1), [revoke_all(), admit(1)])).unwrap();
    assert_eq!(state.registry.active_count(), 1);
}
