//! The tag and the level of every stored field and variant. These tables are the layout of format 3 and of
//! every later format; `format/tagged` explains the bytes.
//!
//! **A table is only ever added to.** Give a new optional field or variant the next free tag and the level of
//! a format that no release has written yet. Never change a tag, a level, a type or the required fields, and
//! never remove a line: stored data depends on each. `tests/storage/tags.rs` pins them.
//!
//! A line with the level `V1` or `V2` stands for something that the conversions to those formats know.

mod files;
mod leaves;
mod peer;
mod raft;
mod rules;

use crate::change::Change;
use crate::format::tagged::Tagged;
use crate::format::{DecodeError, Format, Line, Stored, put_marked, take_marked};
use crate::log::Record;
use crate::peer::{HighWaterMark, Request, Response};
use crate::registry::{Command, Item, Outcome};
use crate::snapshot::SnapshotItem;

/// Every line of every table.
pub fn lines() -> impl Iterator<Item = Line> {
    let tables = [rules::LINES, raft::LINES, files::LINES, peer::LINES].into_iter().flatten();
    tables.copied().flatten().copied().flatten().copied()
}

/// For the types that stand by themselves. Formats 1 and 2 begin each with a byte that is no mark.
macro_rules! stored {
    ($($name:ty),+) => {
        $(impl Stored for $name {
            fn format(&self) -> Format {
                self.level()
            }

            fn put(&self, least: Format, out: &mut Vec<u8>) {
                put_marked(self, least, out);
            }

            fn take(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
                take_marked(bytes)
            }
        })+
    };
}

stored!(Change, Item, Outcome, Record, SnapshotItem, Request, Response, HighWaterMark);

impl Command {
    /// The oldest format that holds it. Only such a command can leave anything of that format in the state.
    pub fn format(&self) -> Format {
        self.level()
    }
}
