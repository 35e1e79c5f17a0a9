//! The messages of the HTTP API, one type for each.
//!
//! The routes read and write these types, the OpenAPI document is derived from them, and the CLI sends
//! and reads them. A doc comment on a message or on one of its fields is therefore published in the
//! document; a remark for those who maintain it goes in a plain comment.
//!
//! The CLI may be older or newer than the node that it calls, so a message grows by these rules:
//!
//! - A new field of a request is an `Option`. A node refuses a field that it does not know, and the CLI
//!   leaves out those that are `None`.
//! - A new query parameter goes last, because generated clients take them by position.
//! - A new field of an answer is an `Option`, or has `#[serde(default)]`, because an older node does not
//!   send it. An answer never has `deny_unknown_fields`.
//! - A new field of an answer is left out unless it applies, because a generated Java client fails on a field that it
//!   does not know.
//! - An enum in an answer is wrapped in [`Open`](open::Open), because a newer node may have more values.

pub(crate) mod cluster;
pub(crate) mod events;
pub(crate) mod holders;
pub(crate) mod listing;
pub(crate) mod open;
pub(crate) mod overrides;
#[cfg(feature = "cli")]
pub(crate) mod page;
pub(crate) mod policy;
pub(crate) mod pools;
pub(crate) mod problem;
pub(crate) mod reservations;
pub(crate) mod seats;
pub(crate) mod session;
pub(crate) mod settings;
pub(crate) mod usage;
