//! Policies.

use std::collections::BTreeMap;

use seatkeeper_raft_store::registry::{self as store, Limit, OnLimit, Timeout};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::open::Open;
use crate::fields::Entries;
use crate::fields::schemas::{LimitSchema, OnLimitSchema, TimeoutSchema};
use crate::registry::Policy;

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PolicyRequest {
    /// May repeat the name in the path, so that a policy can be read, edited and sent back.
    pub name: Option<String>,
    #[schema(value_type = LimitSchema)]
    pub max_sessions: Limit,
    #[schema(value_type = OnLimitSchema)]
    pub on_limit: OnLimit,
    /// Left out, it is 30 minutes.
    #[schema(value_type = Option<TimeoutSchema>)]
    pub idle_timeout: Option<Timeout>,
    /// Left out, it is never.
    #[schema(value_type = Option<TimeoutSchema>)]
    pub max_lifetime: Option<Timeout>,
    /// Limits of their own for up to 64 groups.
    #[schema(value_type = Option<BTreeMap<String, LimitSchema>>)]
    pub group_limits: Option<Entries<Limit>>,
    /// Left out, it stays as it is, which is unlimited at first.
    #[schema(value_type = Option<LimitSchema>)]
    pub max_places: Option<Limit>,
    /// How many distinct devices a principal may have. Left out, it stays as it is, which is unlimited at first.
    #[schema(value_type = Option<LimitSchema>)]
    pub max_devices: Option<Limit>,
    /// How long a device counts after its last session. Left out, it stays as it is, which is 30 days at first.
    #[schema(value_type = Option<TimeoutSchema>)]
    pub device_timeout: Option<Timeout>,
}

impl From<PolicyRequest> for Policy {
    fn from(request: PolicyRequest) -> Self {
        // Every field is named, so that a new one cannot be accepted and then ignored.
        let PolicyRequest {
            name: _,
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            group_limits,
            max_places,
            max_devices,
            device_timeout,
        } = request;
        let default = Policy::default();
        Self {
            max_sessions,
            on_limit,
            idle_timeout: idle_timeout.unwrap_or(default.idle_timeout),
            max_lifetime: max_lifetime.unwrap_or(default.max_lifetime),
            group_limits: group_limits.map_or(default.group_limits, |Entries(limits)| limits),
            max_places,
            max_devices,
            device_timeout,
        }
    }
}

/// A field that is left out, or is null, stays as it is.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PolicyPatch {
    /// May repeat the name in the path.
    pub name: Option<String>,
    #[schema(value_type = Option<LimitSchema>)]
    pub max_sessions: Option<Limit>,
    #[schema(value_type = Option<OnLimitSchema>)]
    pub on_limit: Option<OnLimit>,
    #[schema(value_type = Option<TimeoutSchema>)]
    pub idle_timeout: Option<Timeout>,
    #[schema(value_type = Option<TimeoutSchema>)]
    pub max_lifetime: Option<Timeout>,
    /// All the groups' limits, in place of those that it has.
    #[schema(value_type = Option<BTreeMap<String, LimitSchema>>)]
    pub group_limits: Option<Entries<Limit>>,
    #[schema(value_type = Option<LimitSchema>)]
    pub max_places: Option<Limit>,
    #[schema(value_type = Option<LimitSchema>)]
    pub max_devices: Option<Limit>,
    #[schema(value_type = Option<TimeoutSchema>)]
    pub device_timeout: Option<Timeout>,
}

impl PolicyPatch {
    pub fn applied_to(&self, old: Policy) -> Policy {
        // Every field is named, so that a new one cannot be accepted and then ignored.
        let Self {
            name: _,
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            group_limits,
            max_places,
            max_devices,
            device_timeout,
        } = self;
        Policy {
            max_sessions: max_sessions.unwrap_or(old.max_sessions),
            on_limit: on_limit.unwrap_or(old.on_limit),
            idle_timeout: idle_timeout.unwrap_or(old.idle_timeout),
            max_lifetime: max_lifetime.unwrap_or(old.max_lifetime),
            group_limits: group_limits.clone().map_or(old.group_limits, |Entries(limits)| limits),
            max_places: max_places.or(old.max_places),
            max_devices: max_devices.or(old.max_devices),
            device_timeout: device_timeout.or(old.device_timeout),
        }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = Policy)]
pub(crate) struct PolicyJson {
    pub name: String,
    #[schema(value_type = LimitSchema)]
    pub max_sessions: Open<Limit>,
    #[schema(value_type = OnLimitSchema)]
    pub on_limit: Open<OnLimit>,
    #[schema(value_type = TimeoutSchema)]
    pub idle_timeout: Open<Timeout>,
    #[schema(value_type = TimeoutSchema)]
    pub max_lifetime: Open<Timeout>,
    #[schema(value_type = BTreeMap<String, LimitSchema>)]
    pub group_limits: BTreeMap<String, Open<Limit>>,
    /// Left out until every member has been upgraded.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<LimitSchema>)]
    pub max_places: Option<Open<Limit>>,
    /// Left out if it is unlimited.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<LimitSchema>)]
    pub max_devices: Option<Open<Limit>>,
    /// Left out if it is 30 days and devices are not limited.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<TimeoutSchema>)]
    pub device_timeout: Option<Open<Timeout>>,
}

impl From<(String, Policy)> for PolicyJson {
    fn from((name, policy): (String, Policy)) -> Self {
        let Policy {
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            group_limits,
            max_places,
            max_devices,
            device_timeout,
        } = policy;
        let max_devices = max_devices.filter(|limit| *limit != Limit::Unlimited);
        let device_timeout = device_timeout.unwrap_or(store::Policy::DEVICE_TIMEOUT);
        let shows_timeout = max_devices.is_some() || device_timeout != store::Policy::DEVICE_TIMEOUT;
        Self {
            name,
            max_sessions: max_sessions.into(),
            on_limit: on_limit.into(),
            idle_timeout: idle_timeout.into(),
            max_lifetime: max_lifetime.into(),
            group_limits: group_limits.into_iter().map(|(group, limit)| (group, limit.into())).collect(),
            max_places: max_places.map(Open::from),
            max_devices: max_devices.map(Open::from),
            device_timeout: shows_timeout.then_some(device_timeout.into()),
        }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct PolicyList {
    pub policies: Vec<PolicyJson>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Deleted {
    /// The name of the policy, pool or holder, or the principal of the override.
    pub deleted: String,
}
