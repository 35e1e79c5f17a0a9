//! Format 2: format 1, and the values here. Once released, a type here may only gain variants at its end.
//!
//! A value that format 1 can hold is always written as format 1 writes it. Any other is [`PREFIX`] followed
//! by a value of the type here that has the same name. A file's header says 2 once its cluster has moved
//! to this format, which is what keeps release 1 from opening it; the log's segments still say 1.
//!
//! `tests/storage/format_2.txt` and `format_2_rules.txt` pin the bytes of each.

mod rules;

pub(crate) use rules::*;
use serde::{Deserialize, Serialize};

use super::v1::{NodeId, Serial, Time, Vote};

/// The first byte of an enum of format 1 is its variant's number, and none has this many.
pub const PREFIX: &[u8] = &[0x7f];

#[derive(Serialize, Deserialize)]
pub enum Change<'a> {
    RaiseFormat(u32),
    Note(NodeId, Note),
    Registry(#[serde(borrow)] Command<'a>),
}

#[derive(Serialize, Deserialize)]
pub enum SnapshotItem<'a> {
    Note(NodeId, Note),
    Demoted(&'a str),
    Registry(Item<'a>),
    Outcome(NodeId, Outcome<'a>),
}

#[derive(Serialize, Deserialize)]
pub enum Request {
    SyncLog,
    Lease(Incarnation),
    ReturnLease(Incarnation),
    Invalidate(Option<Incarnation>, Invalidation),
}

/// A response that is a reply has the byte 0 before this, or before format 1's reply.
#[derive(Serialize, Deserialize)]
pub enum Reply {
    Lease(Grant),
    ClockGuess(Time),
}

#[derive(Serialize, Deserialize)]
pub struct Incarnation {
    pub start: u64,
    pub process: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Invalidation {
    pub origin: NodeId,
    pub serial: Serial,
    pub stamp: Time,
    /// None is everything. A key is the CRC-32 of a principal, or a handle's first four bytes as a
    /// little-endian number.
    pub keys: Option<Vec<u32>>,
}

#[derive(Serialize, Deserialize)]
pub struct Grant {
    pub index: u64,
    pub pending: Vec<Invalidation>,
}

#[derive(Serialize, Deserialize)]
pub struct Note {
    pub acknowledged: Option<Acknowledged>,
    pub silent_since: Option<Time>,
}

#[derive(Serialize, Deserialize)]
pub struct Acknowledged {
    pub vote: Vote,
    pub index: Option<u64>,
}

/// In a header of the handshake, which release 1 ignores. It has no prefix.
#[derive(Serialize, Deserialize)]
pub struct HighWaterMark {
    pub serial: Option<Serial>,
    pub acknowledged: Option<Acknowledged>,
}
