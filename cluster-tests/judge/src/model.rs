//! What one principal's calls must answer. It is written from the manual, and shares nothing with the
//! product's rules.

use std::collections::BTreeMap;

use crate::history::Specification;

/// A session id, numbered within its principal.
pub type Id = u16;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Why {
    Evicted,
    Replaced,
    LoggedOut,
    Revoked,
    Rotated,
    HolderGone,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Call {
    Admit {
        id: Id,
        limit: usize,
        evict: bool,
        replace: Option<Id>,
    },
    Check(Id),
    Rotate {
        old: Id,
        new: Id,
    },
    Logout(Id),
    Revoke(Id),
    RevokeAll,
    /// This ends the sessions of the whole cluster, so it belongs to every history.
    RevokeEverything,
    List,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Reply {
    /// Lists the sessions that the login ended.
    Admitted(Vec<Id>),
    Refused(Vec<Id>),
    Active,
    /// Names the session that ended this one, if one did.
    Gone(Why, Option<Id>),
    Unknown,
    /// The new id of a rotation belongs to an active session.
    InUse,
    Ended(Vec<Id>),
    Listed(Vec<Id>),
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub struct Seats {
    /// The active sessions, in admission order.
    active: Vec<Id>,
    gone: BTreeMap<Id, (Why, Option<Id>)>,
}

impl Specification for Seats {
    type Call = Call;
    type Reply = Reply;

    fn is_read(call: Call) -> bool {
        matches!(call, Call::Check(_) | Call::List)
    }

    fn step(&mut self, call: Call) -> Reply {
        match call {
            Call::Admit { id, .. } | Call::Check(id) if self.status(id) != Reply::Unknown => self.status(id),
            Call::Check(_) => Reply::Unknown,
            Call::Admit { id, limit, evict, replace } => {
                let replaced = replace.map(|named| self.newest(named));
                let staying =
                    Vec::from_iter(self.active.iter().copied().filter(|other| Some(*other) != replaced));
                let excess = (staying.len() + 1).saturating_sub(limit);
                if excess > 0 && !evict {
                    return Reply::Refused(staying);
                }
                let mut ended = self.active.clone();
                ended.retain(|other| !staying[excess..].contains(other));
                for other in &ended {
                    self.end(
                        *other,
                        if Some(*other) == replaced { Why::Replaced } else { Why::Evicted },
                        Some(id),
                    );
                }
                self.active.push(id);
                Reply::Admitted(ended)
            }
            Call::Rotate { old, new } => {
                match (self.active.iter().position(|id| *id == old), self.status(new)) {
                    (Some(seat), Reply::Unknown) => {
                        self.active[seat] = new;
                        self.gone.insert(old, (Why::Rotated, Some(new)));
                        Reply::Active
                    }
                    (Some(_), Reply::Active) => Reply::InUse,
                    (Some(_), gone) => gone,
                    (None, successor) if self.status(old) == Reply::Gone(Why::Rotated, Some(new)) => {
                        successor
                    }
                    (None, _) => self.status(old),
                }
            }
            Call::Logout(id) => {
                let ended = self.end(id, Why::LoggedOut, None);
                self.gone.entry(id).or_insert((Why::LoggedOut, None));
                Reply::Ended(ended)
            }
            Call::Revoke(id) => Reply::Ended(self.end(self.newest(id), Why::Revoked, None)),
            Call::RevokeAll => Reply::Ended(
                self.active.clone().into_iter().flat_map(|id| self.end(id, Why::Revoked, None)).collect(),
            ),
            Call::RevokeEverything => {
                self.step(Call::RevokeAll);
                Reply::Ended(Vec::new())
            }
            Call::List => Reply::Listed(self.active.clone()),
        }
    }
}

impl Seats {
    fn status(&self, id: Id) -> Reply {
        match self.gone.get(&id) {
            Some((why, by)) => Reply::Gone(*why, *by),
            None if self.active.contains(&id) => Reply::Active,
            None => Reply::Unknown,
        }
    }

    fn newest(&self, id: Id) -> Id {
        if let Some((Why::Rotated, Some(next))) = self.gone.get(&id) { self.newest(*next) } else { id }
    }

    fn end(&mut self, id: Id, why: Why, by: Option<Id>) -> Vec<Id> {
        let Some(seat) = self.active.iter().position(|other| *other == id) else { return Vec::new() };
        self.gone.insert(id, (why, by));
        vec![self.active.remove(seat)]
    }
}
