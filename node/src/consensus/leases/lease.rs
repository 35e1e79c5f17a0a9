//! This node's own lease, and the invalidations that are pending under it.

use std::sync::PoisonError;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_utils::sync::{ShardedLock, ShardedLockWriteGuard};
use seatkeeper_raft_store::host::clock::Uptime;
use seatkeeper_raft_store::lease::Invalidation;
use seatkeeper_raft_store::registry::{Session, Time};
use seatkeeper_raft_store::state::State;
use tokio::sync::Notify;

use super::LEASE;

/// A node that is further behind than this many proposals gives its lease up.
const MAX_PENDING: usize = 256;

/// Counts the invalidations that this process has had.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct InvalidationCount(u64);

/// The moment at which a node began to request for a lease.
#[derive(Debug, Clone, Copy)]
pub(super) struct LeaseRequest {
    began: Uptime,
    received: InvalidationCount,
}

#[derive(Default)]
struct LeaseState {
    until: Option<Uptime>,
    pending: Vec<(InvalidationCount, Invalidation)>,
    received: InvalidationCount,
    /// The invalidations up to this one were dropped before they were applied. A grant that was asked for
    /// earlier would not make up for them, so it is not taken.
    dropped: InvalidationCount,
    /// The latest stamp of any invalidation. A proposal may end every session that is past its deadline at
    /// its stamp, without naming it, so a check must not judge by an earlier time.
    latest_stamp: Time,
    returned: bool,
}

#[derive(Default)]
pub(in crate::consensus) struct Lease {
    /// The lock is sharded, so that checks on different threads share no cache line.
    inner: ShardedLock<LeaseState>,
    wanted: AtomicBool,
    newly_wanted: Notify,
}

impl Lease {
    /// Returns Some if no write has ended the session anywhere, unless it is past its deadline at the stamp
    /// that is returned. The uptime that is returned was within the lease.
    ///
    /// The caller must hold the state's guard from before it read the session. Otherwise a proposal could be
    /// applied in between, and its invalidation would count as settled while the session was read before it.
    ///
    /// The clock is read last. A thread that is paused before that finds the lease over. If it is paused
    /// after, its answer was still true at a moment during its call.
    pub fn covers(&self, state: &State, session: &Session) -> Option<(Uptime, Time)> {
        self.note_wanted();
        let inner = self.inner.read().unwrap_or_else(PoisonError::into_inner);
        let until = inner.until?;
        let invalidates_session = |(_, invalidation): &(InvalidationCount, Invalidation)| {
            !is_settled(invalidation, state) && invalidation.keys.covers(session)
        };
        if inner.pending.iter().any(invalidates_session) {
            return None;
        }
        let now = Uptime::now();
        (now < until).then_some((now, inner.latest_stamp))
    }

    pub fn is_held(&self) -> bool {
        Some(Uptime::now()) < self.inner.read().unwrap_or_else(PoisonError::into_inner).until
    }

    /// This must be called before the invalidation is acknowledged, since the proposal may then take effect
    /// at once.
    pub fn invalidate(&self, invalidation: Invalidation, state: &State) {
        let inner = &mut *self.write();
        inner.received.0 += 1;
        inner.latest_stamp = inner.latest_stamp.max(invalidation.stamp);
        inner.pending.retain(|(_, invalidation)| !is_settled(invalidation, state));
        inner.pending.push((inner.received, invalidation));
        if inner.pending.len() > MAX_PENDING {
            (inner.until, inner.dropped) = (None, inner.received);
            inner.pending.clear();
        }
    }

    /// This must be called before the request is sent. The answer may be on its way for any length of time,
    /// so a lease that ran from its arrival could outlast the leader's count of it.
    pub(super) fn begin_request(&self) -> LeaseRequest {
        LeaseRequest { began: Uptime::now(), received: self.write().received }
    }

    /// Takes up a lease. The caller must have applied the grant's index.
    ///
    /// A proposal whose invalidation came before the request is by now applied, among `pending`, or lost with
    /// a deposed leader. So those invalidations are dropped. Otherwise one whose proposal was lost would stay
    /// for ever.
    pub(super) fn renew(&self, request: LeaseRequest, pending: Vec<Invalidation>) {
        let inner = &mut *self.write();
        if inner.returned || request.received < inner.dropped {
            return;
        }
        inner.pending.retain(|(received, _)| *received > request.received);
        for invalidation in pending {
            inner.latest_stamp = inner.latest_stamp.max(invalidation.stamp);
            inner.pending.push((request.received, invalidation));
        }
        inner.until = Some(request.began.plus(LEASE));
    }

    /// Ends the lease, and takes no other.
    pub(super) fn give_up(&self) {
        let inner = &mut *self.write();
        (inner.until, inner.returned) = (None, true);
    }

    pub(super) fn is_given_up(&self) -> bool {
        self.write().returned
    }

    /// The flag is read before it is written, so that checks on different threads do not fight over its cache
    /// line.
    fn note_wanted(&self) {
        if !self.wanted.load(Relaxed) {
            self.wanted.store(true, Relaxed);
            self.newly_wanted.notify_one();
        }
    }

    /// Whether a check has wanted a lease since this was last asked.
    pub(super) fn take_wanted(&self) -> bool {
        self.wanted.swap(false, Relaxed)
    }

    pub(super) async fn wanted(&self) {
        while !self.take_wanted() {
            self.newly_wanted.notified().await;
        }
    }

    fn write(&self) -> ShardedLockWriteGuard<'_, LeaseState> {
        self.inner.write().unwrap_or_else(PoisonError::into_inner)
    }
}

fn is_settled(invalidation: &Invalidation, state: &State) -> bool {
    state.latest.has_seen(invalidation.origin, invalidation.serial)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use seatkeeper_raft_store::lease::KeySet;
    use seatkeeper_raft_store::member::NodeId;
    use seatkeeper_raft_store::proposal::Serial;
    use seatkeeper_raft_store::registry::{Command, Handle, Login, Outcome, Principal};

    use super::*;

    fn with_session() -> (State, Session) {
        let (mut state, login) =
            (State::default(), Login::new(Principal::new("a").unwrap(), Handle::of("a")));
        let Outcome::Admitted(session, ..) = state.registry.apply(Command::Admit(login), Time(0)) else {
            panic!()
        };
        (state, session)
    }

    fn invalidation(stamp: u64, keys: KeySet) -> Invalidation {
        Invalidation { origin: NodeId(1), serial: Serial { start: 1, sequence: 1 }, stamp: Time(stamp), keys }
    }

    /// The request is dated ahead, so that no test depends on its own speed.
    fn request(lease: &Lease) -> LeaseRequest {
        LeaseRequest { began: Uptime::now().plus(Duration::from_secs(3_600)), ..lease.begin_request() }
    }

    #[test]
    fn a_renewal_clears_the_invalidations_from_before_its_request_and_no_others() {
        let (lease, (state, session)) = (Lease::default(), with_session());
        let first = request(&lease);
        lease.invalidate(invalidation(0, KeySet::Everything), &state);
        lease.renew(first, Vec::new());
        assert_eq!(lease.covers(&state, &session), None);
        lease.renew(request(&lease), Vec::new());
        assert!(lease.covers(&state, &session).is_some());
    }

    #[test]
    fn the_stamps_of_invalidations_and_of_pending_proposals_count() {
        let (lease, (state, session)) = (Lease::default(), with_session());
        lease.renew(request(&lease), vec![invalidation(5, KeySet::named(Vec::new()))]);
        assert_eq!(lease.covers(&state, &session).unwrap().1, Time(5));
        lease.invalidate(invalidation(9, KeySet::named(Vec::new())), &state);
        assert_eq!(lease.covers(&state, &session).unwrap().1, Time(9));
    }

    #[test]
    fn too_many_invalidations_end_the_lease_and_the_request_under_way() {
        let (lease, (state, session)) = (Lease::default(), with_session());
        lease.renew(request(&lease), Vec::new());
        let under_way = request(&lease);
        for _ in 0..=MAX_PENDING {
            lease.invalidate(invalidation(0, KeySet::Everything), &state);
        }
        lease.renew(under_way, Vec::new());
        assert_eq!(lease.covers(&state, &session), None);
    }

    #[test]
    fn a_grant_that_arrives_after_the_lease_was_given_up_is_not_taken() {
        let lease = Lease::default();
        let under_way = request(&lease);
        lease.give_up();
        lease.renew(under_way, Vec::new());
        assert!(!lease.is_held());
    }
}
