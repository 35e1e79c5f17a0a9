//! What Seatkeeper replicates, and how it lies on disk.
//!
//! **This crate is internal.** Its API changes with any release, and `seatkeeper` pins it exactly.
//! Depend on `seatkeeper` instead. The on-disk formats are what stays: every release opens what an
//! earlier one wrote.
//!
//! - [`registry`]: the rules, as a pure state machine.
//! - [`state`]: the registry plus what makes a resent [`proposal`] exact, and the [`member`]s.
//! - [`log`], [`snapshot`] and [`machine`]: openraft's storage traits over them.
//! - [`format`](mod@format): the encodings. [`peer`]: what nodes say to each other.
//! - [`directory`]: the files. [`offline`]: restore and recovery.

mod convert;
pub mod directory;
mod error;
pub mod format;
pub mod identity;
pub mod log;
pub mod machine;
pub mod member;
pub mod offline;
pub mod peer;
pub mod proposal;
pub mod raft;
pub mod registry;
pub mod snapshot;
pub mod state;

pub use error::StoreError;
