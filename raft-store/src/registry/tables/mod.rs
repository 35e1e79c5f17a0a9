//! Where sessions and endings lie in memory. No rule lives here.
//!
//! Records lie in small copy-on-write pages, so a snapshot starts by copying pointers. Indexes hold places
//! and not keys, in many small parts, so they take little memory and growing one never stalls for long. They
//! are not part of a snapshot, and are rebuilt from the records.

mod deadlines;
mod endings;
mod hash_index;
mod pages;
mod principals;
mod range_index;
mod scopes;
mod seats;
mod sessions;

pub(super) use endings::Endings;
pub(super) use pages::{Queue, Slot};
pub(super) use seats::{Order, Seats};
pub(super) use sessions::Sessions;
