//! How many counted sessions there are, and how many principals hold them. It includes the dead that are unswept.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::pages::Slab;
use super::seats::Seats;
use crate::registry::session::Class;
use crate::registry::{Headcount, PolicyName, Session};

#[derive(Debug, Default)]
pub struct Census {
    pub total: Headcount,
    pub by_policy: BTreeMap<PolicyName, Headcount>,
    /// For each number of sessions, how many principals hold just so many.
    pub by_sessions_held: BTreeMap<usize, usize>,
}

impl Census {
    /// `siblings` are the principal's other sessions.
    pub fn insert(&mut self, session: &Session, siblings: Option<Seats<'_>>) {
        let Some((others, is_alone_in_policy)) = standing(session, siblings) else { return };
        self.total.add(others == 0);
        self.by_policy.entry(session.details.policy.clone()).or_default().add(is_alone_in_policy);
        self.move_principal(others, others + 1);
    }

    pub fn remove(&mut self, session: &Session, siblings: Option<Seats<'_>>) {
        let Some((others, is_alone_in_policy)) = standing(session, siblings) else { return };
        self.total.subtract(others == 0);
        let policy = &session.details.policy;
        let of_policy = self.by_policy.get_mut(policy).expect("a session's policy has a count");
        of_policy.subtract(is_alone_in_policy);
        if of_policy.sessions == 0 {
            self.by_policy.remove(policy);
        }
        self.move_principal(others + 1, others);
    }

    pub fn assert_agrees_with(&self, slab: &Slab<Session>) {
        let counted = || slab.iter().map(|(_, session)| session).filter(|session| session.details.counted);
        assert_eq!(self.total, Headcount::of(counted()), "the cluster's headcount is wrong");
        let by_policy = counted().into_group_map_by(|session| session.details.policy.clone());
        let by_policy = by_policy.into_iter().map(|(policy, all)| (policy, Headcount::of(all.into_iter())));
        assert_eq!(self.by_policy, by_policy.collect(), "a policy's headcount is wrong");
        let held = counted().counts_by(|session| &session.principal).into_values().counts();
        assert_eq!(self.by_sessions_held, held.into_iter().collect(), "the principals are miscounted");
    }

    fn move_principal(&mut self, from: usize, to: usize) {
        if let Some(principals) = self.by_sessions_held.get_mut(&from) {
            *principals -= 1;
            if *principals == 0 {
                self.by_sessions_held.remove(&from);
            }
        }
        if to > 0 {
            *self.by_sessions_held.entry(to).or_default() += 1;
        }
    }
}

/// How many of its siblings are counted, and whether none of those has its policy. None if it is uncounted itself.
fn standing(session: &Session, siblings: Option<Seats<'_>>) -> Option<(usize, bool)> {
    session.details.counted.then(|| match siblings {
        Some(siblings) => (siblings.count(&Class::All), !siblings.has_policy(&session.details.policy)),
        None => (0, true),
    })
}
