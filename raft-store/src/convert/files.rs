//! What the files of a data directory hold.

use super::form::{Convert, same_fields, same_number, same_variants, stored_as_form, stored_by_variant};
use crate::format::{Format, Malformed, v1, v2};
use crate::identity::{Affiliation, Charter, Identity, WallOffset};
use crate::log::{Marks, Record};
use crate::snapshot::SnapshotItem;

stored_as_form!(Identity, WallOffset, Record);

impl Convert for Identity {
    type Form<'a> = v1::Identity<'a>;

    fn to_form(&self) -> Self::Form<'_> {
        // The format is in the file's header.
        let Self { id, name, starts, affiliation, format: _ } = self;
        v1::Identity {
            id: id.to_form(),
            name: name.to_form(),
            starts: *starts,
            affiliation: affiliation.to_form(),
        }
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            id: Convert::from_form(form.id)?,
            name: Convert::from_form(form.name)?,
            starts: form.starts,
            affiliation: Convert::from_form(form.affiliation)?,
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

stored_by_variant!(SnapshotItem {
    v2 { Note(id, note), Demoted(name) }
    v1 {
        Head { applied, membership, utc_offset_ms },
        Registry(item),
        Latest(origin, serial, at),
        Outcome(origin, outcome),
        Retired(id, why),
    }
});
