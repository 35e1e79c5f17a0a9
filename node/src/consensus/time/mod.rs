//! Cluster time: the one clock by which sessions are stamped and time out.

mod agreement;
mod clock;

pub(super) use agreement::{AGREEMENT_MS, Estimates, agreed};
pub(super) use clock::{ClusterClock, difference};
