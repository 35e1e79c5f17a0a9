//! Showing what a stopped node's data directory holds.

use std::path::{Path, PathBuf};

use seatkeeper_raft_store::identity::Affiliation;
use seatkeeper_raft_store::member::Retirement;
use seatkeeper_raft_store::offline::{self, Holdings};
use seatkeeper_raft_store::raft::LogId;
use serde::Serialize;

use super::failure::Failure;
use super::output::{self, cell, line, visible};

/// The derived `Ord` compares the fields in this order, which is how Raft decides whose log is newer.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct LastLogId {
    term: u64,
    leader: String,
    index: u64,
}

#[derive(Serialize)]
struct Summary {
    data_dir: String,
    name: Option<String>,
    node_id: String,
    cluster_id: Option<String>,
    standing: &'static str,
    format: u32,
    term: Option<u64>,
    last_log_id: Option<LastLogId>,
    snapshot_index: Option<u64>,
    voters: Vec<String>,
    learners: Vec<String>,
    active_sessions: usize,
}

pub(super) fn run(data_dirs: &[PathBuf], as_json: bool) -> Result<(), Failure> {
    let summaries = data_dirs.iter().map(|path| summarise(path)).collect::<Result<Vec<_>, _>>()?;
    if as_json {
        return output::json(&serde_json::json!({ "directories": summaries }));
    }
    for summary in &summaries {
        show(summary)?;
    }
    let [first, _, ..] = &summaries[..] else { return Ok(()) };
    match summaries.iter().max_by_key(|summary| &summary.last_log_id) {
        Some(newest) if summaries.iter().all(|summary| summary.cluster_id == first.cluster_id) => {
            line(format!("Of these, recover from {}.", visible(&newest.data_dir)))
        }
        _ => line("These belong to different clusters, so their logs cannot be compared."),
    }
}

fn summarise(path: &Path) -> Result<Summary, Failure> {
    let Holdings { identity, vote, snapshot, state } = offline::inspect(path).map_err(Failure::other)?;
    let (mut voters, mut learners) = (Vec::new(), Vec::new());
    for (id, member) in state.membership.nodes() {
        let name = member.profile.name.to_string();
        if state.membership.voter_ids().any(|voter| voter == *id) {
            voters.push(name);
        } else {
            learners.push(name);
        }
    }
    voters.sort();
    learners.sort();
    let last_log_id = |id: LogId| LastLogId {
        term: id.leader_id.term,
        leader: id.leader_id.node_id.to_string(),
        index: id.index,
    };
    Ok(Summary {
        data_dir: path.to_string_lossy().into(),
        name: identity.name.map(|name| name.to_string()),
        node_id: identity.id.to_string(),
        cluster_id: identity.affiliation.cluster().map(|cluster| cluster.to_string()),
        standing: match identity.affiliation {
            Affiliation::Empty => "empty",
            Affiliation::Accepted(_) => "founding",
            Affiliation::Founded(_) | Affiliation::Joined(_) => "member",
            Affiliation::Retired(_, Retirement::Removed) => "removed",
            Affiliation::Retired(_, Retirement::Replaced) => "replaced",
        },
        format: state.format.max(identity.format).number(),
        term: vote.map(|vote| vote.leader_id.term),
        last_log_id: state.applied.map(last_log_id),
        snapshot_index: snapshot.map(|id| id.index),
        voters,
        learners,
        active_sessions: state.registry.active_count(),
    })
}

fn show(summary: &Summary) -> Result<(), Failure> {
    let last_log_id = summary.last_log_id.as_ref();
    let last_log_id =
        last_log_id.map(|id| format!("term {}, leader {}, index {}", id.term, id.leader, id.index));
    let rows = [
        ("node", format!("{}, id {}, {}", cell(&summary.name), summary.node_id, summary.standing)),
        ("cluster", cell(&summary.cluster_id)),
        ("format", cell(&summary.format)),
        ("term", cell(&summary.term)),
        ("last log id", cell(&last_log_id)),
        ("snapshot index", cell(&summary.snapshot_index)),
        ("voters", summary.voters.join(" ")),
        ("learners", summary.learners.join(" ")),
        ("active sessions", cell(&summary.active_sessions)),
    ];
    line(visible(&summary.data_dir))?;
    for (label, value) in rows {
        line(format!("  {label:<16}{value}").trim_end())?;
    }
    Ok(())
}
