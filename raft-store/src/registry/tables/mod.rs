//! Where sessions and endings lie in memory. No rule lives here.
//!
//! Records lie in small copy-on-write pages, so a snapshot starts by copying pointers. Indexes are
//! B-trees or many small hash tables, so growing one never stalls for long. They are not part of a
//! snapshot, and are rebuilt from the records.

mod deadlines;
mod endings;
mod handle_index;
mod owners;
mod pages;
mod seats;
mod sessions;

pub(super) use endings::Endings;
pub(super) use pages::{Queue, Slot};
pub(super) use seats::{Order, Seats};
pub(super) use sessions::Sessions;
