//! Making, charging and ending holders.
//!
//! A holder cannot renew while the cluster has no quorum, so a deadline would end every holder's sessions
//! after an outage. Instead a holder has an amount of time left. A renewal resets that to its `ttl`, and the
//! leader subtracts only the spans in which it had a quorum.

use super::{Generation, Holder, HolderName, Outcome, RegistryState, RevocationScope, Time, Ttl};

/// The most holders that a cluster has.
pub const MAX_HOLDERS: usize = 10_000;

impl RegistryState {
    pub(super) fn put_holder(&mut self, name: HolderName, ttl: Ttl) -> Outcome {
        let known = self.holders.get(&name).map(|holder| holder.generation);
        if known.is_none() && self.holders.len() >= MAX_HOLDERS {
            return Outcome::Full;
        }
        let generation = match known {
            Some(generation) => generation,
            None => Generation(self.take_order()),
        };
        self.holders.insert(name, Holder { ttl, generation, left: ttl.get(), charged_until: self.now });
        Outcome::Held { generation, is_new: known.is_none() }
    }

    pub(super) fn delete_holder(&mut self, name: HolderName, only: Option<Generation>) -> Outcome {
        let is_meant = |holder: &Holder| only.is_none_or(|generation| generation == holder.generation);
        if !self.holders.get(&name).is_some_and(is_meant) {
            return Outcome::Unknown;
        }
        self.holders.remove(&name);
        self.revoke_scope([Some(RevocationScope::Holder(name))]);
        Outcome::Done
    }

    pub(super) fn charge_holders(&mut self, from: Time, until: Time) {
        let until = until.min(self.now);
        for holder in self.holders.values_mut() {
            let span = until.since(from.max(holder.charged_until));
            // The last span usually overshoots. The holder then stays at zero until it is renewed or lapses.
            holder.left = holder.left.saturating_sub(span);
            holder.charged_until = holder.charged_until.max(until);
        }
    }

    pub(super) fn lapse_holders(&mut self) {
        let spent: Vec<(HolderName, Holder)> =
            self.holders.extract_if(.., |_, holder| holder.left.is_zero()).collect();
        self.revoke_scope(spent.into_iter().map(|(name, _)| Some(RevocationScope::Holder(name))));
    }
}
