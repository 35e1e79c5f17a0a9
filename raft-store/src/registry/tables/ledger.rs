//! Days of usage, found by subject and forgotten oldest first.

use std::collections::{BTreeSet, VecDeque};

use crate::registry::{Date, Day, Subject, weights};

#[derive(Debug, Default)]
pub struct Ledger {
    /// Each list is in the order of its dates, and is never empty.
    days: rpds::RedBlackTreeMapSync<Subject, VecDeque<Day>>,
    first_dates: BTreeSet<(Date, Subject)>,
    /// Some days before this have been forgotten, so those that are left must not be shown.
    kept_from: Date,
    bytes: u64,
}

impl Ledger {
    pub fn keeping_from(kept_from: Date) -> Self {
        Self { kept_from, ..Self::default() }
    }

    pub fn kept_from(&self) -> Date {
        self.kept_from
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    pub fn oldest(&self) -> Option<Date> {
        self.first_dates.first().map(|(date, _)| *date)
    }

    pub fn days_after(&mut self, subject: &Subject, date: Date) -> impl Iterator<Item = &mut Day> + use<'_> {
        self.days.get_mut(subject).into_iter().flatten().rev().take_while(move |day| day.date > date)
    }

    /// The subject's first day that is not before `date`.
    pub fn first_from(&self, subject: &Subject, date: Date) -> Option<&Day> {
        let days = self.days.get(subject)?;
        days.get(position(days, date))
    }

    pub fn get_mut(&mut self, subject: &Subject, date: Date) -> Option<&mut Day> {
        let days = self.days.get_mut(subject)?;
        days.get_mut(position(days, date)).filter(|day| day.date == date)
    }

    /// The subject must not have a day of this date.
    pub fn insert(&mut self, subject: Subject, day: Day) {
        if !self.days.contains_key(&subject) {
            self.bytes += weights::usage_subject(&subject);
            self.days.insert_mut(subject.clone(), VecDeque::with_capacity(1));
        }
        let days = self.days.get_mut(&subject).expect("it was inserted if it was missing");
        if let Some(first) = days.front() {
            self.first_dates.remove(&(first.date, subject.clone()));
        }
        // Doubling would leave up to half of a long list unused.
        days.reserve_exact(1);
        days.insert(position(days, day.date), day);
        self.bytes += weights::USAGE_DAY;
        self.first_dates.insert((days[0].date, subject));
    }

    /// Says whether there was a day to forget.
    pub fn forget_oldest(&mut self) -> bool {
        let Some((date, subject)) = self.first_dates.pop_first() else { return false };
        self.kept_from = self.kept_from.max(Date(date.0.saturating_add(1)));
        let days = self.days.get_mut(&subject).expect("an indexed subject has days");
        days.pop_front();
        self.bytes = self.bytes.strict_sub(weights::USAGE_DAY);
        match days.front() {
            Some(first) => {
                self.first_dates.insert((first.date, subject));
                days.shrink_to(days.len() * 5 / 4);
            }
            None => {
                self.days.remove_mut(&subject);
                self.bytes = self.bytes.strict_sub(weights::usage_subject(&subject));
            }
        }
        true
    }

    /// The days as they are now. They are copied a subject at a time, when they are asked for.
    pub fn snapshot(&self) -> impl Iterator<Item = (Subject, Day)> + use<> {
        let all = self.days.clone();
        let subjects = std::iter::once_with({
            let all = all.clone();
            move || Vec::from_iter(all.keys().cloned())
        });
        subjects
            .flatten()
            .flat_map(move |subject| all[&subject].clone().into_iter().map(move |day| (subject.clone(), day)))
    }

    pub fn assert_indexes_agree(&self) {
        let mut rebuilt = Self::default();
        for (subject, day) in self.snapshot() {
            rebuilt.insert(subject, day);
        }
        assert_eq!(self.bytes, rebuilt.bytes, "the bytes of usage are miscounted");
        assert_eq!(self.first_dates, rebuilt.first_dates, "the index of usage differs from the days");
    }
}

/// Where a day of this date is, or belongs. That is nearly always at the end.
fn position(days: &VecDeque<Day>, date: Date) -> usize {
    match days.back() {
        Some(last) if last.date == date => days.len() - 1,
        _ => days.partition_point(|day| day.date < date),
    }
}
