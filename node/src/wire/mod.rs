//! The messages of the HTTP API.

pub(crate) mod cluster;
pub(crate) mod events;
pub(crate) mod fields;
pub(crate) mod listing;
pub(crate) mod overrides;
pub(crate) mod policy;
pub(crate) mod problem;
pub(crate) mod schemas;
pub(crate) mod seats;
pub(crate) mod session;
pub(crate) mod settings;
