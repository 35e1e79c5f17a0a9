//! What the files of a data directory hold.

use super::form::{
    Convert, ConvertNewer, positional_as_form, positional_as_oldest_form, read, same_fields, same_number,
    same_variants, stored_as_form,
};
use crate::format::tagged::Bare;
use crate::format::{Format, Malformed, v1, v2};
use crate::identity::{Affiliation, BootstrapConfig, Identity, WallOffset};
use crate::log::{Marks, Record};
use crate::snapshot::SnapshotItem;

stored_as_form!(WallOffset);
positional_as_form!(Identity, Record);

impl Convert for Identity {
    type Form<'a> = v1::Identity<'a>;

    fn to_form(&self) -> Self::Form<'_> {
        // The format is in the file's header.
        let Self { id, name, starts, affiliation, .. } = self;
        v1::Identity {
            id: id.to_form(),
            name: name.to_form(),
            starts: *starts,
            affiliation: affiliation.to_form(),
        }
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        let bare = Bare::<Self>::new(read(form.id)?, form.starts, read(form.affiliation)?, Format::V1);
        Ok(Self { name: read(form.name)?, ..bare })
    }
}

same_variants!(Affiliation => v1::Affiliation<'a> {
    Empty, Accepted(config), Founded(config), Joined(cluster), Retired(cluster, why),
});

same_fields!(BootstrapConfig => v1::BootstrapConfig<'a> { cluster, proposer, members, voters });

same_number!(WallOffset => v1::WallOffset);

same_variants!(Record => v1::Record<'a> {
    Checkpoint(marks), Vote(vote), Entry(entry), Committed(last), TruncateAfter(kept), Purge(upto), Sealed,
});

same_fields!(Marks => v1::Marks { ; vote, committed, purged, last });

positional_as_oldest_form!(SnapshotItem);

same_variants!(SnapshotItem => v1::SnapshotItem<'a> {
    Head { applied, membership, utc_offset_ms },
    Registry(item),
    Latest(origin, serial, at),
    Outcome(origin, outcome),
    Retired(id, why),
});

impl ConvertNewer for SnapshotItem {
    type Newer<'a> = v2::SnapshotItem<'a>;

    fn to_newer(&self) -> Option<Self::Newer<'_>> {
        use v2::SnapshotItem as Form;
        match self {
            Self::Registry(item, ..) => item.to_newer().map(Form::Registry),
            Self::Outcome(origin, outcome, ..) => Some(Form::Outcome(origin.to_form(), outcome.to_newer()?)),
            Self::Note(id, note, ..) => Some(Form::Note(id.to_form(), note.to_form())),
            Self::Demoted(name, ..) => Some(Form::Demoted(name.to_form())),
            _ => None,
        }
    }

    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed> {
        use v2::SnapshotItem as Form;
        Ok(match form {
            Form::Registry(item) => Bare::<Self>::Registry(ConvertNewer::from_newer(item)?),
            Form::Outcome(origin, outcome) => {
                Bare::<Self>::Outcome(Convert::from_form(origin)?, ConvertNewer::from_newer(outcome)?)
            }
            Form::Note(id, note) => Bare::<Self>::Note(Convert::from_form(id)?, Convert::from_form(note)?),
            Form::Demoted(name) => Bare::<Self>::Demoted(Convert::from_form(name)?),
        })
    }
}
