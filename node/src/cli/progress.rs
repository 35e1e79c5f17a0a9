//! Showing that long work goes on, on standard error.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::output::note;

const FRAME: Duration = Duration::from_millis(100);
const CLEAR_LINE: &str = "\x1b[K";

/// Reports the bytes of a long transfer: in place on a terminal, and otherwise a line now and then.
pub(super) struct Progress {
    label: &'static str,
    pub bytes: u64,
    shown_at: Instant,
    in_place: bool,
}

impl Progress {
    pub fn new(label: &'static str) -> Self {
        let in_place = io::stderr().is_terminal();
        if in_place {
            write!(io::stderr(), "{label}: 0 MiB\r").ok();
        }
        Self { label, bytes: 0, shown_at: Instant::now(), in_place }
    }

    pub fn advance(&mut self, bytes: usize) {
        self.bytes += bytes as u64;
        let (pace, end) = if self.in_place { (FRAME, '\r') } else { (Duration::from_secs(2), '\n') };
        if self.shown_at.elapsed() > pace {
            self.shown_at = Instant::now();
            write!(io::stderr(), "{}: {} MiB{end}", self.label, self.bytes >> 20).ok();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.in_place {
            write!(io::stderr(), "{CLEAR_LINE}").ok();
        }
    }
}

/// Names a step whose size is not known, and on a terminal counts its seconds while it runs.
pub(super) fn step<T>(label: &str, work: impl FnOnce() -> T) -> T {
    note(format!("{label}…"));
    if !io::stderr().is_terminal() {
        return work();
    }
    let (started, (done, waiting)) = (Instant::now(), mpsc::channel::<()>());
    thread::scope(|scope| {
        scope.spawn(move || {
            loop {
                write!(io::stderr(), "  {:.1} s\r", started.elapsed().as_secs_f32()).ok();
                if waiting.recv_timeout(FRAME) != Err(RecvTimeoutError::Timeout) {
                    break;
                }
            }
            write!(io::stderr(), "{CLEAR_LINE}").ok();
        });
        let result = work();
        drop(done);
        result
    })
}
