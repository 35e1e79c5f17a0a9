//! The plans, each of which is a policy.

use std::time::Duration;

use seatkeeper::{Error, OnLimit, Policy, Registry};

pub struct Plan {
    pub policy: &'static str,
    pub title: &'static str,
    pub screens: u32,
    /// None for any number.
    pub homes: Option<u32>,
    pub on_limit: OnLimit,
}

/// On Solo a new sign-in stops the old screen at once. The others refuse it, and the site asks which screen to stop.
pub const PLANS: [Plan; 3] = [
    Plan { policy: "solo", title: "Solo", screens: 1, homes: None, on_limit: OnLimit::EvictLeastRecent },
    Plan { policy: "duo", title: "Duo", screens: 2, homes: None, on_limit: OnLimit::Reject },
    Plan { policy: "family", title: "Family", screens: 4, homes: Some(2), on_limit: OnLimit::Reject },
];

pub fn named(policy: &str) -> Option<&'static Plan> {
    PLANS.iter().find(|plan| plan.policy == policy)
}

/// Leaves a plan that exists as it is, since an operator may have changed it.
pub async fn install(registry: Registry) {
    for plan in &PLANS {
        let attempt = async || -> Result<(), Error> {
            if registry.policy(plan.policy).await?.is_some() {
                return Ok(());
            }
            let mut policy = Policy::new(plan.screens, plan.on_limit);
            policy.max_places = plan.homes.map(Into::into);
            registry.put_policy(plan.policy, policy).await
        };
        while attempt().await.is_err() {
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    }
}
