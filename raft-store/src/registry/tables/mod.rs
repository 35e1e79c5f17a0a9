//! Where sessions, endings and reservations lie in memory. No rule lives here.
//!
//! Records lie in small copy-on-write pages, so a snapshot starts by copying pointers. An index holds the
//! number of a record and reads the key from that record, which saves memory. Each index is split into many
//! small parts, so that growing it never stalls the state machine for long. Indexes are not part of a
//! snapshot, and are rebuilt from the records.

mod census;
mod deadlines;
mod endings;
mod hash_index;
mod ledger;
mod pages;
mod principals;
mod range_index;
mod reservations;
mod scopes;
mod seats;
mod sessions;
mod work;

pub(super) use endings::Endings;
pub(super) use ledger::Ledger;
pub(super) use pages::{Queue, Slot};
pub(super) use reservations::Reservations;
pub(super) use seats::{Order, Seats};
pub(super) use sessions::Sessions;
pub use work::records_read;
