//! Entries and directories for the tests to work on.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use openraft::impls::leader_id_adv::LeaderId;
use openraft::storage::{RaftLogStorageExt, RaftStateMachine};
use openraft::{EntryPayload, RaftLogReader, RaftSnapshotBuilder};
use seatkeeper_raft_store::StoreError;
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::format::{Format, encode, encode_at_least};
use seatkeeper_raft_store::host::threads::block_on;
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::{Machine, Snapshot};
use seatkeeper_raft_store::member::{Member, NodeId};
use seatkeeper_raft_store::proposal::{Proposal, Serial};
use seatkeeper_raft_store::raft::{Entry, LogId, Membership};
use seatkeeper_raft_store::registry::{Command, Handle, Login, Principal, Time};

pub const NODE: NodeId = NodeId(7);

pub fn open(path: &Path) -> Result<(Log, Machine), StoreError> {
    block_on(async {
        let directory = Directory::lock(path)?;
        directory.identity().await?;
        directory.open(Box::new(drop)).await
    })
}

pub fn close((log, machine): (Log, Machine)) {
    block_on(log.close());
    drop(machine);
}

pub fn log_id(index: u64) -> LogId {
    LogId::new(LeaderId { term: 1, node_id: NODE }, index)
}

pub fn members(index: u64, node: NodeId) -> Entry {
    let membership =
        Membership::new(vec![BTreeSet::from([node])], BTreeMap::from([(node, Member::default())]));
    Entry { log_id: log_id(index), payload: EntryPayload::Membership(membership.unwrap()) }
}

pub fn admit(id: u64) -> Command {
    Command::Admit(Login::new(Principal::new("alice").unwrap(), Handle::of(id.to_le_bytes())))
}

pub fn proposal(index: u64, serial: Serial, commands: impl IntoIterator<Item = Command>) -> Entry {
    changes(index, serial, commands.into_iter().map(Change::Registry))
}

pub fn changes(index: u64, serial: Serial, changes: impl IntoIterator<Item = Change>) -> Entry {
    let changes = changes.into_iter().flat_map(|change| encode(&change)).collect();
    let proposal = Proposal { origin: NODE, serial, time: Time(index), changes };
    Entry { log_id: log_id(index), payload: EntryPayload::Normal(proposal) }
}

/// Entry 0 makes the cluster, and each later one is `logins` logins.
pub fn entry(index: u64, logins: u64) -> Entry {
    match index {
        0 => members(0, NODE),
        _ => proposal(
            index,
            Serial { start: 1, sequence: index },
            (0..logins).map(|n| admit(index * logins + n)),
        ),
    }
}

/// Like [`entry`], with the logins written in `format`.
pub fn entry_in(format: Format, index: u64, logins: u64) -> Entry {
    let mut entry = entry(index, logins);
    if let EntryPayload::Normal(proposal) = &mut entry.payload {
        let changes = proposal.decode_changes().unwrap();
        proposal.changes = changes.iter().flat_map(|change| encode_at_least(change, format)).collect();
    }
    entry
}

/// Each entry is synced by itself.
pub async fn append(log: &mut Log, entries: impl IntoIterator<Item = Entry>) {
    for entry in entries {
        log.blocking_append([entry]).await.unwrap();
    }
}

pub async fn entries(log: &mut Log) -> Vec<Entry> {
    log.try_get_log_entries(..).await.unwrap()
}

pub async fn apply(machine: &mut Machine, entries: impl IntoIterator<Item = Entry>) {
    let entries = Vec::from_iter(entries.into_iter().map(|entry| Ok((entry, None))));
    machine.apply(futures_util::stream::iter(entries)).await.unwrap();
}

pub async fn snapshot(machine: &mut Machine) -> Snapshot {
    machine.get_snapshot_builder().await.build_snapshot().await.unwrap()
}
