//! The state as a stream of items. Snapshots and backups are both this.

use std::io::{self, Read, Write};
use std::iter;
use std::sync::Arc;

use crate::format::{Chunks, Format, ItemReader, Kind, ReadError};
use crate::in_flight::Latest;
use crate::member::{NodeId, NodeName, Retirement};
use crate::notes::{Note, Notes};
use crate::proposal::Serial;
use crate::raft::{LogId, SnapshotMeta, StoredMembership};
use crate::registry::{self, Outcome, RegistrySnapshot, Restorer, Time};
use crate::state::State;

#[derive(Debug)]
pub(crate) enum SnapshotItem {
    Head {
        applied: Option<LogId>,
        membership: StoredMembership,
        utc_offset_ms: i64,
    },
    Registry(registry::Item),
    /// A node's latest proposal, and when it was stamped.
    Latest(NodeId, Serial, Time),
    /// The next outcome of that proposal. Each is an item, because together they can be large.
    Outcome(NodeId, Outcome),
    Retired(NodeId, Retirement),
    Note(NodeId, Note),
    Demoted(NodeName),
}

/// The state at one moment. Taking it copies little, because it shares the registry's pages, so it can be taken
/// under the state's lock and written out while the live state moves on.
#[derive(Debug)]
pub struct Frozen {
    pub meta: SnapshotMeta,
    format: Format,
    utc_offset_ms: i64,
    latest: Vec<(NodeId, Latest)>,
    retired: Vec<(NodeId, Retirement)>,
    notes: Notes,
    registry: RegistrySnapshot,
}

impl State {
    pub fn freeze(&self) -> Frozen {
        Frozen {
            meta: self.meta(),
            format: self.format,
            utc_offset_ms: self.utc_offset_ms,
            latest: self.latest.0.iter().map(|(id, latest)| (*id, self.without_erased(latest))).collect(),
            retired: self.retired.iter().copied().collect(),
            notes: self.notes.clone(),
            registry: self.registry.snapshot(),
        }
    }

    /// The outcomes of a proposal may name a principal that has been erased since, so they are left out. A node that
    /// still waits for them, and catches up by this snapshot, then answers "unavailable".
    fn without_erased(&self, latest: &Latest) -> Latest {
        let is_older = self.registry.latest_erasure().is_some_and(|erasure| latest.at <= erasure.at);
        Latest { outcomes: latest.outcomes.clone().filter(|_| !is_older), ..*latest }
    }

    /// Reads what [`Frozen::chunks`] gave.
    pub fn read(input: impl Read) -> Result<Self, ReadError> {
        let mut reader = ItemReader::new(Kind::Snapshot, input)?;
        let Some(SnapshotItem::Head { applied, membership, utc_offset_ms }) = reader.item()? else {
            return Err(ReadError::damaged("its head is missing"));
        };
        let mut state =
            Self { applied, membership, utc_offset_ms, format: reader.format(), ..Self::default() };
        let mut registry = Restorer::default();
        while let Some(item) = reader.item()? {
            match item {
                SnapshotItem::Head { .. } => return Err(ReadError::damaged("its head appears twice")),
                SnapshotItem::Registry(item) => registry.push(item).map_err(ReadError::damaged)?,
                SnapshotItem::Latest(id, serial, at) => {
                    state.latest.0.insert(id, Latest { serial, at, outcomes: None });
                }
                SnapshotItem::Outcome(id, outcome) => {
                    let latest = state.latest.0.get_mut(&id);
                    let latest = latest.ok_or_else(|| ReadError::damaged("an outcome has no proposal"))?;
                    Arc::make_mut(latest.outcomes.get_or_insert_default()).push(outcome);
                }
                SnapshotItem::Retired(id, why) => state.retired.push_back((id, why)),
                SnapshotItem::Note(id, note) => state.notes.record(id, note),
                SnapshotItem::Demoted(name) => state.notes.demoted.push_back(name),
            }
        }
        state.registry = registry.finish().map_err(ReadError::damaged)?;
        state.update_registry(state.registry.now());
        Ok(state)
    }
}

impl Frozen {
    /// The bytes of a snapshot or backup, made as they are asked for.
    ///
    /// They are in the cluster's format as of the last applied entry, and the header names it. That header is
    /// the only place where the format is stored, so a node that installs the snapshot learns of a move from it.
    pub fn chunks(self) -> impl Iterator<Item = Vec<u8>> + Send {
        let SnapshotMeta { last_log_id: applied, last_membership: membership } = self.meta;
        let head = SnapshotItem::Head { applied, membership, utc_offset_ms: self.utc_offset_ms };
        let latest = self.latest.into_iter().flat_map(|(id, Latest { serial, at, outcomes })| {
            let outcomes = Arc::unwrap_or_clone(outcomes.unwrap_or_default());
            let outcomes = outcomes.into_iter().map(move |outcome| SnapshotItem::Outcome(id, outcome));
            iter::once(SnapshotItem::Latest(id, serial, at)).chain(outcomes)
        });
        let retired = self.retired.into_iter().map(|(id, why)| SnapshotItem::Retired(id, why));
        let notes = self.notes.members.into_iter().map(|(id, note)| SnapshotItem::Note(id, note));
        let notes = notes.chain(self.notes.demoted.into_iter().map(SnapshotItem::Demoted));
        let registry = self.registry.map(SnapshotItem::Registry);
        Chunks::new(
            Kind::Snapshot,
            self.format,
            iter::once(head).chain(latest).chain(retired).chain(notes).chain(registry).fuse(),
        )
    }

    pub fn write(self, mut out: impl Write) -> io::Result<()> {
        for chunk in self.chunks() {
            out.write_all(&chunk)?;
        }
        out.flush()
    }
}
