//! Counting the records that the tables are asked for, so that a test can hold each step to a bound. Only builds with
//! debug assertions count.

use std::cell::Cell;

thread_local!(static READS: Cell<u64> = const { Cell::new(0) });

/// How many records and index entries this thread has read.
pub fn records_read() -> u64 {
    READS.get()
}

#[inline]
pub(super) fn note_read() {
    if cfg!(debug_assertions) {
        READS.set(READS.get() + 1);
    }
}

/// Every walk through an index goes through this, since it may count slots without reading their records.
#[inline]
pub(super) fn read_slot<T: Copy>(slot: &T) -> T {
    note_read();
    *slot
}
