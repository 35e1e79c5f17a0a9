//! Checks that this node answered from memory, on their way into the log.
//!
//! A use is skipped if it is within the slack and would not change the order of its principal's
//! sessions, judged by the applied state together with this node's uses that are not applied yet.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use foldhash::fast::FixedState;
use hashbrown::HashMap;
use parking_lot::Mutex;
use seatkeeper_raft_store::host::random;
use seatkeeper_raft_store::in_flight::InFlight;
use seatkeeper_raft_store::registry::{Handle, Principal, Session, Time, Use};
use tokio::sync::Notify;

use crate::consensus::process::clock::ClusterClock;

/// A use is promised to reach the log within 500 ms. This leaves most of that for the write itself.
const REPORT_EVERY: Duration = Duration::from_millis(100);
/// Uses are sharded by principal, so that those whose order matters are in one shard.
const SHARDS: usize = 64;
/// A shard this full is sent without delay.
const HURRY_AT: usize = 64;
/// A shard this full takes no more, and the check goes through the log itself.
const SHARD_CAPACITY: usize = 512;

#[derive(Default)]
struct Shard {
    /// The last use of each session, and its place in this shard's order.
    unsent: HashMap<Handle, (u64, Time)>,
    /// The last use of each principal among the unsent.
    newest: HashMap<Principal, Use>,
    /// The last use of each principal in the proposal that is in flight.
    newest_in_flight: HashMap<Principal, Use>,
    count: u64,
    /// The time of the latest use. Following the leader can pull this node's clock back a little, and a later
    /// use must not get an earlier time.
    latest: Time,
}

pub(in crate::consensus) struct Uses {
    shards: [CachePadded<Mutex<Shard>>; SHARDS],
    /// It decides the order of different principals' uses in a proposal. So its seed comes from the host,
    /// which lets the simulator replay a run exactly.
    hasher: FixedState,
    any_unsent: AtomicBool,
    any_in_flight: AtomicBool,
    noted: Notify,
    filling: Notify,
}

impl Default for Uses {
    fn default() -> Self {
        Self {
            shards: std::array::from_fn(|_| CachePadded::default()),
            hasher: FixedState::with_seed(random::next_u64()),
            any_unsent: AtomicBool::default(),
            any_in_flight: AtomicBool::default(),
            noted: Notify::new(),
            filling: Notify::new(),
        }
    }
}

impl Uses {
    /// Notes a use for the next proposal. Returns false if there is no room, and then the check must go
    /// through the log itself.
    ///
    /// The caller must hold the state's read guard. Otherwise another session's use could be applied and
    /// forgotten here between the caller's look at the state and this look at the uses, and this use would
    /// wrongly be skipped.
    pub fn note(&self, session: &Session, most_recent: bool, now: Time) -> bool {
        let changes_nothing = |newest: bool, at: Time| newest && now < at + session.slack();
        if changes_nothing(most_recent, session.used_at) && self.is_idle() {
            return true;
        }
        let Session { handle, principal, .. } = session;
        let mut shard = self.shards[self.hasher.hash_one(principal) as usize % SHARDS].lock();
        let newest = shard.newest.get(principal).or_else(|| shard.newest_in_flight.get(principal));
        let (newest, at) =
            newest.map_or((most_recent, session.used_at), |used| (used.handle == *handle, used.at));
        if changes_nothing(newest, at) {
            return true;
        }
        if shard.unsent.len() >= SHARD_CAPACITY {
            return false;
        }
        shard.count += 1;
        shard.latest = shard.latest.max(now);
        let (place, at) = (shard.count, shard.latest);
        shard.unsent.insert(*handle, (place, at));
        shard.newest.insert(principal.clone(), Use { handle: *handle, at });
        if !self.any_unsent.load(Ordering::SeqCst) {
            self.any_unsent.store(true, Ordering::SeqCst);
            self.noted.notify_one();
        }
        if shard.unsent.len() == HURRY_AT {
            self.filling.notify_one();
        }
        true
    }

    /// Resolves when uses have waited long enough for a write to take them along.
    pub async fn due(&self, clock: &ClusterClock) {
        if self.is_empty() {
            self.noted.notified().await;
        }
        tokio::time::timeout(clock.until_tick(REPORT_EVERY), self.filling.notified()).await.ok();
    }

    pub fn is_empty(&self) -> bool {
        !self.any_unsent.load(Ordering::SeqCst)
    }

    /// `take` sets the second flag before it clears the first. Reading them in the opposite order therefore
    /// never finds both clear while uses are being taken.
    fn is_idle(&self) -> bool {
        self.is_empty() && !self.any_in_flight.load(Ordering::SeqCst)
    }

    /// Takes the unsent uses for a proposal. They count as pending until the guard is dropped, which cannot be
    /// later than the end of that proposal.
    pub fn take<'a>(&'a self, _proposal: &'a InFlight) -> (Vec<Use>, PendingUses<'a>) {
        // A shard has room for one batch in flight, and a second would wipe out what the first remembers.
        assert!(!self.any_in_flight.load(Ordering::SeqCst), "the uses of the previous proposal are settled");
        if self.is_empty() {
            return (Vec::new(), PendingUses(self));
        }
        self.any_in_flight.store(true, Ordering::SeqCst);
        self.any_unsent.store(false, Ordering::SeqCst);
        let mut uses = Vec::new();
        for (number, shard) in self.shards.iter().enumerate() {
            let shard = &mut *shard.lock();
            std::mem::swap(&mut shard.newest, &mut shard.newest_in_flight);
            uses.extend(
                shard.unsent.drain().map(|(handle, (place, at))| ((place, number), Use { handle, at })),
            );
        }
        uses.sort_unstable_by_key(|(place, _)| *place);
        (uses.into_iter().map(|(_, used)| used).collect(), PendingUses(self))
    }
}

/// The uses in a proposal that is neither applied nor given up yet.
#[must_use]
pub(in crate::consensus) struct PendingUses<'a>(&'a Uses);

impl Drop for PendingUses<'_> {
    fn drop(&mut self) {
        let Uses { shards, any_in_flight, .. } = self.0;
        if any_in_flight.load(Ordering::SeqCst) {
            for shard in shards {
                shard.lock().newest_in_flight.clear();
            }
            any_in_flight.store(false, Ordering::SeqCst);
        }
    }
}
