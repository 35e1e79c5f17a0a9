//! What can be asked of the registry, and what it answers.

use std::num::NonZeroU64;

use super::{
    Attributes, Device, Ending, Group, Handle, Limit, OnLimit, Policy, PolicyName, Principal, Session,
    Settings, Time, Voters,
};

/// The most sessions that one outcome lists.
pub const MAX_LISTED: usize = 100;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Command {
    Admit(Login),
    /// A check that must be decided in the log, because the session is near its deadline.
    Check {
        handle: Handle,
        touch: bool,
    },
    Rotate {
        old: Handle,
        new: Handle,
    },
    Logout(Handle),
    Revoke(Handle),
    RevokeAll {
        principal: Principal,
        except: Option<Handle>,
    },
    /// Checks that a node answered from memory. Those of one principal are in the order they happened.
    Uses(Vec<Use>),
    /// Ends the principal's sessions that are past their time.
    Expire(Principal),
    /// Ends a bounded batch of sessions past their time, and forgets old endings and events.
    Sweep,
    PutPolicy(PolicyName, Policy),
    DeletePolicy(PolicyName),
    PutOverride(Principal, Limit),
    DeleteOverride(Principal),
    PatchSettings {
        max_active_sessions: Option<NonZeroU64>,
        voters: Option<Voters>,
    },
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Login {
    pub handle: Handle,
    pub principal: Principal,
    pub policy: PolicyName,
    pub max_sessions: Option<Limit>,
    pub on_limit: Option<OnLimit>,
    pub group: Option<Group>,
    pub device: Option<Device>,
    pub attributes: Attributes,
    pub replace: Vec<Handle>,
    pub counted: bool,
}

impl Login {
    /// A counted login under the default policy.
    pub fn new(principal: Principal, handle: Handle) -> Self {
        Self {
            handle,
            principal,
            policy: PolicyName::default(),
            max_sessions: None,
            on_limit: None,
            group: None,
            device: None,
            attributes: Attributes::default(),
            replace: Vec::new(),
            counted: true,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Use {
    pub handle: Handle,
    pub at: Time,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Outcome {
    Done,
    Admitted(Session, Ended),
    /// The session is active: the answer to a check, a rotation, or a login sent again.
    Active(Session),
    Refused(Refusal),
    /// The command ended these sessions.
    Ended(Ended),
    /// The session had ended before.
    EndedBefore(Ending),
    /// There is no such session, policy or override.
    Unknown,
    IdInUse,
    /// The table of sessions, policies or overrides is at its bound.
    Full,
    /// The default policy cannot be deleted.
    Protected,
    Settings(Settings),
}

/// The sessions that one command ended: how many, and the first [`MAX_LISTED`].
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Ended {
    pub count: u64,
    pub listed: Vec<Ending>,
}

impl Extend<Ending> for Ended {
    fn extend<I: IntoIterator<Item = Ending>>(&mut self, endings: I) {
        for ending in endings {
            self.count += 1;
            if self.listed.len() < MAX_LISTED {
                self.listed.push(ending);
            }
        }
    }
}

impl FromIterator<Ending> for Ended {
    fn from_iter<I: IntoIterator<Item = Ending>>(endings: I) -> Self {
        let mut ended = Self::default();
        ended.extend(endings);
        ended
    }
}

/// The limit that a login met, and the sessions in its way, in admission order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Refusal {
    pub limit: u32,
    pub group: Option<Group>,
    pub sessions: Vec<Session>,
}
