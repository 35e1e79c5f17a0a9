//! Starting a new cluster from a backup, or from the data directory of a cluster that lost its quorum.
//!
//! Both write a new directory whose node is the only voter of a cluster with a new id, so no node of
//! the old cluster can ever talk to it. The source is only read.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::path::Path;

use openraft::impls::leader_id_adv::LeaderId;

use crate::directory::Directory;
use crate::error::StoreError;
use crate::files::Staged;
use crate::format::ReadError;
use crate::host::clock;
use crate::host::threads::block_on;
use crate::identity::{Affiliation, Identity};
use crate::lock::keep_nodes_out;
use crate::log::Marks;
use crate::member::{ClusterId, Member, NodeId};
use crate::raft::{LogId, Membership, StoredMembership, Vote};
use crate::registry::{Command, Time};
use crate::state::State;

/// Reads and checks a whole backup.
pub fn read_backup(path: &Path) -> Result<State, StoreError> {
    let file = File::open(path).map_err(StoreError::io(path))?;
    State::read(file).map_err(|error| match error {
        ReadError::Damaged(why) => StoreError::BadBackup { path: path.into(), why },
        other => StoreError::reading(path)(other),
    })
}

/// What a stopped node's directory holds.
#[derive(Debug)]
pub struct Holdings {
    pub identity: Identity,
    pub vote: Option<Vote>,
    /// The last entry that its snapshot covers.
    pub snapshot: Option<LogId>,
    /// After every entry in the log. That includes entries not known to be committed, since any of them
    /// may have been acknowledged. So `applied` is the last log id.
    pub state: State,
}

/// The state to recover a cluster from.
pub fn read_survivor(path: &Path) -> Result<State, StoreError> {
    let Holdings { state, .. } = inspect(path)?;
    if state.applied.is_some() { Ok(state) } else { Err(StoreError::NoData { path: path.into() }) }
}

/// Reads and checks a stopped node's directory. It writes nothing, so a read-only mount will do.
pub fn inspect(path: &Path) -> Result<Holdings, StoreError> {
    let _guard = keep_nodes_out(path)?;
    let identity = Directory::identity_in(path)?.ok_or_else(|| StoreError::NoData { path: path.into() })?;
    let (log, mut state, _) = Directory::read(path)?;
    let snapshot = state.applied;
    let Marks { last, vote, .. } = log.contents.marks;
    // After a crash during a snapshot's installation, the log may still hold entries of an earlier term that
    // conflict with the snapshot. Its last id is then below the snapshot's, and none of it is applied.
    if last > state.applied {
        let first = state.applied.map_or(0, |applied| applied.index + 1);
        for entry in log.contents.entries.into_values().filter(|entry| entry.log_id.index >= first) {
            state.apply(entry).map_err(ReadError::from).map_err(StoreError::reading(path))?;
        }
    }
    Ok(Holdings { identity, vote, snapshot, state })
}

fn cluster_time(state: &State, unix_ms: u64) -> Time {
    Time(unix_ms.saturating_add_signed(state.utc_offset_ms.saturating_neg()))
}

/// Revokes every session, and keeps policies, overrides and settings.
pub fn end_all_sessions(state: &mut State, unix_ms: u64) {
    let now = cluster_time(state, unix_ms);
    loop {
        let next = state.registry.principals("", None, now).next().map(|(principal, _)| principal.clone());
        let Some(principal) = next else { return };
        state.registry.apply(Command::RevokeAll { principal, except: None }, now);
    }
}

/// Fails unless `path` is absent or holds nothing.
pub fn require_empty(path: &Path) -> Result<(), StoreError> {
    if !path.exists() {
        return Ok(());
    }
    let mut names = fs::read_dir(path).map_err(StoreError::io(path))?.flatten().map(|file| file.file_name());
    if names.any(|name| name != "lock" && name != "lost+found") {
        return Err(StoreError::NotEmpty { path: path.into() });
    }
    Ok(())
}

/// Writes `state` into a new data directory, as the first node of a new cluster.
pub fn found(mut state: State, path: &Path) -> Result<ClusterId, StoreError> {
    require_empty(path)?;
    let directory = Directory::lock(path)?;
    require_empty(path)?;

    let (id, cluster) = (NodeId::random(), ClusterId::random());
    let leader_id = LeaderId { term: 1, node_id: id };
    let applied = Some(LogId::new(leader_id, 1));
    let alone = Membership::new(vec![BTreeSet::from([id])], BTreeMap::from([(id, Member::default())]));
    let membership = StoredMembership::new(applied, alone.expect("the one voter is a member"));
    state.registry.note_restored(cluster_time(&state, clock::unix_ms()));
    let State { registry, utc_offset_ms, format, .. } = state;
    let state = State { registry, utc_offset_ms, format, applied, membership, ..State::default() };

    let vote = Some(Vote { leader_id, committed: false });
    let marks = Marks { vote, committed: None, purged: applied, last: applied };
    let identity = Identity { id, name: None, starts: 0, affiliation: Affiliation::Joined(cluster), format };
    // The identity is written last. A directory without one is refused, so an interrupted restore cannot be
    // started as if it were whole.
    block_on(async {
        let mut snapshot = Staged::beside(&directory.snapshot_path())?;
        for chunk in state.freeze().chunks() {
            snapshot.append(&chunk).await?;
        }
        snapshot.publish().await?;
        directory.create(&identity, &marks).await
    })?;
    Ok(cluster)
}
