//! Finds the session whose deadline is first.
//!
//! It is a tournament: the slots are the players, and each entry of a round holds the earliest of a few in the
//! round below. A use only puts a deadline off, and unless that deadline had won its group, nothing else moves.

use super::pages::Slot;
use crate::registry::{SeatNumber, Time};

const GROUP: usize = 16;

/// A deadline. The seat breaks ties, since slots differ between replicas.
pub type Deadline = (Time, SeatNumber);

const NEVER: Deadline = (Time(u64::MAX), SeatNumber(u64::MAX));
const NOBODY: (Deadline, Slot) = (NEVER, Slot::MAX);

#[derive(Debug, Default)]
pub struct Deadlines {
    by_slot: Vec<Deadline>,
    /// The winners of each round. The last round has one.
    rounds: Vec<Vec<(Deadline, Slot)>>,
}

impl Deadlines {
    pub fn first(&self) -> Option<(Time, Slot)> {
        let (deadline, slot) = *self.rounds.last()?.first()?;
        (deadline != NEVER).then_some((deadline.0, slot))
    }

    pub fn set(&mut self, slot: Slot, deadline: Option<Deadline>) {
        let mut place = slot as usize;
        if place >= self.by_slot.len() {
            self.grow(place + 1);
        }
        self.by_slot[place] = deadline.unwrap_or(NEVER);
        let mut contender = (self.by_slot[place], slot);
        for round in 0..self.rounds.len() {
            place /= GROUP;
            let winner = self.rounds[round][place];
            if contender.0 >= winner.0 {
                if winner.1 != slot {
                    return;
                }
                contender = self.play(round, place);
            }
            self.rounds[round][place] = contender;
        }
    }

    fn play(&self, round: usize, place: usize) -> (Deadline, Slot) {
        let first = place * GROUP;
        let winner = match round {
            0 => self.by_slot[first..].iter().copied().zip(first as Slot..).take(GROUP).min(),
            _ => self.rounds[round - 1][first..].iter().copied().take(GROUP).min(),
        };
        winner.unwrap_or(NOBODY)
    }

    fn grow(&mut self, slots: usize) {
        self.by_slot.resize(slots, NEVER);
        let mut places = slots;
        for round in 0.. {
            places = places.div_ceil(GROUP);
            if round == self.rounds.len() {
                // Only the first group has had any players.
                let champion = self.play(round, 0);
                self.rounds.push(vec![champion]);
            }
            self.rounds[round].resize(places, NOBODY);
            if places == 1 {
                return;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_first_is_the_least_of_all_that_are_set(
            steps in prop::collection::vec((prop_oneof![0..40_u32, 0..5_000_u32], prop::option::of(0..50_u64)), 0..400),
        ) {
            let (mut deadlines, mut model) = (Deadlines::default(), BTreeMap::new());
            for (slot, at) in steps {
                let deadline = at.map(|at| (Time(at), SeatNumber((5_000 - slot).into())));
                deadlines.set(slot, deadline);
                model.insert(slot, deadline);
                let least = model.iter().filter_map(|(slot, deadline)| Some(((*deadline)?, *slot))).min();
                prop_assert_eq!(deadlines.first(), least.map(|((at, _), slot)| (at, slot)));
            }
        }
    }
}
