//! The usage of each day, against a count that is made by looking at the model after every command.

use std::collections::BTreeMap;
use std::num::NonZeroU64;

use itertools::Itertools;
use proptest::prelude::*;
use seatkeeper_raft_store::registry::*;

use crate::histories::{POOLS, config, history};
use crate::model::Model;
use crate::{newest, restored};

const DAY_MS: u64 = 86_400_000;

fn subjects() -> impl Iterator<Item = Subject> {
    let policies = ["default", "plan"].map(|name| Subject::Policy(PolicyName::new(name).unwrap()));
    let pools = POOLS.map(|name| Subject::Pool(PoolName::new(name).unwrap()));
    [Subject::Cluster].into_iter().chain(policies).chain(pools)
}

fn concerns(subject: &Subject, policy: &PolicyName, associations: &Associations) -> bool {
    match subject {
        Subject::Cluster => true,
        Subject::Policy(name) => name == policy,
        Subject::Pool(name) => associations.pool() == Some(name),
    }
}

fn headcount(model: &Model, subject: &Subject) -> [u64; 2] {
    let counted = model.active.iter().filter(|s| s.details.counted);
    let own =
        Vec::from_iter(counted.filter(|s| concerns(subject, &s.details.policy, &s.details.associations)));
    let principals = match subject {
        Subject::Pool(pool) if model.names_its_seats(Some(pool)) => model.seats_in(pool).len(),
        _ => own.iter().unique_by(|s| &s.principal).count(),
    };
    [own.len() as u64, principals as u64]
}

/// Logins, refusals, evictions, exceeded, peak sessions and peak principals.
type Figures = [u64; 6];

/// Applies each command to a registry and a model, and counts.
struct Observer {
    registry: RegistryState,
    model: Model,
    days: BTreeMap<(Subject, u64), Figures>,
}

impl Observer {
    fn apply(&mut self, command: Command, time: Time) {
        let (before, endings) = (self.model.active.clone(), self.model.endings.clone());
        let outcome = self.model.apply(command.clone(), time);
        assert_eq!(self.registry.apply(command.clone(), time), outcome);
        let is_evicted = |s: &&Session| {
            self.model
                .endings
                .iter()
                .any(|e| e.handle == s.handle && e.reason == Reason::Evicted && !endings.contains(e))
        };
        let evicted = Vec::from_iter(before.iter().filter(is_evicted).map(|s| &s.details));
        for subject in subjects() {
            let day = self.days.entry((subject.clone(), time.0 / DAY_MS)).or_default();
            if let Command::Admit(login) = &command
                && concerns(&subject, &login.policy, &login.associations)
            {
                day[0] += u64::from(matches!(outcome, Outcome::Admitted(..)));
                day[1] += u64::from(matches!(outcome, Outcome::Refused(_)));
                day[3] +=
                    u64::from(matches!(&outcome, Outcome::Admitted(.., exceeded) if !exceeded.is_empty()));
            }
            day[2] +=
                evicted.iter().filter(|d| concerns(&subject, &d.policy, &d.associations)).count() as u64;
            let [sessions, principals] = headcount(&self.model, &subject);
            (day[4], day[5]) = (day[4].max(sessions), day[5].max(principals));
        }
    }

    /// Sweeps as a leader does.
    fn sweep(&mut self, time: Time) {
        while self.registry.has_unswept() || self.registry.next_sweep().is_some_and(|due| due <= time) {
            self.apply(Command::Sweep, time);
        }
    }
}

fn log_in(registry: &mut RegistryState, pool: &str, day: u64) {
    let associations = Associations::new(PoolName::new(pool).ok(), None, None);
    let login = Login::new(Principal::new("alice").unwrap(), Handle::of(format!("{pool} {day}")));
    let outcome = registry.apply(Command::Admit(Login { associations, ..login }), Time(day * DAY_MS));
    assert!(matches!(outcome, Outcome::Admitted(..)), "{outcome:?}");
}

fn report(registry: &RegistryState, subject: Subject) -> UsageReport {
    registry.usage(&subject, registry.now()).unwrap()
}

#[test]
fn nothing_is_measured_before_format_5_and_the_sessions_from_then_open_the_first_day() {
    let mut registry = RegistryState::default();
    log_in(&mut registry, "acme", 7);
    assert_eq!((registry.usage(&Subject::Cluster, Time(0)), registry.usage_bytes()), (None, 0));
    registry.move_to_format_5(Time(0));
    let [day] = report(&registry, Subject::Pool(PoolName::new("acme").unwrap())).days[..] else { panic!() };
    assert_eq!((day.date, day.logins, day.peak), (Date(7), 0, Headcount { sessions: 1, principals: 1 }));
}

#[test]
fn a_day_is_one_of_utc() {
    let mut registry = newest();
    registry.set_utc_offset(-1);
    log_in(&mut registry, "acme", 2);
    let days = report(&registry, Subject::Cluster).days;
    assert_eq!(Vec::from_iter(days.iter().map(|day| (day.date.0, day.logins))), [(0, 0), (1, 1)]);
}

#[test]
fn the_last_400_days_are_kept() {
    let mut registry = newest();
    let bytes = Vec::from_iter((0..500).map(|day| {
        log_in(&mut registry, "acme", day);
        registry.usage_bytes()
    }));
    assert!(bytes[398] < bytes[399] && bytes[399] == bytes[499]);
    let UsageReport { days, forgotten_before } = report(&registry, Subject::Cluster);
    assert!(days.iter().map(|day| (day.date.0, day.logins)).eq((100..500).map(|date| (date, 1))));
    assert_eq!(forgotten_before, None);
}

#[test]
fn a_flood_of_pools_is_bounded_and_costs_only_the_days_of_pools_which_is_said() {
    let mut registry = newest();
    let max_state_bytes = NonZeroU64::new(800_000).map(ByteLimit::AtMost);
    registry
        .apply(Command::PatchSettings { max_active_sessions: None, voters: None, max_state_bytes }, Time(0));
    log_in(&mut registry, "acme", 0);
    for pool in 0..2_000 {
        log_in(&mut registry, &pool.to_string(), 1);
        assert!(registry.usage_bytes() <= 100_000);
    }
    log_in(&mut registry, "acme", 2);
    let registry = restored(&registry);
    let acme = report(&registry, Subject::Pool(PoolName::new("acme").unwrap()));
    assert_eq!((acme.forgotten_before, acme.days.len(), acme.days[0].logins), (Some(Date(2)), 1, 1));
    assert!(report(&registry, Subject::Cluster).days.iter().map(|day| day.logins).eq([1, 2_000, 1]));
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn every_figure_is_what_an_observer_counts(history in history()) {
        let mut observer = Observer { registry: newest(), model: Model::new(), days: BTreeMap::new() };
        let mut today = 0;
        observer.apply(Command::Sweep, Time(0));
        for (command, time) in history {
            while today < time.0 / DAY_MS {
                today += 1;
                observer.sweep(Time(today * DAY_MS - 1));
                observer.apply(Command::Uses(Vec::new()), Time(today * DAY_MS));
            }
            observer.sweep(time);
            observer.apply(command, time);
        }
        for subject in subjects() {
            for Day { date, peak, logins, refusals, evictions, exceeded, .. } in report(&observer.registry, subject.clone()).days {
                let figures = [logins, refusals, evictions, exceeded, peak.sessions, peak.principals];
                prop_assert_eq!(figures, observer.days[&(subject.clone(), date.0)], "{:?} on {:?}", subject, date);
            }
        }
        let held = observer.model.active.iter().filter(|s| s.details.counted).counts_by(|s| &s.principal);
        prop_assert_eq!(observer.registry.principals_by_sessions_held(), &held.into_values().counts().into_iter().collect());
    }
}
