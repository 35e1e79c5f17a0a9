//! Finds the session whose deadline is first.
//!
//! This is a tournament tree over the slots: each entry of a level holds the earliest deadline of a group of
//! entries in the level below. Most updates are uses, which put a deadline off. Unless that deadline was the
//! earliest of its group, such an update changes no level, where a heap would have to sift.

use super::pages::Slot;
use crate::registry::{SeatNumber, Time};

const GROUP: usize = 16;

/// A deadline. The seat breaks ties, because slots differ between replicas and the order of endings must not.
pub type Deadline = (Time, SeatNumber);

const NEVER: Deadline = (Time(u64::MAX), SeatNumber(u64::MAX));
const EMPTY: (Deadline, Slot) = (NEVER, Slot::MAX);

#[derive(Debug, Default)]
pub struct Deadlines {
    by_slot: Vec<Deadline>,
    /// The earliest deadline of each group, level by level. The last level has one entry.
    levels: Vec<Vec<(Deadline, Slot)>>,
}

impl Deadlines {
    pub fn first(&self) -> Option<(Time, Slot)> {
        let (deadline, slot) = *self.levels.last()?.first()?;
        (deadline != NEVER).then_some((deadline.0, slot))
    }

    pub fn get(&self, slot: Slot) -> Option<Deadline> {
        self.by_slot.get(slot as usize).copied().filter(|deadline| *deadline != NEVER)
    }

    pub fn set(&mut self, slot: Slot, deadline: Option<Deadline>) {
        let mut position = slot as usize;
        if position >= self.by_slot.len() {
            self.grow(position + 1);
        }
        self.by_slot[position] = deadline.unwrap_or(NEVER);
        let mut contender = (self.by_slot[position], slot);
        for level in 0..self.levels.len() {
            position /= GROUP;
            let winner = self.levels[level][position];
            if contender.0 >= winner.0 {
                if winner.1 != slot {
                    return;
                }
                contender = self.earliest_in_group(level, position);
            }
            self.levels[level][position] = contender;
        }
    }

    fn earliest_in_group(&self, level: usize, position: usize) -> (Deadline, Slot) {
        let first = position * GROUP;
        let winner = match level {
            0 => self.by_slot[first..].iter().copied().zip(first as Slot..).take(GROUP).min(),
            _ => self.levels[level - 1][first..].iter().copied().take(GROUP).min(),
        };
        winner.unwrap_or(EMPTY)
    }

    fn grow(&mut self, slots: usize) {
        self.by_slot.resize(slots, NEVER);
        let mut width = slots;
        for level in 0.. {
            width = width.div_ceil(GROUP);
            if level == self.levels.len() {
                // A new top level starts from the old one, which is the first group. The other groups are
                // still empty.
                let earliest = self.earliest_in_group(level, 0);
                self.levels.push(vec![earliest]);
            }
            self.levels[level].resize(width, EMPTY);
            if width == 1 {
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
