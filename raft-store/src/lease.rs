//! What nodes say to each other about read leases. It needs format 2, and is never stored.

use crate::change::Change;
use crate::member::NodeId;
use crate::proposal::{Proposal, Serial};
use crate::registry::{Command, Handle, Principal, Session, Time};

/// A proposal that names more than this is taken to name everything.
pub const MAX_KEYS: usize = 512;

/// Tells one process of a member from the others that it has had.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Incarnation {
    /// The count of starts, as in the process's serials. A later process has a higher one.
    pub start: u64,
    /// A random number, since a copy of a disk has the same `start`.
    pub process: u64,
}

/// A short hash of a principal or a handle. If two share one, the only cost is that a check takes the
/// barrier.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(pub u32);

impl Key {
    fn of_principal(principal: &Principal) -> Self {
        Self(crc32fast::hash(principal.as_str().as_bytes()))
    }

    fn of_handle(Handle([a, b, c, d, ..]): Handle) -> Self {
        Self(u32::from_le_bytes([a, b, c, d]))
    }
}

/// The sessions that a proposal could end, apart from those that are past their time at its stamp.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum KeySet {
    /// Those whose principal or handle is here. The keys are sorted.
    Named(Vec<Key>),
    Everything,
}

impl KeySet {
    pub fn named(mut keys: Vec<Key>) -> Self {
        keys.sort_unstable();
        if keys.len() > MAX_KEYS { Self::Everything } else { Self::Named(keys) }
    }

    pub fn of(changes: &[Change]) -> Self {
        let mut keys = Vec::new();
        for change in changes {
            let command = match change {
                Change::Registry(command) | Change::Step(command, _) => command,
                Change::Retire(..) | Change::SetUtcOffset(_) | Change::RaiseFormat(_) | Change::Note(..) => {
                    continue;
                }
            };
            match command {
                Command::Admit(login) => keys.push(Key::of_principal(&login.principal)),
                Command::RevokeAll { principal, .. }
                | Command::Erase(principal)
                | Command::ReleaseDevice(principal, _)
                | Command::ReleaseSeat(_, principal) => keys.push(Key::of_principal(principal)),
                Command::Logout(handle) | Command::Rotate { old: handle, .. } => {
                    keys.push(Key::of_handle(*handle))
                }
                // A new place may evict the other sessions of a principal that the command does not name.
                Command::Update(update) if update.place.is_some() || update.roaming.is_some() => {
                    return Self::Everything;
                }
                Command::Update(update) => keys.push(Key::of_handle(update.handle)),
                // A revocation follows rotations, so the session that it ends may have any handle by then.
                Command::Revoke(_) => return Self::Everything,
                Command::RevokePool(_)
                | Command::RevokeTag(_)
                | Command::RevokeEverything
                | Command::DeleteHolder(..)
                | Command::LapseHolders => {
                    return Self::Everything;
                }
                // These end only sessions that are past their deadline at the stamp, or that an earlier command
                // has revoked or left in a backlog.
                Command::Check { .. }
                | Command::Uses(_)
                | Command::Expire(_)
                | Command::Sweep
                | Command::SweepSome(_) => {}
                Command::PutHolder(..) | Command::ChargeHolders { .. } => {}
                // These take effect from the next login on, and end nothing.
                Command::PutPolicy(..)
                | Command::DeletePolicy(_)
                | Command::SwapPolicy { .. }
                | Command::PutPool(..)
                | Command::DeletePool(_)
                | Command::PutOverride(..)
                | Command::DeleteOverride(_)
                | Command::PatchSettings { .. } => {}
            }
        }
        Self::named(keys)
    }

    pub fn covers(&self, session: &Session) -> bool {
        match self {
            Self::Named(keys) if keys.is_empty() => false,
            Self::Named(keys) => [Key::of_handle(session.handle), Key::of_principal(&session.principal)]
                .iter()
                .any(|key| keys.binary_search(key).is_ok()),
            Self::Everything => true,
        }
    }
}

/// Tells a leaseholder of a proposal that the leader is about to append.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Invalidation {
    pub origin: NodeId,
    pub serial: Serial,
    pub stamp: Time,
    pub keys: KeySet,
}

impl Invalidation {
    /// The proposal must have its stamp.
    pub fn of(proposal: &Proposal) -> Self {
        let keys = proposal.decode_changes().map_or(KeySet::Everything, |changes| KeySet::of(&changes));
        Self { origin: proposal.origin, serial: proposal.serial, stamp: proposal.time, keys }
    }
}

/// A lease, as the leader gives it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Grant {
    /// It may be used once this entry is applied.
    pub index: u64,
    /// The proposals that may come after that entry without an invalidation of their own.
    pub pending: Vec<Invalidation>,
}
