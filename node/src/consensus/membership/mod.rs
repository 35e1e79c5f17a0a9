//! Who belongs to the cluster.
//!
//! Every node finds its own place: [`founding`] a cluster or [`joining`] one. The leader takes
//! [`requests`] to change the membership, and its [`autopilot`] follows a [`plan`] from the members'
//! [`health`]. Both end in [`reconfigure`].
//!
//! Two parts guard against operators' slips: [`address_check`] against a copy of a node, and [`split_brain`] against
//! a second cluster.

mod address_check;
mod announcing;
mod autopilot;
mod bootstrap;
mod founding;
mod health;
mod joining;
mod listed;
mod observer;
mod plan;
mod reconfigure;
mod requests;
mod split_brain;

pub(super) use address_check::AddressCheck;
pub(super) use announcing::Announcer;
pub(super) use autopilot::Autopilot;
pub(super) use founding::Founder;
pub(super) use health::HealthMonitor;
pub(crate) use health::is_fit;
pub(super) use joining::Joiner;
pub(super) use listed::ListedPeers;
pub(super) use observer::Observer;
pub(super) use reconfigure::Reconfigurer;
pub(super) use requests::Coordinator;
pub(super) use split_brain::SplitBrainDetector;
