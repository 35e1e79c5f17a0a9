//! Format 2: format 1, and the values here. Once released, a type here may only gain variants at its end.
//!
//! A value that format 1 can hold is always written as format 1 writes it. Any other is [`PREFIX`] followed
//! by a value of the type here that has the same name. A file's header says 2 once its cluster has moved
//! to this format, which is what keeps release 1 from opening it; the log's segments still say 1.
//!
//! `tests/storage/format_2.txt` pins the bytes of each.

use serde::{Deserialize, Serialize};

/// The first byte of an enum of format 1 is its variant's number, and none has this many.
pub const PREFIX: &[u8] = &[0x7f];

#[derive(Serialize, Deserialize)]
pub enum Change {
    RaiseFormat(u32),
}
