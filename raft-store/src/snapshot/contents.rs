//! The state as a stream of items. Snapshots and backups are both this.

use std::io::{self, Read, Write};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::format::{ItemReader, ItemWriter, Kind, ReadError, raft as stored};
use crate::member::{NodeId, Retirement};
use crate::raft::{LogId, SnapshotMeta, StoredMembership};
use crate::registry::{self, Image, Outcome, Restorer};
use crate::state::{Latest, State};

/// Stored by position: add variants at the end only.
#[derive(Debug, Serialize, Deserialize)]
enum Item {
    Head {
        #[serde(with = "stored")]
        applied: Option<LogId>,
        #[serde(with = "stored")]
        membership: StoredMembership,
        utc_offset_ms: i64,
    },
    Registry(registry::Item),
    Latest(NodeId, Latest),
    /// The next outcome of that node's latest proposal.
    Outcome(NodeId, Outcome),
    Retired(NodeId, Retirement),
}

/// The state at one moment, cheap to take, to be written out while the live state moves on.
#[derive(Debug)]
pub struct Frozen {
    pub meta: SnapshotMeta,
    utc_offset_ms: i64,
    latest: Vec<(NodeId, Latest)>,
    retired: Vec<(NodeId, Retirement)>,
    registry: Image,
}

impl State {
    pub fn freeze(&self) -> Frozen {
        Frozen {
            meta: self.meta(),
            utc_offset_ms: self.utc_offset_ms,
            latest: self.latest.iter().map(|(id, latest)| (*id, latest.clone())).collect(),
            retired: self.retired.iter().copied().collect(),
            registry: self.registry.image(),
        }
    }

    /// Reads what [`Frozen::write`] wrote.
    pub fn read(input: impl Read) -> Result<Self, ReadError> {
        let mut reader = ItemReader::new(Kind::Snapshot, input)?;
        let Some(Item::Head { applied, membership, utc_offset_ms }) = reader.item()? else {
            return Err(ReadError::damaged("its head is missing"));
        };
        let mut state = Self { applied, membership, utc_offset_ms, ..Self::default() };
        let mut registry = Restorer::default();
        while let Some(item) = reader.item()? {
            match item {
                Item::Head { .. } => return Err(ReadError::damaged("its head appears twice")),
                Item::Registry(item) => registry.push(item).map_err(ReadError::damaged)?,
                Item::Latest(id, latest) => drop(state.latest.insert(id, latest)),
                Item::Outcome(id, outcome) => {
                    let latest = state.latest.get_mut(&id);
                    let latest = latest.ok_or_else(|| ReadError::damaged("an outcome has no proposal"))?;
                    Arc::make_mut(latest.outcomes.get_or_insert_default()).push(outcome);
                }
                Item::Retired(id, why) => state.retired.push_back((id, why)),
            }
        }
        state.registry = registry.finish().map_err(ReadError::damaged)?;
        Ok(state)
    }
}

impl Frozen {
    pub fn write(self, out: impl Write) -> io::Result<()> {
        let mut writer = ItemWriter::new(Kind::Snapshot, out)?;
        let SnapshotMeta { last_log_id: applied, last_membership: membership } = self.meta;
        writer.push(&Item::Head { applied, membership, utc_offset_ms: self.utc_offset_ms })?;
        for (id, mut latest) in self.latest {
            let outcomes = latest.outcomes.take().unwrap_or_default();
            writer.push(&Item::Latest(id, latest))?;
            outcomes.iter().try_for_each(|outcome| writer.push(&Item::Outcome(id, outcome.clone())))?;
        }
        self.retired.into_iter().try_for_each(|(id, why)| writer.push(&Item::Retired(id, why)))?;
        self.registry.into_iter().try_for_each(|item| writer.push(&Item::Registry(item)))?;
        writer.finish()
    }
}
