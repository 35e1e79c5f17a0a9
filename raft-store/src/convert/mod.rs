//! Converting the working types to the types of a [format](crate::format), and back.
//!
//! Every conversion names every field and variant. So a working type that gains one stops compiling
//! here, and its author must say how it is stored: what an old value means, and which newer format
//! holds a value that format 1 cannot.
//!
//! Decoding is where stored and received bytes are checked against the bounds that the rules rely on.

mod files;
mod form;
mod peer;
mod raft;
mod rules;
mod rules_2;
