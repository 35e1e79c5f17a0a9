//! The leases that a leader has granted in its term, and which members may have another. It reads no clock.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::time::Duration;

use seatkeeper_raft_store::host::clock::Uptime;
use seatkeeper_raft_store::lease::{Incarnation, Invalidation};
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::Declined;
use seatkeeper_raft_store::proposal::Serial;

use super::LEASE_ON_LEADER;

/// An acknowledgement that takes longer than this is slow.
pub(super) const PROMPT: Duration = Duration::from_millis(25);
/// How long a member may keep writes waiting, in slow acknowledgements, before it is refused a lease. A process that
/// dies costs up to this much, and its successor should not be refused for that alone.
const WAIT_BUDGET: Duration = LEASE_ON_LEADER;
/// A wait is forgiven after this many times its length. So no member holds writes up for over 1% of the time.
const FORGIVE_AFTER_TIMES: u32 = 100;

/// One lease, as it stood when a batch of proposals began.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Leaseholder {
    pub member: NodeId,
    /// None for a lease that an earlier leader may have granted.
    pub process: Option<Incarnation>,
    pub until: Uptime,
}

#[derive(Debug, Default)]
struct MemberRecord {
    lease: Option<Leaseholder>,
    /// The process that has given its lease back. A request of its own may still be on its way, and must not
    /// bring the lease back.
    returned_by: Option<Incarnation>,
    /// A member that is being removed gets no lease until then.
    barred_until: Option<Uptime>,
    /// When it was sent the invalidations that it has yet to acknowledge.
    unanswered_since: Option<Uptime>,
    /// When all the time that it has kept writes waiting will have been forgiven.
    forgiven_at: Option<Uptime>,
}

impl MemberRecord {
    fn live_lease(&self, now: Uptime) -> Option<Leaseholder> {
        self.lease.filter(|lease| now < lease.until)
    }

    fn charge(&mut self, waited: Duration, now: Uptime) {
        self.forgiven_at =
            Some(self.forgiven_at.map_or(now, |at| at.max(now)).plus(waited * FORGIVE_AFTER_TIMES));
    }

    fn is_over_budget(&self, now: Uptime) -> bool {
        self.forgiven_at > Some(now.plus(WAIT_BUDGET * FORGIVE_AFTER_TIMES))
    }
}

#[derive(Debug, Default)]
pub(super) struct LeaseTable {
    members: BTreeMap<NodeId, MemberRecord>,
    /// The proposals that this leader has taken, and has neither applied nor dropped.
    pending: BTreeMap<(NodeId, Serial), Invalidation>,
    /// The leases that were running when the latest batch began, less those that have acknowledged it or were given
    /// back.
    uninformed: Vec<Leaseholder>,
}

impl LeaseTable {
    /// A new leader does not know who holds a lease, so it takes every member for a leaseholder.
    pub fn inheriting(members: impl Iterator<Item = NodeId>, elected: Uptime) -> Self {
        let until = elected.plus(LEASE_ON_LEADER);
        let record = |member| MemberRecord {
            lease: Some(Leaseholder { member, process: None, until }),
            ..MemberRecord::default()
        };
        Self { members: members.map(|member| (member, record(member))).collect(), ..Self::default() }
    }

    /// Records a proposal, and says whether it is new. Whoever gets or renews a lease from now on finds it in that
    /// grant.
    pub fn add_pending(&mut self, invalidation: &Invalidation) -> bool {
        let Entry::Vacant(vacant) = self.pending.entry((invalidation.origin, invalidation.serial)) else {
            return false;
        };
        vacant.insert(invalidation.clone());
        true
    }

    /// Returns those who must hear of the proposals that have just been added. The caller need only wait for these
    /// leases as they are now, and must do so before it begins the next batch.
    pub fn begin_batch(&mut self, now: Uptime) -> Vec<Leaseholder> {
        self.uninformed.clear();
        for record in self.members.values_mut() {
            if let Some(lease) = record.live_lease(now) {
                record.unanswered_since = Some(now);
                self.uninformed.push(lease);
            }
        }
        self.uninformed.clone()
    }

    pub fn note_informed(&mut self, member: NodeId) {
        self.uninformed.retain(|lease| lease.member != member);
    }

    /// Whether every lease that the batch could make stale has been told of it, or is over.
    pub fn may_append(&self, now: Uptime) -> bool {
        self.uninformed.iter().all(|lease| lease.until <= now)
    }

    pub fn finish(&mut self, origin: NodeId, serial: Serial) {
        self.pending.remove(&(origin, serial));
    }

    /// The wait for this leaseholder is over.
    pub fn note_wait(&mut self, leaseholder: Leaseholder, now: Uptime) {
        let Some(record) = self.members.get_mut(&leaseholder.member) else { return };
        let Some(sent) = record.unanswered_since.take() else { return };
        // No write waits beyond the lease. If more time has passed, it is the leader that was paused.
        let waited = now.min(leaseholder.until).since(sent);
        if waited > PROMPT {
            record.charge(waited, now);
        }
    }

    pub fn lease_of(&self, member: NodeId, now: Uptime) -> Option<Leaseholder> {
        self.members.get(&member)?.live_lease(now)
    }

    /// Records the lease, and returns the proposals that its holder will get no invalidation of.
    pub fn grant(
        &mut self,
        member: NodeId,
        process: Incarnation,
        now: Uptime,
    ) -> Result<Vec<Invalidation>, Declined> {
        let record = self.members.entry(member).or_default();
        if Some(now) < record.barred_until || record.returned_by == Some(process) {
            return Err(Declined::unavailable("the asking node is stopping, or being removed"));
        }
        // One slow leaseholder would delay all writes. So a member whose requests arrive, but which does not
        // acknowledge invalidations, must not be able to keep its lease alive.
        let is_late = record.unanswered_since.is_some_and(|sent| sent.plus(PROMPT) < now);
        if is_late || record.is_over_budget(now) {
            return Err(Declined::unavailable("the asking node has kept writes waiting"));
        }
        if record.live_lease(now).and_then(|lease| lease.process).is_some_and(|other| other != process) {
            return Err(Declined::unavailable("another process holds that member's lease"));
        }
        record.lease = Some(Leaseholder { member, process: Some(process), until: now.plus(LEASE_ON_LEADER) });
        Ok(self.pending.values().cloned().collect())
    }

    /// Ends the lease if it is that process's. The message may have been on its way across a restart, and
    /// must not end the lease of the next process.
    ///
    /// An inherited lease names no process, so it is judged by `latest_start`, the start of the member's last
    /// proposal. A process makes a proposal before it gets its first lease.
    pub fn take_back(&mut self, member: NodeId, from: Incarnation, latest_start: Option<u64>) {
        let Some(record) = self.members.get_mut(&member) else { return };
        record.returned_by = Some(from);
        let is_its_own = record.lease.is_some_and(|lease| match lease.process {
            Some(holder) => holder == from,
            None => latest_start <= Some(from.start),
        });
        if !is_its_own {
            return;
        }
        record.lease = None;
        self.note_informed(member);
    }

    pub fn bar(&mut self, member: NodeId, until: Option<Uptime>) {
        self.members.entry(member).or_default().barred_until = until;
    }

    pub fn forget_all_but(&mut self, is_member: impl Fn(NodeId) -> bool, now: Uptime) {
        self.members.retain(|id, record| is_member(*id) || record.live_lease(now).is_some());
    }
}

#[cfg(test)]
mod tests {
    use seatkeeper_raft_store::lease::KeySet;
    use seatkeeper_raft_store::registry::Time;

    use super::*;

    const MEMBER: NodeId = NodeId(1);
    const FIRST: Incarnation = Incarnation { start: 1, process: 7 };
    const SECOND: Incarnation = Incarnation { start: 2, process: 3 };

    fn write(leases: &mut LeaseTable, at: i64) -> Vec<Leaseholder> {
        let serial = Serial { start: 1, sequence: at as u64 };
        let invalidation =
            Invalidation { origin: NodeId(2), serial, stamp: Time(0), keys: KeySet::Everything };
        assert!(leases.add_pending(&invalidation) && !leases.add_pending(&invalidation));
        leases.begin_batch(Uptime(at))
    }

    /// The slow waits of the writes in the first 30 s, for a member that asks for its lease without pause.
    fn stalls(answers_after: impl Fn(i64) -> i64) -> Vec<i64> {
        let (mut leases, mut now, mut stalls) = (LeaseTable::default(), 0, Vec::new());
        while now < 30_000 {
            leases.grant(MEMBER, FIRST, Uptime(now)).ok();
            for leaseholder in write(&mut leases, now) {
                let wait = answers_after(now).min(leaseholder.until.0 - now);
                leases.note_wait(leaseholder, Uptime(now + wait));
                stalls.extend((wait > 25).then_some(wait));
                now += wait;
            }
            now += 10;
        }
        stalls
    }

    #[test]
    fn a_member_that_pauses_once_a_second_stalls_a_handful_of_writes_however_prompt_it_is_in_between() {
        assert_eq!(stalls(|now| if now % 1_000 == 0 { 150 } else { 0 }), [150; 4]);
    }

    #[test]
    fn a_slow_or_silent_member_costs_its_budget_and_a_hundredth_of_the_time() {
        assert_eq!(stalls(|_| i64::MAX), [275; 3]);
        assert!(stalls(|_| 60).iter().sum::<i64>() <= 275 + 30_000 / 100 + 2 * 275);
    }

    #[test]
    fn a_prompt_member_keeps_its_lease_and_so_does_one_whose_leader_was_paused() {
        let mut leases = LeaseTable::default();
        for (sent, answered) in
            (0..1_000).map(|write| (write * 25, write * 25 + 25)).chain([(25_000, 60_000)])
        {
            leases.grant(MEMBER, FIRST, Uptime(sent)).unwrap();
            let leaseholder = write(&mut leases, sent)[0];
            leases.note_wait(leaseholder, Uptime(answered));
        }
        assert!(leases.grant(MEMBER, FIRST, Uptime(60_000)).is_ok());
    }

    #[test]
    fn a_lease_is_not_renewed_while_an_invalidation_is_overdue() {
        let mut leases = LeaseTable::default();
        leases.grant(MEMBER, FIRST, Uptime(0)).unwrap();
        let leaseholder = write(&mut leases, 10)[0];
        assert!(leases.grant(MEMBER, FIRST, Uptime(100)).is_err());
        leases.note_wait(leaseholder, Uptime(110));
        assert_eq!(leases.grant(MEMBER, FIRST, Uptime(120)).unwrap().len(), 1);
    }

    #[test]
    fn a_proposal_may_be_appended_once_its_leaseholder_has_acknowledged_run_out_or_given_back() {
        let waiting = || {
            let mut leases = LeaseTable::default();
            leases.grant(MEMBER, FIRST, Uptime(0)).unwrap();
            write(&mut leases, 10);
            leases
        };
        assert!(!waiting().may_append(Uptime(274)));
        assert!(waiting().may_append(Uptime(275)));

        let mut leases = waiting();
        leases.note_informed(MEMBER);
        assert!(leases.may_append(Uptime(11)));

        let mut leases = waiting();
        leases.take_back(MEMBER, SECOND, None);
        assert!(!leases.may_append(Uptime(11)));
        leases.take_back(MEMBER, FIRST, None);
        assert!(leases.may_append(Uptime(11)));
    }

    #[test]
    fn a_late_return_does_not_end_the_next_processs_lease() {
        let mut leases = LeaseTable::inheriting([MEMBER].into_iter(), Uptime(0));
        leases.take_back(MEMBER, FIRST, Some(SECOND.start));
        assert_eq!(write(&mut leases, 1).len(), 1);
        leases.grant(MEMBER, SECOND, Uptime(2)).unwrap();
        leases.take_back(MEMBER, FIRST, Some(SECOND.start));
        assert_eq!(write(&mut leases, 3).len(), 1);
        leases.take_back(MEMBER, SECOND, Some(SECOND.start));
        assert!(leases.grant(MEMBER, SECOND, Uptime(4)).is_err(), "nor does a late request bring one back");
        assert_eq!(write(&mut leases, 4), []);
    }
}
