//! This process's own state.

pub(super) mod clock;
pub(super) mod local;
pub(super) mod log_once;
pub(super) mod status;
pub(super) mod tasks;
pub(super) mod tuning;
