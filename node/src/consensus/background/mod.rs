//! Duties that run with nobody asking.

pub(super) mod clock_agreement;
pub(super) mod expiry;
pub(super) mod housekeeping;
pub(super) mod lapse;
pub(super) mod timekeeper;
pub(super) mod upgrade;
