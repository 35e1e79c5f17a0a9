//! The rule that a node has one proposal in flight at a time, and what is built on it.
//!
//! A node may send a proposal any number of times, and it must take effect once. Because a node begins a
//! proposal only when it has applied or given up the one before, each node's latest serial is all that the
//! cluster needs to remember: a proposal that is not newer is a repeat, or was given up, and is skipped. The
//! price is that a write may wait for the proposal before its own.
//!
//! The [`Slot`] enforces the rule on the node that proposes, and [`LatestProposals`] is what every node
//! remembers. These rely on the rule, and each must change if it does:
//!
//! | who | relies on it because |
//! |---|---|
//! | The state, and so the snapshot | It keeps one serial and one list of outcomes for each node |
//! | A leaseholder | It drops an invalidation once [`LatestProposals::has_seen`] its proposal or a later one |
//! | The uses of a node | They have one batch on its way, which is tied to an [`InFlight`] |
//! | The leader | It holds at most [`MAX_AT_LEADER`] proposals |

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use crate::member::{MAX_MEMBERS, NodeId};
use crate::proposal::Serial;
use crate::registry::{Outcome, Time};

/// Each member has one proposal in flight. The leader may also still hold a few that a member has given up on.
pub const MAX_AT_LEADER: usize = 4 * MAX_MEMBERS;

/// Outcomes are dropped after this long, which is far longer than any call waits.
const OUTCOME_LIFE: Duration = Duration::from_secs(600);

/// The one place for a proposal in flight. A process has one slot.
#[derive(Debug, Default)]
pub struct Slot {
    last: Option<Serial>,
}

impl Slot {
    /// The slot stays borrowed for as long as the proposal is in flight, so a second one does not compile.
    pub fn occupy(&mut self, serial: Serial) -> InFlight<'_> {
        assert!(Some(serial) > self.last, "a process's serials rise, or its proposal would be skipped");
        self.last = Some(serial);
        InFlight { serial, _slot: self }
    }
}

/// A proposal in flight. Dropping it gives the proposal up: that may still take effect, but never after the
/// next one has.
#[derive(Debug)]
pub struct InFlight<'slot> {
    serial: Serial,
    _slot: &'slot mut Slot,
}

impl InFlight<'_> {
    pub fn serial(&self) -> Serial {
        self.serial
    }
}

/// The last of a node's proposals that took effect.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Latest {
    pub serial: Serial,
    pub at: Time,
    /// One for each change. None once nobody can be waiting for them.
    pub outcomes: Option<Arc<Vec<Outcome>>>,
}

/// Each node's latest proposal. It is part of the replicated state.
#[derive(Debug, Clone, Default)]
pub struct LatestProposals(pub(crate) BTreeMap<NodeId, Latest>);

impl LatestProposals {
    /// The serial of the last proposal of a node that took effect.
    pub fn serial(&self, origin: NodeId) -> Option<Serial> {
        self.0.get(&origin).map(|latest| latest.serial)
    }

    /// Whether a proposal has taken effect, or never can because a later one has.
    pub fn has_seen(&self, origin: NodeId, serial: Serial) -> bool {
        self.serial(origin) >= Some(serial)
    }

    /// The outcomes of a proposal, one for each change, from when it is applied until its origin's next is.
    pub fn outcomes(&self, origin: NodeId, serial: Serial) -> Option<Arc<Vec<Outcome>>> {
        self.0.get(&origin).filter(|latest| latest.serial == serial)?.outcomes.clone()
    }

    /// The origin has read the outcomes of its previous proposal or given up on them, so these replace those.
    pub(crate) fn record(&mut self, origin: NodeId, serial: Serial, at: Time, outcomes: Vec<Outcome>) {
        assert!(!self.has_seen(origin, serial), "a proposal takes effect once");
        for latest in self.0.values_mut().filter(|latest| latest.at + OUTCOME_LIFE <= at) {
            latest.outcomes = None;
        }
        self.0.insert(origin, Latest { serial, at, outcomes: Some(Arc::new(outcomes)) });
    }

    /// The serials of the most recent former members are kept, because a node that was forgotten may join
    /// again, and an old proposal of its own must not take effect then.
    pub(crate) fn forget_former_members(&mut self, is_member: impl Fn(NodeId) -> bool) {
        let mut former = Vec::new();
        for (id, latest) in self.0.iter_mut().filter(|(id, _)| !is_member(**id)) {
            latest.outcomes = None;
            former.push((latest.at, *id));
        }
        former.sort_unstable();
        for (_, id) in former.into_iter().rev().skip(MAX_MEMBERS) {
            self.0.remove(&id);
        }
    }
}
