//! The principals that clients collide on, the calls that they make, and the record of each.
//!
//! A principal gives way to a fresh one before its history is too long to check.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper_raft_store::registry::Handle;

use crate::history::{Histories, Record};
use crate::model::{Call, Id, Seats};

const CALLS_PER_PRINCIPAL: usize = 200;
/// Each write of unknown outcome multiplies the orders that the checker may have to try.
const UNKNOWNS_PER_PRINCIPAL: usize = 2;

#[derive(Debug, Default)]
struct Calls {
    ids: HashMap<Handle, Id>,
    history: Vec<Record<Seats>>,
    unknowns: usize,
}

#[derive(Debug)]
pub struct Principal {
    pub name: String,
    limit: usize,
    evict: bool,
    calls: Mutex<Calls>,
}

impl Principal {
    pub fn session_id(&self, id: Id) -> String {
        format!("{}/{id}", self.name)
    }

    pub fn handle(&self, id: Id) -> Handle {
        Handle::of(self.session_id(id))
    }

    fn fresh_id(&self) -> Id {
        let mut calls = self.calls.lock();
        let id = calls.ids.len() as Id;
        calls.ids.insert(self.handle(id), id);
        id
    }

    pub fn draw(&self, rng: &mut StdRng) -> Call {
        let made = self.calls.lock().ids.len() as Id;
        let admit = |id, replace| Call::Admit { id, limit: self.limit, evict: self.evict, replace };
        if made == 0 {
            return admit(self.fresh_id(), None);
        }
        let recent = rng.random_range(made.saturating_sub(5)..made);
        match rng.random_range(0..100) {
            0..24 => admit(self.fresh_id(), None),
            24..28 => admit(self.fresh_id(), Some(recent)),
            28..31 => admit(recent, None),
            31..62 => Call::Check(recent),
            62..70 => Call::Rotate { old: recent, new: self.fresh_id() },
            70..77 => Call::Logout(recent),
            77..83 => Call::Revoke(recent),
            83..87 => Call::RevokeAll,
            _ => Call::List,
        }
    }

    /// Returns None for a session that no call of this principal made.
    pub fn id_of(&self, handle: Handle) -> Option<Id> {
        self.calls.lock().ids.get(&handle).copied()
    }

    pub fn record(&self, record: Record<Seats>) {
        let mut calls = self.calls.lock();
        calls.unknowns += usize::from(record.answered.is_none());
        calls.history.push(record);
    }

    fn is_spent(&self) -> bool {
        let calls = self.calls.lock();
        calls.history.len() >= CALLS_PER_PRINCIPAL || calls.unknowns >= UNKNOWNS_PER_PRINCIPAL
    }
}

/// Every principal of a run, and the one that is in each slot now.
#[derive(Debug)]
pub struct Roster {
    all: Mutex<Vec<Arc<Principal>>>,
    current: Mutex<Vec<Option<Arc<Principal>>>>,
}

impl Roster {
    pub fn new(slots: usize) -> Self {
        Self { all: Mutex::default(), current: Mutex::new(vec![None; slots]) }
    }

    pub fn current(&self, slot: usize, rng: &mut StdRng) -> Arc<Principal> {
        let mut current = self.current.lock();
        current[slot].take_if(|principal| principal.is_spent());
        let fresh = || {
            let mut all = self.all.lock();
            let (name, limit, evict) =
                (format!("p{}", all.len()), rng.random_range(1..=3), rng.random_bool(0.6));
            all.push(Arc::new(Principal { name, limit, evict, calls: Mutex::default() }));
            all[all.len() - 1].clone()
        };
        current[slot].get_or_insert_with(fresh).clone()
    }

    pub fn all(&self) -> Vec<Arc<Principal>> {
        self.all.lock().clone()
    }

    /// Returns every history, with the name of its principal.
    pub fn histories(&self) -> Histories<Seats> {
        self.all().iter().map(|one| (one.name.clone(), one.calls.lock().history.clone())).collect()
    }
}
