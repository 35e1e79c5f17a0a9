//! Seatkeeper on real processes: a [`harness`] that starts, breaks and calls clusters, and the [`chaos`]
//! runner and [`bench`](mod@bench)marks built on it. All traffic stays on loopback.

pub mod bench;
pub mod chaos;
pub mod harness;

#[cfg(doctest)]
#[doc = include_str!("../../docs/guides/embedding.md")]
struct EmbeddingGuide;
