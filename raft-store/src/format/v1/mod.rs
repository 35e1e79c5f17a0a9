//! Format 1. **Frozen:** never add, remove, reorder or retype anything here.
//!
//! Fields and variants are stored by position, so only their order and types matter, not their names.
//! `tests/storage/format_1.txt` pins the bytes of each.
//!
//! Text is borrowed, so that going through these types copies none. A map or a set is a sorted list.

mod files;
mod peer;
mod raft;
mod rules;

pub(crate) use files::*;
pub(crate) use peer::*;
pub(crate) use raft::*;
pub(crate) use rules::*;

/// Later formats mark their values. This one has no mark.
pub const PREFIX: &[u8] = &[];
