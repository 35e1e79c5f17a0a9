//! What the files of a data directory hold.

use super::form::{V1, same_fields, same_number, same_variants, stored_as_v1};
use crate::format::{Malformed, v1};
use crate::identity::{Affiliation, Charter, Identity, WallOffset};
use crate::log::{Marks, Record};
use crate::snapshot::SnapshotItem;

stored_as_v1!(Identity, WallOffset, Record, SnapshotItem);

same_fields!(Identity => v1::Identity<'a> { id, name, starts, affiliation });

same_variants!(Affiliation => v1::Affiliation<'a> {
    Empty, Accepted(charter), Founded(charter), Joined(cluster), Retired(cluster, why),
});

same_fields!(Charter => v1::Charter<'a> { cluster, proposer, members, voters });

same_number!(WallOffset => v1::WallOffset);

same_variants!(Record => v1::Record<'a> {
    Checkpoint(marks), Vote(vote), Entry(entry), Committed(last), TruncateAfter(kept), Purge(upto), Sealed,
});

same_fields!(Marks => v1::Marks { vote, committed, purged, last });

same_variants!(SnapshotItem => v1::SnapshotItem<'a> {
    Head { applied, membership, utc_offset_ms },
    Registry(item),
    Latest(origin, serial, at),
    Outcome(origin, outcome),
    Retired(id, why),
});
