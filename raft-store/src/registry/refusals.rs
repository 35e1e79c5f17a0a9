//! The latest refusals and exceeded limits, kept for event streams. No snapshot holds them, so they differ between
//! replicas, and no rule may read them.

use super::{
    Associations, Device, Exceeded, Group, LimitKind, Login, PolicyName, Principal, Refusal, RegistryState,
    Time,
};

/// A listener that is further behind than this misses refusals.
const MAX_REFUSALS: usize = 4_096;

/// A login that met a limit.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RefusedLogin {
    pub principal: Principal,
    pub kind: LimitKind,
    pub limit: u32,
    pub policy: PolicyName,
    pub group: Option<Group>,
    pub device: Option<Device>,
    pub associations: Associations,
    pub at: Time,
    /// It was admitted all the same, because the action was to allow.
    pub was_allowed: bool,
    /// The number of the next event, by which a stream puts refusals and events in order.
    pub before_event: u64,
}

impl RegistryState {
    pub(super) fn note_refusal(&mut self, login: &Login, refusal: &Refusal) {
        self.note_limit_met(login, Exceeded { kind: refusal.kind, limit: refusal.limit }, false);
    }

    pub(super) fn note_exceeded(&mut self, login: &Login, exceeded: &[Exceeded]) {
        for limit in exceeded {
            self.note_limit_met(login, *limit, true);
        }
    }

    fn note_limit_met(&mut self, login: &Login, Exceeded { kind, limit }: Exceeded, was_allowed: bool) {
        if self.refusals.len() == MAX_REFUSALS {
            self.refusals.pop();
        }
        self.refusals.push(Some(RefusedLogin {
            principal: login.principal.clone(),
            kind,
            limit,
            was_allowed,
            policy: login.policy.clone(),
            group: login.group.clone(),
            device: login.device.clone(),
            associations: login.associations.clone(),
            at: self.now,
            before_event: self.events.numbers().end,
        }));
    }

    pub(super) fn erase_refusals(&mut self, principal: &Principal) {
        let own = self
            .refusals
            .iter()
            .filter(|(_, login)| login.as_ref().is_some_and(|login| login.principal == *principal));
        for number in Vec::from_iter(own.map(|(number, _)| number)) {
            self.refusals.replace(number, None);
        }
    }

    /// The number that the next refusal gets. Unlike an event's, it means nothing on another node.
    pub fn next_refusal(&self) -> u64 {
        self.refusals.numbers().end
    }

    /// The first refusal from `number` on that is still kept.
    pub fn refusal_from(&self, number: u64) -> Option<(u64, &RefusedLogin)> {
        let number = number.max(self.refusals.numbers().start);
        (number..self.next_refusal()).find_map(|number| Some((number, self.refusals.get(number)?.as_ref()?)))
    }

    /// Takes over the refusals of the state that a snapshot replaces. Open streams hold positions in them,
    /// and would miss refusals if the numbers began again at zero.
    pub fn inherit_refusals(&mut self, outdated: &mut Self) {
        self.refusals = std::mem::take(&mut outdated.refusals);
    }
}
