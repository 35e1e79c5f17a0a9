//! Principals whose calls are judged together, with their session ids and their history.

use std::sync::Arc;

use anyhow::{Context, Result};
use judge::history::{Histories, Record, Specification};
use judge::model::Id;
use parking_lot::Mutex;
use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper::Handle;

use super::pending::Pending;

/// A group gives way to a fresh one before its history is too long to check.
const CALLS_PER_GROUP: usize = 150;
const UNKNOWNS_PER_GROUP: usize = 2;

#[derive(Debug)]
pub struct Group<S: Specification> {
    pub name: String,
    handles: Mutex<Vec<Handle>>,
    history: Mutex<Vec<Record<S>>>,
}

#[derive(Debug)]
pub struct Groups<S: Specification> {
    prefix: char,
    all: Mutex<Vec<Arc<Group<S>>>>,
}

impl<S: Specification> Groups<S> {
    pub fn named(prefix: char) -> Self {
        Self { prefix, all: Mutex::default() }
    }

    pub fn current(&self) -> Arc<Group<S>> {
        let mut all = self.all.lock();
        if all.last().is_none_or(|group| group.is_spent()) {
            let name = format!("{}{:03}", self.prefix, all.len());
            all.push(Arc::new(Group { name, handles: Mutex::default(), history: Mutex::default() }));
        }
        all[all.len() - 1].clone()
    }

    pub fn all(&self) -> Vec<Arc<Group<S>>> {
        self.all.lock().clone()
    }

    pub fn histories(&self) -> Histories<S> {
        self.all().iter().map(|group| (group.name.clone(), group.history.lock().clone())).collect()
    }

    pub fn calls(&self) -> usize {
        self.all().iter().map(|group| group.history.lock().len()).sum()
    }
}

impl<S: Specification> Group<S> {
    pub fn fresh_id(&self) -> Id {
        let mut handles = self.handles.lock();
        let id = handles.len() as Id;
        handles.push(Handle::of(self.secret(id)));
        id
    }

    pub fn recent_id(&self, rng: &mut StdRng) -> Id {
        let made = self.handles.lock().len() as Id;
        rng.random_range(made.saturating_sub(6)..made.max(1))
    }

    pub fn secret(&self, id: Id) -> String {
        format!("{}/{id}", self.name)
    }

    pub fn principal(&self, member: u8) -> String {
        format!("{}-{member}", self.name)
    }

    pub fn ids(&self, handles: impl Iterator<Item = Handle>) -> Result<Vec<Id>> {
        let known = self.handles.lock();
        let id = |handle| known.iter().position(|own| *own == handle).map(|at| at as Id);
        handles.map(|handle| id(handle).context("it names another group's session")).collect()
    }

    /// Records a call, which `send` makes. Says whether there was an answer.
    pub async fn record(
        &self,
        node: usize,
        call: S::Call,
        send: impl Future<Output = Result<S::Reply>>,
    ) -> bool {
        let pending = Pending::begin(node, call, |record| self.history.lock().push(record));
        pending.finish(&self.name, send.await)
    }

    fn is_spent(&self) -> bool {
        let history = self.history.lock();
        let unknowns = history.iter().filter(|record| record.answered.is_none()).count();
        history.len() >= CALLS_PER_GROUP || unknowns >= UNKNOWNS_PER_GROUP
    }
}
