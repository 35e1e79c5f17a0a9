//! Keeping the state within `max_state_bytes`.
//!
//! Logins, new overrides and new pools are refused at the bound. Endings and events, the *history*, cannot be refused,
//! since logouts must go on. So at the bound the oldest of them are forgotten early. They always keep a share of it,
//! because an ending is what makes a call safe to send again.

use super::{RegistryState, weights};

/// The history is not cut below the bound divided by this.
const HISTORY_SHARE: u64 = 8;
/// How many records any command forgets at most. That is far more than one login pushes out.
pub(super) const FORGET_BATCH: usize = 100;

impl RegistryState {
    /// About how much memory the state takes. It is the same on every replica.
    pub fn state_bytes(&self) -> u64 {
        self.current_bytes() + self.history_bytes()
    }

    fn current_bytes(&self) -> u64 {
        self.sessions.bytes()
            + self.reservations.bytes()
            + self.usage_bytes()
            + self.rule_bytes
            + self.holders.len() as u64 * weights::HOLDER
    }

    /// The part of that which is endings and events.
    pub fn history_bytes(&self) -> u64 {
        self.endings.bytes() + self.event_bytes
    }

    /// Whether the state may take `added` more bytes, once `freed` have gone. History that could be forgotten does not
    /// stand in the way.
    pub(super) fn has_room_for(&self, added: u64, freed: u64) -> bool {
        let Some(bound) = self.settings.max_state_bytes else { return true };
        let kept = self.current_bytes() + self.history_bytes().min(bound.get() / HISTORY_SHARE);
        kept + added <= bound.get().saturating_add(freed)
    }

    pub(super) fn has_excess_history(&self) -> bool {
        self.settings.max_state_bytes.is_some_and(|bound| {
            self.state_bytes() > bound.get() && self.history_bytes() > bound.get() / HISTORY_SHARE
        })
    }

    /// Forgets up to `most` of the oldest endings or events, of whichever kind takes more.
    pub(super) fn forget_excess_history(&mut self, most: usize) {
        for _ in 0..most {
            if !self.has_excess_history() {
                return;
            }
            if self.endings.bytes() > self.event_bytes {
                self.endings.forget_oldest();
            } else {
                self.forget_oldest_event();
            }
        }
    }

    pub(super) fn assert_bytes_agree(&self) {
        let policies = self.policies.iter().map(|(name, policy)| weights::policy(name, policy));
        let overrides = self.overrides.keys().map(weights::principal_override);
        let rules: u64 = policies.chain(overrides).chain(self.pools.keys().map(weights::stored_pool)).sum();
        assert_eq!(self.rule_bytes, rules, "the bytes of policies, overrides and pools are miscounted");
        let events: u64 = self.events.snapshot().map(|event| weights::event(&event)).sum();
        assert_eq!(self.event_bytes, events, "the bytes of events are miscounted");
    }
}
