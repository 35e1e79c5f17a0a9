//! Talking to other nodes.
//!
//! A node dials `GET /peer` on another's peer port and upgrades it to a stream of length-prefixed
//! messages, which carries all of its requests to that node and their responses. Snapshots go by
//! `POST /snapshot`, so that they hold nothing else up. Both requests carry the [`handshake`], and
//! the [guards](super::guards) decide whether their callers count.

mod contacts;
mod handshake;
mod link;
mod member;
mod network;
mod release;
mod server;
mod snapshots;
mod table;

pub(crate) use self::handshake::Credentials;
pub(super) use self::link::ANSWER_WITHIN;
pub(super) use self::network::Network;
pub(crate) use self::release::Release;
pub(super) use self::server::{Handler, PeerPort};
pub(super) use self::snapshots::SnapshotReceiver;
pub(super) use self::table::Peers;
