//! What happened on each UTC day: in the cluster, under each policy and in each pool.
//!
//! A subject has a record only for a day on which something happened to it, and the record notes the counts with which
//! that day opened. Nothing changed on the quiet days before it, so those counts are their peaks. That way no command
//! has to visit every pool at midnight. In return, **a day must be opened before any of its subject's counts changes.**

use std::collections::BTreeMap;

use super::tables::Ledger;
use super::{Date, Day, Details, Headcount, Login, PolicyName, PoolName, RegistryState, Subject, Time};

/// How many days are kept.
pub const MAX_DAYS: u64 = 400;
/// The usage takes at most this much, and at most `max_state_bytes` divided by [`SHARE`].
const MAX_BYTES: u64 = 256 << 20;
const SHARE: u64 = 8;
/// How many days are forgotten at most for each that is opened. Together they outweigh a new subject's first day.
const FORGET_PER_DAY: usize = 8;
const DAY_MS: u64 = 86_400_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UsageReport {
    /// Every day up to today, oldest first.
    pub days: Vec<Day>,
    /// The days before this were measured, and have been forgotten for want of room.
    pub forgotten_before: Option<Date>,
}

#[derive(Debug)]
pub(super) struct Usage {
    since: Time,
    /// Any login can name a new pool. So these are forgotten first, and cannot push out the others.
    pools: Ledger,
    others: Ledger,
}

impl Usage {
    pub fn since(since: Time) -> Self {
        Self::restored(since, Date::default(), Date::default())
    }

    pub fn restored(since: Time, pools_kept_from: Date, others_kept_from: Date) -> Self {
        Self {
            since,
            pools: Ledger::keeping_from(pools_kept_from),
            others: Ledger::keeping_from(others_kept_from),
        }
    }

    /// Says whether the day is new.
    pub fn restore_day(&mut self, subject: Subject, day: Day) -> bool {
        let ledger = self.ledger_mut(&subject);
        let is_new = ledger.get_mut(&subject, day.date).is_none();
        if is_new {
            ledger.insert(subject, day);
        }
        is_new
    }

    /// The arguments of [`restored`](Self::restored).
    pub fn beginnings(&self) -> (Time, Date, Date) {
        (self.since, self.pools.kept_from(), self.others.kept_from())
    }

    pub fn snapshot(&self) -> impl Iterator<Item = (Subject, Day)> + use<> {
        self.others.snapshot().chain(self.pools.snapshot())
    }

    pub fn assert_indexes_agree(&self) {
        self.pools.assert_indexes_agree();
        self.others.assert_indexes_agree();
    }

    fn bytes(&self) -> u64 {
        self.pools.bytes() + self.others.bytes()
    }

    fn ledger(&self, subject: &Subject) -> &Ledger {
        match subject {
            Subject::Pool(_) => &self.pools,
            Subject::Cluster | Subject::Policy(_) => &self.others,
        }
    }

    fn ledger_mut(&mut self, subject: &Subject) -> &mut Ledger {
        match subject {
            Subject::Pool(_) => &mut self.pools,
            Subject::Cluster | Subject::Policy(_) => &mut self.others,
        }
    }

    /// Forgets one day that is before `first`, or else one that takes it past `bound`. Says whether there was one.
    fn forget_one(&mut self, first: Date, bound: u64) -> bool {
        for ledger in [&mut self.pools, &mut self.others] {
            if ledger.oldest().is_some_and(|oldest| oldest < first) {
                return ledger.forget_oldest();
            }
        }
        self.bytes() > bound && (self.pools.forget_oldest() || self.others.forget_oldest())
    }
}

fn subjects(policy: &PolicyName, pool: Option<&PoolName>) -> impl Iterator<Item = Subject> + use<> {
    [Subject::Cluster, Subject::Policy(policy.clone())].into_iter().chain(pool.cloned().map(Subject::Pool))
}

pub(super) fn subjects_of(details: &Details) -> impl Iterator<Item = Subject> + use<> {
    subjects(&details.policy, details.associations.pool())
}

/// A backup may hold any figure.
fn increment(count: &mut u64) {
    *count = count.saturating_add(1);
}

impl RegistryState {
    /// None before format 5.
    pub fn usage(&self, subject: &Subject, now: Time) -> Option<UsageReport> {
        let (usage, today) = (self.usage.as_ref()?, self.date_of(now.max(self.now)));
        let ledger = usage.ledger(subject);
        let first = self.date_of(usage.since).max(first_of_days_to(today));
        let current = self.recorded_headcount(subject);
        let days = (first.max(ledger.kept_from()).0..=today.0).map(Date).map(|date| {
            match ledger.first_from(subject, date) {
                Some(day) if day.date == date => *day,
                Some(later) => Day::quiet(date, later.opening),
                None => Day::quiet(date, current),
            }
        });
        Some(UsageReport {
            days: days.collect(),
            forgotten_before: Some(ledger.kept_from()).filter(|kept| *kept > first),
        })
    }

    /// For each number of counted sessions, how many principals hold just so many. It includes the unswept.
    pub fn principals_by_sessions_held(&self) -> &BTreeMap<usize, usize> {
        &self.sessions.census().by_sessions_held
    }

    /// The part of [`state_bytes`](Self::state_bytes) that is usage.
    pub fn usage_bytes(&self) -> u64 {
        self.usage.as_ref().map_or(0, Usage::bytes)
    }

    pub(super) fn count_login(&mut self, details: &Details, has_exceeded: bool) {
        for subject in subjects_of(details) {
            self.change_today(subject, |day| {
                increment(&mut day.logins);
                if has_exceeded {
                    increment(&mut day.exceeded);
                }
            });
        }
    }

    pub(super) fn count_refusal(&mut self, login: &Login) {
        for subject in subjects(&login.policy, login.associations.pool()) {
            self.change_today(subject, |day| increment(&mut day.refusals));
        }
    }

    pub(super) fn open_days_of(&mut self, details: &Details) {
        for subject in subjects_of(details) {
            self.change_today(subject, |_| {});
        }
    }

    pub(super) fn count_eviction(&mut self, evicted: &Details) {
        for subject in subjects_of(evicted) {
            self.change_today(subject, |day| increment(&mut day.evictions));
        }
    }

    /// Opens the day of a pool whose named seats are about to change.
    pub(super) fn open_day_of_pool(&mut self, pool: &PoolName) {
        let subject = Subject::Pool(pool.clone());
        if self.recorded_headcount(&subject) != Headcount::default() {
            self.change_today(subject, |_| {});
        }
    }

    /// Makes a change that lowers the counts of these subjects, and that was due at `at`.
    ///
    /// After an outage a timeout is recorded late, perhaps when later days have been opened. Every count of those days
    /// included what had timed out, so it is taken off them again.
    pub(super) fn lower_counts<T>(
        &mut self,
        subjects: impl IntoIterator<Item = Subject>,
        at: Time,
        change: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let date = self.date_of(at);
        let mut late = Vec::new();
        for subject in subjects {
            self.change_day(subject.clone(), date, |_| {});
            if date < self.date_of(self.now) {
                late.push((self.recorded_headcount(&subject), subject));
            }
        }
        let result = change(self);
        for (before, subject) in late {
            let gone = before.without(self.recorded_headcount(&subject));
            for day in
                self.usage.iter_mut().flat_map(|usage| usage.ledger_mut(&subject).days_after(&subject, date))
            {
                (day.opening, day.peak) = (day.opening.without(gone), day.peak.without(gone));
            }
        }
        result
    }

    /// Call it when a session has come and all that it evicts have gone, so that no peak counts both.
    pub(super) fn raise_peaks(&mut self, details: &Details) {
        for subject in subjects_of(details) {
            let current = match &subject {
                Subject::Cluster | Subject::Policy(_) => self.recorded_headcount(&subject),
                Subject::Pool(pool) => {
                    let counts = self.pool_counts(pool);
                    Headcount { sessions: counts.counted as u64, principals: counts.principals as u64 }
                }
            };
            self.change_today(subject, |Day { peak, .. }| {
                peak.sessions = peak.sessions.max(current.sessions);
                peak.principals = peak.principals.max(current.principals);
            });
        }
    }

    pub(super) fn has_excess_usage(&self) -> bool {
        self.usage_bytes() > self.usage_bound()
    }

    pub(super) fn forget_old_usage(&mut self, most: usize) {
        let (first, bound) = (first_of_days_to(self.date_of(self.now)), self.usage_bound());
        let Some(usage) = &mut self.usage else { return };
        for _ in 0..most {
            if !usage.forget_one(first, bound) {
                return;
            }
        }
    }

    fn usage_bound(&self) -> u64 {
        self.settings.max_state_bytes.map_or(MAX_BYTES, |bound| MAX_BYTES.min(bound.get() / SHARE))
    }

    fn date_of(&self, time: Time) -> Date {
        Date(time.0.saturating_add_signed(self.utc_offset_ms) / DAY_MS)
    }

    /// The counts by the tables. A bulk revocation opens no day, so an opening count must not fall before its sweep.
    fn recorded_headcount(&self, subject: &Subject) -> Headcount {
        let census = self.sessions.census();
        match subject {
            Subject::Cluster => census.total,
            Subject::Policy(name) => census.by_policy.get(name).copied().unwrap_or_default(),
            Subject::Pool(name) => {
                let mut counts = self.sessions.scopes().recorded(name);
                if self.names_its_seats(name) {
                    counts.principals += self.reservations.seat_count(name) as u64;
                }
                counts
            }
        }
    }

    fn change_today(&mut self, subject: Subject, change: impl FnOnce(&mut Day)) {
        self.change_day(subject, self.date_of(self.now), change);
    }

    /// Opens the day first, if that is still to do.
    fn change_day(&mut self, subject: Subject, date: Date, change: impl FnOnce(&mut Day)) {
        let Some(usage) = &mut self.usage else { return };
        let ledger = usage.ledger_mut(&subject);
        if let Some(day) = ledger.get_mut(&subject, date) {
            return change(day);
        }
        if date < ledger.kept_from() {
            return;
        }
        let later = ledger.first_from(&subject, date).map(|later| later.opening);
        let mut day = Day::quiet(date, later.unwrap_or_else(|| self.recorded_headcount(&subject)));
        change(&mut day);
        if let Some(usage) = &mut self.usage {
            usage.ledger_mut(&subject).insert(subject, day);
        }
        self.forget_old_usage(FORGET_PER_DAY);
    }
}

fn first_of_days_to(today: Date) -> Date {
    Date(today.0.saturating_sub(MAX_DAYS - 1))
}
