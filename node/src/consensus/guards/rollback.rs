//! Finding out that this node's disk has gone back in time.
//!
//! Raft is safe only if a node never forgets what it voted for and what it acknowledged. A volume snapshot
//! that is put back, or a copy of a data directory, has forgotten. So nodes keep a high-water mark of how far
//! they have seen each other get, and send it whenever they connect. A node that is sent a mark beyond its
//! own disk stops for good.
//!
//! Each node checks only its own disk. A mark was true at some earlier time, and a sound disk only moves
//! forward, so a stale mark does no harm.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::notes::Acknowledged;
use seatkeeper_raft_store::peer::HighWaterMark;

use crate::consensus::process::local::LocalNode;

/// This node's disk holds less than the cluster has seen it hold. It is stopping.
#[derive(Debug)]
pub(in crate::consensus) struct RolledBack;

pub(in crate::consensus) struct RollbackDetector {
    local: Arc<LocalNode>,
    log: Log,
    machine: Machine,
    /// What members acknowledged while this node led. It is newer than the notes in the log.
    acknowledged: Mutex<BTreeMap<NodeId, Acknowledged>>,
}

impl RollbackDetector {
    pub(super) fn new(local: Arc<LocalNode>, log: Log, machine: Machine) -> Self {
        Self { local, log, machine, acknowledged: Mutex::default() }
    }

    pub fn note_acknowledged(&self, member: NodeId, new: Acknowledged) {
        let mut acknowledged = self.acknowledged.lock();
        let known = acknowledged.entry(member).or_insert(new);
        if new.exceeds(Some(known.vote), known.index) {
            *known = new;
        }
    }

    pub fn forget_all_but(&self, is_member: impl Fn(NodeId) -> bool) {
        self.acknowledged.lock().retain(|id, _| is_member(*id));
    }

    pub fn high_water_mark(&self, about: NodeId) -> HighWaterMark {
        let seen = self.acknowledged.lock().get(&about).copied();
        let state = self.machine.read();
        HighWaterMark {
            serial: state.latest.serial(about),
            acknowledged: Acknowledged::later(state.notes.of(about).acknowledged, seen),
        }
    }

    /// Whether this node holds less than it has been seen to hold.
    pub(super) fn is_behind(&self, HighWaterMark { serial, acknowledged }: HighWaterMark) -> bool {
        // The state counts too, because an installed snapshot is applied before the log is told of it. By the
        // log alone, a healthy node would look behind for that moment.
        let marks = self.log.marks();
        let last = marks.last.max(self.machine.read().applied).map(|id| id.index);
        let forgot_a_start = serial.is_some_and(|serial| self.local.is_foreign(serial));
        let forgot_a_promise = acknowledged.is_some_and(|promise| promise.exceeds(marks.vote, last));
        forgot_a_start || forgot_a_promise
    }
}
