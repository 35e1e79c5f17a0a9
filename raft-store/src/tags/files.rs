//! What the files of a data directory hold. The file `clock` is one number, and stays in format 1.

use std::collections::{BTreeMap, BTreeSet};

use crate::format::tagged::tables;
use crate::identity::{Affiliation, BootstrapConfig, Identity};
use crate::log::{Marks, Record};
use crate::member::{ClusterId, NodeId, NodeName, Profile, Retirement};
use crate::notes::Note;
use crate::proposal::Serial;
use crate::raft::{Entry, LogId, StoredMembership, Vote};
use crate::registry::{Item, Outcome, Time};
use crate::snapshot::SnapshotItem;

tables! {
    struct Identity {
        id: NodeId, starts: u64, affiliation: Affiliation, format: Format;
        0 V1 name: Option<NodeName>,
    }

    enum Affiliation {
        0 V1 Empty,
        1 V1 Accepted(config: BootstrapConfig),
        2 V1 Founded(config: BootstrapConfig),
        3 V1 Joined(cluster: ClusterId),
        4 V1 Retired(cluster: ClusterId, why: Retirement),
    }

    struct BootstrapConfig {
        cluster: ClusterId, proposer: NodeName, members: BTreeMap<NodeId, Profile>, voters: BTreeSet<NodeId>
    }

    enum Record {
        0 V1 Checkpoint(marks: Marks),
        1 V1 Vote(vote: Vote),
        2 V1 Entry(entry: Entry),
        3 V1 Committed(last: Option<LogId>),
        4 V1 TruncateAfter(kept: Option<LogId>),
        5 V1 Purge(upto: LogId),
        6 V1 Sealed,
    }

    struct Marks {
        ;
        0 V1 vote: Option<Vote>,
        1 V1 committed: Option<LogId>,
        2 V1 purged: Option<LogId>,
        3 V1 last: Option<LogId>,
    }

    enum SnapshotItem {
        0 V1 Head { applied: Option<LogId>, membership: StoredMembership, utc_offset_ms: i64 },
        1 V1 Registry(item: Item),
        2 V1 Latest(origin: NodeId, serial: Serial, at: Time),
        3 V1 Outcome(origin: NodeId, outcome: Outcome),
        4 V1 Retired(id: NodeId, why: Retirement),
        5 V2 Note(id: NodeId, note: Note),
        6 V2 Demoted(name: NodeName),
    }
}
