//! An update, as the login that would have made the changed session.

use std::collections::BTreeMap;
use std::sync::Arc;

use seatkeeper_raft_store::registry::*;

use super::Model;

fn changed(old: &Details, update: &Update) -> Details {
    let (pool, place, holder) = old.associations.parts();
    let tags = Tags::new(old.associations.tags().iter().cloned().collect()).unwrap();
    let associations = Associations::new(
        update.pool.as_ref().or(pool).cloned(),
        update.place.as_ref().or(place).cloned(),
        update.holder.as_ref().or(holder).cloned(),
    )
    .with_tags(update.tags.clone().unwrap_or(tags));
    let roams = update.roaming.unwrap_or(old.associations.is_roaming());
    Details {
        associations: if roams { associations.roaming() } else { associations },
        attributes: update.attributes.clone().unwrap_or(old.attributes.clone()),
        ..old.clone()
    }
}

impl Model {
    pub fn update(&mut self, update: Update) -> Outcome {
        self.expire_one(update.handle);
        let Outcome::Active(old) = self.status(update.handle) else { return self.status(update.handle) };
        self.expire(|s| s.principal == old.principal);
        if update.holder.as_ref().is_some_and(|name| !self.holders.contains_key(name)) {
            return Outcome::HolderUnknown;
        }
        let has_limits = |pool| update.pool_limits != PoolLimits::default() || self.pools.contains_key(pool);
        if !update.pool.as_ref().is_none_or(has_limits) {
            return Outcome::PoolUnknown;
        }
        let details = changed(&old.details, &update);
        if details == *old.details {
            return Outcome::Admitted(old, Ended::default(), Vec::new());
        }
        while self.joins_a_later_revocation(&old, &details.associations) {
            self.sweep(1);
        }

        let (from, to) = (&old.details.associations, &details.associations);
        let moves = details.counted && (from.place() != to.place() || from.is_roaming() != to.is_roaming());
        let new_pool = to.pool().filter(|pool| details.counted && from.pool() != Some(pool));
        let (mut leaving, mut exceeded) = (BTreeMap::new(), Vec::new());
        let mut own = self.active.clone();
        own.retain(|s| s.principal == old.principal && s.handle != old.handle);
        if moves || new_pool.is_some() {
            let Some(policy) = self.policies.get(&details.policy).cloned() else {
                return Outcome::PolicyGone;
            };
            if let Some(pool) = new_pool.filter(|pool| self.names_its_seats(Some(pool))) {
                self.lapse_seats(pool);
            }
            let associations = Associations::new(new_pool.cloned(), to.place().cloned(), None);
            let login = Login {
                associations: if to.is_roaming() { associations.roaming() } else { associations },
                max_places: if moves { details.max_places } else { Some(Limit::Unlimited) },
                max_sessions: Some(Limit::Unlimited),
                on_limit: details.on_limit,
                pool_limits: update.pool_limits,
                ..Login::new(old.principal.clone(), old.handle)
            };
            if let Err(refusal) = self.meet_limits(&login, &policy, &own, &mut leaving, &mut exceeded) {
                return Outcome::Refused(refusal);
            }
            if !self.has_room_to_reserve_for(&login) {
                return Outcome::ReservationsFull;
            }
        }
        let by = Some(old.handle);
        let ended = own.iter().filter_map(|s| self.end(s.handle, *leaving.get(&s.handle)?, by)).collect();
        self.active.retain(|s| s.handle != old.handle);
        self.reserve_after(&old, self.now);
        let session = Session { details: Arc::new(details), ..old };
        self.enter(session.clone());
        Outcome::Admitted(session, ended, exceeded)
    }

    /// Whether one of the scopes was revoked after the session's admission, and still has a session from then.
    fn joins_a_later_revocation(&self, session: &Session, to: &Associations) -> bool {
        self.active.iter().flat_map(|s| self.marks_on(s)).any(|(scope, when)| {
            *when > session.seat.0
                && match scope {
                    Some(RevocationScope::Pool(pool)) => to.pool() == Some(pool),
                    Some(RevocationScope::Holder(holder)) => to.holder() == Some(holder),
                    Some(RevocationScope::Tag(tag)) => to.tags().contains(tag),
                    None => false,
                }
        })
    }
}
