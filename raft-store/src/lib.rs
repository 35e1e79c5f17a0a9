//! What Seatkeeper replicates, and how it lies on disk.
//!
//! **This crate is internal.** Its API changes with any release, and `seatkeeper` pins it exactly.
//! Depend on `seatkeeper` instead. The on-disk formats are what stays: every release opens what an
//! earlier one wrote.
//!
//! - [`registry`]: the rules, as a pure state machine.
//! - [`state`]: the registry, the [`member`]s with the [`notes`] on them, and what makes a resent
//!   [`proposal`] take effect once, which is in [`in_flight`].
//! - [`log`], [`snapshot`] and [`machine`]: openraft's storage traits over them.
//! - [`format`](mod@format): the encodings, with the tag of each stored field in `tags`.
//! - [`peer`] and [`lease`]: what nodes say to each other.
//! - [`directory`]: the files. [`offline`]: restore and recovery.
//! - [`host`]: the traits for the clocks, disk, network, threads and randomness.

pub mod change;
mod convert;
pub mod directory;
mod error;
mod files;
pub mod format;
pub mod host;
pub mod identity;
pub mod in_flight;
pub mod lease;
mod lock;
pub mod log;
pub mod machine;
pub mod member;
pub mod notes;
pub mod offline;
pub mod peer;
pub mod proposal;
pub mod raft;
pub mod registry;
mod runtime;
pub mod snapshot;
pub mod state;
mod tags;

pub use error::StoreError;
pub use tags::lines as tag_lines;
