//! What the name of all nodes resolves to on one machine. Each machine learns of each node at its own time.

use std::time::Duration;

use parking_lot::Mutex;

use crate::recorder;

/// For each member's machine, from when its address is in the name.
#[derive(Debug, Default)]
pub struct SharedName(Mutex<Vec<Duration>>);

impl SharedName {
    pub fn fill_at(&self, times: Vec<Duration>) {
        *self.0.lock() = times;
    }

    pub(super) fn machines(&self) -> Vec<usize> {
        let times = self.0.lock();
        (0..times.len()).filter(|at| times[*at] <= recorder::now()).collect()
    }
}
