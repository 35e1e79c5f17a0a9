//! The path of a call.

pub(super) mod proposer;
pub(super) mod reads;
pub(super) mod uses;
