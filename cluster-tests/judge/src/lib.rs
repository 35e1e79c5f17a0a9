//! What chaos on real processes and the simulator share: the calls that their [`principals`] make, and the
//! verdict on each [`history`] by a [`model`] of a principal, of [`teams`] or of [`accounts`], and on the [`replicas`].

pub mod accounts;
pub mod history;
pub mod model;
pub mod principals;
pub mod replicas;
pub mod teams;
