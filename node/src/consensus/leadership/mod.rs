//! Who leads, and what the leader does for every node.

pub(super) mod leader;
pub(super) mod view;
