//! Who belongs to the cluster.
//!
//! Every node finds its own place: [`founding`] a cluster or [`joining`] one. The leader takes
//! [`requests`] to change the membership, and by itself follows a [`plan`] from the members' [`health`].
//! Both end in [`reshape`].

mod founding;
mod health;
mod joining;
mod plan;
mod requests;
mod reshape;
