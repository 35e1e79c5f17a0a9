//! Pausing a process, as SIGSTOP does: its tasks are not polled, while its clocks and sockets go on.

use std::task::{Context, Poll, Waker};

use parking_lot::Mutex;
use seatkeeper_raft_store::host::threads::Scheduler;

use crate::recorder;

#[derive(Debug)]
pub struct Pause {
    machine: usize,
    /// While it is paused, the tasks that were due to run.
    held: Mutex<Option<Vec<Waker>>>,
}

impl Pause {
    pub(super) fn new(machine: usize) -> Self {
        Self { machine, held: Mutex::default() }
    }

    /// Pauses the process. Returns false if it is paused already.
    pub fn begin(&self) -> bool {
        let mut held = self.held.lock();
        held.is_none() && held.replace(Vec::new()).is_none()
    }

    pub fn end(&self) {
        for task in self.held.lock().take().into_iter().flatten() {
            task.wake();
        }
    }
}

impl Scheduler for Pause {
    fn poll_awake(&self, cx: &mut Context<'_>) -> Poll<()> {
        if let Some(held) = &mut *self.held.lock() {
            held.push(cx.waker().clone());
            return Poll::Pending;
        }
        recorder::now_polling(self.machine);
        Poll::Ready(())
    }
}
