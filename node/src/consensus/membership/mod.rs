//! Who belongs to the cluster.
//!
//! Every node finds its own place: [`founding`] a cluster or [`joining`] one. The leader takes
//! [`requests`] to change the membership, and its [`autopilot`] follows a [`plan`] from the members'
//! [`health`]. Both end in [`reconfigure`].

mod autopilot;
mod charter;
mod founding;
mod health;
mod joining;
mod plan;
mod reconfigure;
mod requests;

pub(super) use autopilot::Autopilot;
pub(super) use founding::Founder;
pub(super) use health::HealthMonitor;
pub(super) use joining::Joiner;
pub(super) use reconfigure::Reconfigurer;
pub(super) use requests::Coordinator;
