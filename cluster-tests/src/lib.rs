//! Seatkeeper on real processes: a [`harness`] that starts, breaks and calls clusters, and the [`chaos`]
//! runner built on it. All traffic stays on loopback.

pub mod chaos;
pub mod harness;
