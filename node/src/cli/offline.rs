//! Restore and recovery, which make a data directory and talk to no node.

use std::io::{self, IsTerminal};
use std::path::Path;

use seatkeeper_raft_store::StoreError;
use seatkeeper_raft_store::host::clock::unix_ms;
use seatkeeper_raft_store::offline;
use seatkeeper_raft_store::state::State;

use super::Failure;
use super::commands::Target;
use super::output::{line, note};
use super::progress::step;

pub(super) fn restore(file: &Path, target: Target) -> Result<(), Failure> {
    found(file, offline::read_backup, target, "the backup was taken")
}

pub(super) fn recover(from: &Path, target: Target) -> Result<(), Failure> {
    found(from, offline::read_survivor, target, "this node last heard from the leader")
}

fn found(
    source: &Path,
    read: fn(&Path) -> Result<State, StoreError>,
    target: Target,
    since: &str,
) -> Result<(), Failure> {
    let data_dir = target.data_dir.display();
    offline::require_empty(&target.data_dir).map_err(Failure::other)?;
    let mut state = step(&format!("Reading and checking {}", source.display()), || read(source))
        .map_err(Failure::other)?;

    let held = state.registry.active_count();
    if held > 0 && !target.end_sessions {
        note(format!(
            "It holds {held} sessions. Any that was revoked, evicted or logged out since {since} will be active \
             again. --end-sessions ends them all, and keeps policies, overrides and settings."
        ));
    }
    let must_ask = held > 0 && !target.end_sessions && !target.keep_sessions;
    let end_sessions = if must_ask { asks_to_end()? } else { target.end_sessions };
    if end_sessions {
        offline::end_all_sessions(&mut state, unix_ms());
    }

    let (kept, policies) = (state.registry.active_count(), state.registry.policies().count());
    let cluster = step(&format!("Writing {data_dir}"), || offline::found(state, &target.data_dir))
        .map_err(Failure::other)?;
    line(format!(
        "Made the new cluster {cluster} in {data_dir}: {kept} sessions kept, {} ended, {policies} policies.\n\
         Start this node first. Then start the others with empty data directories and the same --peers.",
        held - kept
    ))
}

fn asks_to_end() -> Result<bool, Failure> {
    if !(io::stdin().is_terminal() && io::stderr().is_terminal()) {
        return Ok(false);
    }
    note("End all sessions? [y/n]");
    let mut answer = String::new();
    io::stdin().read_line(&mut answer).map_err(Failure::other)?;
    match answer.trim().to_ascii_lowercase().as_str() {
        "y" | "yes" => Ok(true),
        "n" | "no" => Ok(false),
        _ => Err(Failure::usage("the answer must be y or n. Nothing was written")),
    }
}
