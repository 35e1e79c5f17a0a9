//! What the files of a data directory hold.

use super::form::{V1, same_fields, same_number, same_variants, stored_as_v1};
use crate::format::{Format, Malformed, v1};
use crate::identity::{Affiliation, Charter, Identity, WallOffset};
use crate::log::{Marks, Record};
use crate::snapshot::SnapshotItem;

stored_as_v1!(Identity, WallOffset, Record, SnapshotItem);

impl V1 for Identity {
    type Form<'a> = v1::Identity<'a>;

    fn to_v1(&self) -> Self::Form<'_> {
        // The format is in the file's header.
        let Self { id, name, starts, affiliation, format: _ } = self;
        v1::Identity { id: id.to_v1(), name: name.to_v1(), starts: *starts, affiliation: affiliation.to_v1() }
    }

    fn from_v1(form: Self::Form<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            id: V1::from_v1(form.id)?,
            name: V1::from_v1(form.name)?,
            starts: form.starts,
            affiliation: V1::from_v1(form.affiliation)?,
            format: Format::V1,
        })
    }
}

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
