//! The sessions of each pool and each holder, and which sessions are *condemned*.
//!
//! Ending many sessions at one stroke only notes a seat number: those of the cohort, or of the whole cluster,
//! that were admitted up to then are condemned. They stay in the tables until their endings are recorded, but
//! leave the counts at once.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::pages::Slot;
use super::seats::Seats;
use crate::registry::session::Class;
use crate::registry::{Cohort, Headcount, PoolName, Reason, SeatNumber, Session};

#[derive(Debug, Default)]
struct Roll {
    members: BTreeMap<SeatNumber, Slot>,
    headcount: Headcount,
    /// `everyone_through` when the headcount last changed. If that has moved since, the headcount is zero, so
    /// condemning everyone visits no roll.
    counted_after: SeatNumber,
}

impl Roll {
    fn headcount(&self, everyone_through: SeatNumber) -> Headcount {
        if self.counted_after == everyone_through { self.headcount } else { Headcount::default() }
    }
}

#[derive(Debug, Default)]
pub struct Cohorts {
    rolls: BTreeMap<Cohort, Roll>,
    /// The cohorts that still have a condemned member.
    through: BTreeMap<Cohort, SeatNumber>,
    everyone_through: SeatNumber,
    /// How many sessions up to `everyone_through` are left.
    left_of_everyone: usize,
    /// How many sessions have not been revoked, with their pool or with everyone.
    unrevoked: usize,
}

impl Cohorts {
    pub fn any_condemned(&self) -> bool {
        self.left_of_everyone > 0 || !self.through.is_empty()
    }

    /// Why the session is condemned, if it is. Of several strokes, the first counts.
    pub fn verdict(&self, session: &Session) -> Option<Reason> {
        if !self.any_condemned() {
            return None;
        }
        let strokes = session.details.ties.cohorts().filter_map(|cohort| {
            let reason = match cohort {
                Cohort::Holder(_) => Reason::HolderGone,
                Cohort::Pool(_) => Reason::Revoked,
            };
            Some((*self.through.get(&cohort)?, reason))
        });
        let strokes = strokes.chain([(self.everyone_through, Reason::Revoked)]);
        let first =
            strokes.filter(|(through, _)| session.seat <= *through).min_by_key(|(through, _)| *through);
        first.map(|(_, reason)| reason)
    }

    /// The cohorts that have condemned members, each with the last seat that is.
    pub fn condemned(&self) -> &BTreeMap<Cohort, SeatNumber> {
        &self.through
    }

    /// The last seat that was condemned with everyone, and how many such sessions are left.
    pub fn condemned_with_everyone(&self) -> (SeatNumber, usize) {
        (self.everyone_through, self.left_of_everyone)
    }

    /// The sessions that are condemned with a cohort. One that is so with two comes twice.
    pub fn condemned_members(&self) -> impl Iterator<Item = Slot> {
        self.through
            .iter()
            .flat_map(|(cohort, through)| self.members(cohort, (Bound::Unbounded, Bound::Included(*through))))
    }

    pub fn each_condemned_has_a_member(&self) -> bool {
        self.through.iter().all(|(cohort, through)| {
            self.members(cohort, (Bound::Unbounded, Bound::Included(*through))).next().is_some()
        })
    }

    /// The members after a seat that its headcount counts, in admission order.
    pub fn members_after(&self, cohort: &Cohort, seat: SeatNumber) -> impl Iterator<Item = Slot> + use<'_> {
        self.members(cohort, (Bound::Excluded(seat.max(self.cutoff(cohort))), Bound::Unbounded))
    }

    pub fn headcount(&self, cohort: &Cohort) -> Headcount {
        self.rolls.get(cohort).map(|roll| roll.headcount(self.everyone_through)).unwrap_or_default()
    }

    /// In byte order.
    pub fn pools_from(&self, from: PoolName) -> impl Iterator<Item = (&PoolName, Headcount)> {
        self.rolls.range(Cohort::Pool(from)..).filter_map(|(cohort, roll)| match cohort {
            Cohort::Pool(name) => Some((name, roll.headcount(self.everyone_through))),
            Cohort::Holder(_) => None,
        })
    }

    /// Holders sort first, and unlike pools they are few.
    pub fn pool_count(&self) -> usize {
        self.rolls.len() - self.rolls.keys().take_while(|cohort| matches!(cohort, Cohort::Holder(_))).count()
    }

    pub fn unrevoked(&self) -> usize {
        self.unrevoked
    }

    /// `through` must be after every member's seat. Returns how many had not been condemned with it before.
    pub fn condemn(&mut self, cohort: Cohort, through: SeatNumber) -> usize {
        let newly = self.headcount(&cohort).active;
        let Some(roll) = self.rolls.get_mut(&cohort) else { return 0 };
        roll.headcount = Headcount::default();
        if matches!(cohort, Cohort::Pool(_)) {
            self.unrevoked -= newly;
        }
        self.through.insert(cohort, through);
        newly
    }

    /// Returns how many of the `sessions` that there are had not been revoked before.
    pub fn condemn_everyone(&mut self, through: SeatNumber, sessions: usize) -> usize {
        (self.everyone_through, self.left_of_everyone) = (through, sessions);
        std::mem::take(&mut self.unrevoked)
    }

    /// For a restore, before any session is inserted.
    pub fn recall(&mut self, cohort: Cohort, through: SeatNumber) {
        self.through.insert(cohort, through);
    }

    /// `siblings` are the principal's other sessions.
    pub fn insert(&mut self, slot: Slot, session: &Session, siblings: Option<Seats<'_>>) {
        for cohort in session.details.ties.cohorts() {
            self.rolls.entry(cohort).or_default().members.insert(session.seat, slot);
        }
        self.count(session, siblings, |count| *count += 1);
    }

    pub fn remove(&mut self, session: &Session, siblings: Option<Seats<'_>>) {
        self.count(session, siblings, |count| *count -= 1);
        for cohort in session.details.ties.cohorts() {
            let roll = self.rolls.get_mut(&cohort).expect("a member is on its cohort's roll");
            roll.members.remove(&session.seat);
            let oldest = roll.members.keys().next();
            if oldest.is_none_or(|oldest| Some(oldest) > self.through.get(&cohort)) {
                self.through.remove(&cohort);
            }
            if oldest.is_none() {
                self.rolls.remove(&cohort);
            }
        }
    }

    /// Changes every count that the session is in.
    fn count(&mut self, session: &Session, siblings: Option<Seats<'_>>, change: fn(&mut usize)) {
        if session.seat <= self.everyone_through {
            return change(&mut self.left_of_everyone);
        }
        let mut is_revoked = false;
        for cohort in session.details.ties.cohorts() {
            let cutoff = self.cutoff(&cohort);
            if session.seat <= cutoff {
                is_revoked |= matches!(cohort, Cohort::Pool(_));
                continue;
            }
            let roll = self.rolls.get_mut(&cohort).expect("a member is on its cohort's roll");
            (roll.headcount, roll.counted_after) =
                (roll.headcount(self.everyone_through), self.everyone_through);
            change(&mut roll.headcount.active);
            if session.details.counted {
                change(&mut roll.headcount.counted);
                if let Cohort::Pool(pool) = cohort
                    && !siblings.is_some_and(|siblings| siblings.has_after(&Class::Pool(pool), cutoff))
                {
                    change(&mut roll.headcount.principals);
                }
            }
        }
        if !is_revoked {
            change(&mut self.unrevoked);
        }
    }

    /// The last seat that the cohort's headcount leaves out.
    fn cutoff(&self, cohort: &Cohort) -> SeatNumber {
        self.through.get(cohort).copied().unwrap_or_default().max(self.everyone_through)
    }

    fn members(
        &self,
        cohort: &Cohort,
        seats: (Bound<SeatNumber>, Bound<SeatNumber>),
    ) -> impl Iterator<Item = Slot> + use<'_> {
        self.rolls
            .get(cohort)
            .into_iter()
            .flat_map(move |roll| roll.members.range(seats))
            .map(|(_, slot)| *slot)
    }
}
