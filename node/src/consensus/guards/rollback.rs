//! Finding out that this node's disk has gone back in time.
//!
//! Raft is safe only if a node never forgets what it voted for and what it acknowledged. A volume
//! snapshot that is put back, or a copy of a data directory, has forgotten. So nodes remember how far they
//! have seen each other get, and say so whenever they connect. A node that hears of more than it holds
//! stops for good.
//!
//! Each node judges only itself. What it is told was true earlier, and a sound disk only moves forward,
//! so however late the word arrives it cannot condemn a healthy node.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::notes::Acknowledged;
use seatkeeper_raft_store::peer::HighWaterMark;

use crate::consensus::process::local::LocalNode;
use crate::error::NodeError;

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
    pub fn new(local: Arc<LocalNode>, log: Log, machine: Machine) -> Self {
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
            serial: state.latest_serial(about),
            acknowledged: Acknowledged::later(state.notes.of(about).acknowledged, seen),
        }
    }

    /// Compares what is said of this node with what it holds.
    pub fn hear(&self, HighWaterMark { serial, acknowledged }: HighWaterMark) -> Result<(), RolledBack> {
        // The log first: an installed snapshot is applied before the log is told of it.
        let marks = self.log.marks();
        let last = marks.last.max(self.machine.read().applied).map(|id| id.index);
        let forgot_a_start = serial.is_some_and(|serial| self.local.is_foreign(serial));
        let forgot_a_promise = acknowledged.is_some_and(|promise| promise.exceeds(marks.vote, last));
        if forgot_a_start || forgot_a_promise {
            self.local.disown(NodeError::Outdated);
            return Err(RolledBack);
        }
        Ok(())
    }
}
