//! A slab and a queue made of copy-on-write pages.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut, Range};
use std::sync::Arc;

use super::work::note_read;

/// With its reference counts, a page of sessions then fits 10 KiB, which is one of the allocator's sizes.
const PAGE: usize = 127;

/// Where a record lies. It differs between replicas, so an outcome that depended on the order of slots would
/// differ too.
pub type Slot = u32;

/// Records at fixed slots. A slot is valid from `insert` to `remove`; any other is a bug, and panics.
#[derive(Debug)]
pub struct Slab<T> {
    pages: Vec<Arc<[Option<T>; PAGE]>>,
    free: Vec<Slot>,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), free: Vec::new() }
    }
}

impl<T: Clone> Slab<T> {
    pub fn len(&self) -> usize {
        self.pages.len() * PAGE - self.free.len()
    }

    pub fn insert(&mut self, record: T) -> Slot {
        if self.free.is_empty() {
            let first = (self.pages.len() * PAGE) as Slot;
            self.pages.push(Arc::new([const { None }; PAGE]));
            self.free.extend((first..first + PAGE as Slot).rev());
        }
        let slot = self.free.pop().expect("a page was added if no slot was free");
        *self.cell(slot) = Some(record);
        slot
    }

    pub fn remove(&mut self, slot: Slot) -> T {
        self.free.push(slot);
        self.cell(slot).take().expect("the slot is in use")
    }

    pub fn iter(&self) -> impl Iterator<Item = (Slot, &T)> {
        let cells = self.pages.iter().flat_map(|page| page.iter());
        (0..).zip(cells).filter_map(|(slot, cell)| Some((slot, cell.as_ref()?)))
    }

    /// The records as they are now, whatever happens to the slab later.
    pub fn snapshot(&self) -> impl Iterator<Item = T> + use<T> {
        self.pages.clone().into_iter().flat_map(|page| (0..PAGE).filter_map(move |at| page[at].clone()))
    }

    fn cell(&mut self, slot: Slot) -> &mut Option<T> {
        &mut Arc::make_mut(&mut self.pages[slot as usize / PAGE])[slot as usize % PAGE]
    }
}

impl<T> Index<Slot> for Slab<T> {
    type Output = T;

    fn index(&self, slot: Slot) -> &T {
        note_read();
        self.pages[slot as usize / PAGE][slot as usize % PAGE].as_ref().expect("the slot is in use")
    }
}

impl<T: Clone> IndexMut<Slot> for Slab<T> {
    fn index_mut(&mut self, slot: Slot) -> &mut T {
        self.cell(slot).as_mut().expect("the slot is in use")
    }
}

/// Records numbered in the order they were pushed, of which the oldest are dropped.
#[derive(Debug)]
pub struct Queue<T> {
    pages: VecDeque<Arc<Vec<T>>>,
    /// How many records of the first page have been popped.
    skipped: usize,
    numbers: Range<u64>,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self::starting_at(0)
    }
}

impl<T> Queue<T> {
    pub fn starting_at(number: u64) -> Self {
        Self { pages: VecDeque::new(), skipped: 0, numbers: number..number }
    }
}

impl<T: Clone> Queue<T> {
    pub fn numbers(&self) -> Range<u64> {
        self.numbers.clone()
    }

    pub fn len(&self) -> usize {
        (self.numbers.end - self.numbers.start) as usize
    }

    pub fn get(&self, number: u64) -> Option<&T> {
        note_read();
        self.numbers.contains(&number).then(|| {
            let at = (number - self.numbers.start) as usize + self.skipped;
            &self.pages[at / PAGE][at % PAGE]
        })
    }

    /// The number must be that of a record that is kept.
    pub fn replace(&mut self, number: u64, record: T) -> T {
        assert!(self.numbers.contains(&number), "a record that is replaced is kept");
        let at = (number - self.numbers.start) as usize + self.skipped;
        std::mem::replace(&mut Arc::make_mut(&mut self.pages[at / PAGE])[at % PAGE], record)
    }

    /// Every record with its number. It is for queues with a small bound, and does not count as a step's work.
    pub fn iter(&self) -> impl Iterator<Item = (u64, &T)> {
        self.numbers().zip(self.pages.iter().flat_map(|page| page.iter()).skip(self.skipped))
    }

    pub fn front(&self) -> Option<&T> {
        self.get(self.numbers.start)
    }

    pub fn push(&mut self, record: T) {
        match self.pages.back_mut() {
            Some(page) if page.len() < PAGE => Arc::make_mut(page).push(record),
            _ => {
                let mut page = Vec::with_capacity(PAGE);
                page.push(record);
                self.pages.push_back(Arc::new(page));
            }
        }
        self.numbers.end += 1;
    }

    pub fn pop(&mut self) {
        assert!(!self.numbers.is_empty(), "an empty queue has nothing to pop");
        if self.len() == 1 {
            *self = Self::starting_at(self.numbers.end);
            return;
        }
        self.numbers.start += 1;
        self.skipped += 1;
        if self.skipped == PAGE {
            self.pages.pop_front();
            self.skipped = 0;
        }
    }

    /// The records as they are now, whatever happens to the queue later.
    pub fn snapshot(&self) -> impl Iterator<Item = T> + use<T> {
        let pages = self.pages.clone().into_iter();
        pages.flat_map(|page| (0..page.len()).map(move |at| page[at].clone())).skip(self.skipped)
    }
}
