//! The parts that exist once Raft runs, from which all the others are built.

use std::sync::Arc;

use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::{Machine, Raft};

use super::guards::Guards;
use super::leadership::leader::Leader;
use super::leadership::view::Views;
use super::peers::Peers;
use super::process::clock::ClusterClock;
use super::process::local::LocalNode;
use super::process::status::NodeStatus;
use super::process::tasks::Tasks;
use super::process::tuning::Tuning;
use crate::metrics::Metrics;
use crate::warnings::Warnings;

/// It is used only while the node starts. Each part then keeps just the handles that it needs, so that its
/// fields show what it can touch.
pub(super) struct Shared {
    pub tuning: Tuning,
    pub directory: Directory,
    pub log: Log,
    pub machine: Machine,
    pub local: Arc<LocalNode>,
    pub status: Arc<NodeStatus>,
    pub warnings: Arc<Warnings>,
    pub clock: Arc<ClusterClock>,
    pub metrics: Arc<Metrics>,
    pub tasks: Tasks,
    pub guards: Arc<Guards>,
    pub peers: Arc<Peers>,
    pub raft: Raft,
    pub views: Arc<Views>,
    pub leader: Arc<Leader>,
}
