//! A device or a named seat that counts without a session.

use super::{Device, PolicyName, PoolName, Principal, Time};

/// A device or seat that has no session, and still counts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reservation {
    pub principal: Principal,
    pub resource: Resource,
    /// When its last session ended.
    pub since: Time,
    /// The policy of that session.
    pub policy: PolicyName,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Resource {
    Device(Device),
    Seat(PoolName),
}

/// What gives a reservation its timeout.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    Policy(PolicyName),
    Pool(PoolName),
}

impl Resource {
    pub(super) fn rule(&self, policy: &PolicyName) -> Rule {
        match self {
            Self::Device(_) => Rule::Policy(policy.clone()),
            Self::Seat(pool) => Rule::Pool(pool.clone()),
        }
    }
}

impl Reservation {
    pub(super) fn rule(&self) -> Rule {
        self.resource.rule(&self.policy)
    }
}
