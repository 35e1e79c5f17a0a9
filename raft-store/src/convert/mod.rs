//! Converting the working types to the types of formats 1 and 2, and back.
//!
//! **A new field or variant needs no change here.** A value is converted only after its tags have shown that
//! format 1 or 2 holds it, so whatever these conversions do not name is absent. And a decoded value is built
//! from [`Bare`](crate::format::tagged::Bare), which leaves every later field absent.
//!
//! Decoding is where stored and received bytes are checked against the bounds that the rules rely on.

mod files;
mod form;
mod peer;
mod raft;
mod rules;
mod rules_2;

pub(crate) use form::Convert;
pub(crate) use raft::checked_membership;
