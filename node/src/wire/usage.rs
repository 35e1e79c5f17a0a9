//! The usage of each day.

use std::collections::BTreeMap;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::registry::{Usage, UsageDay};

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct UsageQuery {
    /// Only this pool's.
    #[param(min_length = 1, max_length = 128)]
    pub pool: Option<String>,
    /// Only this policy's. It cannot be given with `pool`.
    #[param(min_length = 1, max_length = 128)]
    pub policy: Option<String>,
}

/// A UTC day.
#[derive(Serialize, Deserialize, ToSchema)]
#[schema(value_type = String, format = Date)]
pub(crate) struct Date(String);

impl From<SystemTime> for Date {
    fn from(midnight: SystemTime) -> Self {
        Self(humantime::format_rfc3339(midnight).to_string().chars().take_while(|c| *c != 'T').collect())
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = UsageDay)]
pub(crate) struct DayJson {
    #[schema(inline)]
    pub date: Date,
    /// The logins that were admitted.
    pub logins: u64,
    /// The logins that were refused at a limit.
    pub refusals: u64,
    /// The sessions that were evicted.
    pub evictions: u64,
    /// The logins that were allowed to exceed one limit or more.
    pub exceeded: u64,
    /// The most counted sessions at once.
    pub peak_sessions: u64,
    /// The most principals that had one of those at once, or kept a named seat in the pool.
    pub peak_principals: u64,
}

impl From<UsageDay> for DayJson {
    fn from(day: UsageDay) -> Self {
        let UsageDay { date, logins, refusals, evictions, exceeded, peak_sessions, peak_principals } = day;
        Self { date: date.into(), logins, refusals, evictions, exceeded, peak_sessions, peak_principals }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = Usage)]
pub(crate) struct UsageJson {
    /// Every day from when the cluster began to measure until today, oldest first. There are 400 at most.
    pub days: Vec<DayJson>,
    /// Present only if earlier days have been forgotten for want of room.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>, format = Date, nullable = false)]
    pub forgotten_before: Option<Date>,
    /// For each number of counted sessions, how many principals hold just so many now. Left out for a pool or a policy.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<BTreeMap<String, u64>>, nullable = false)]
    pub principals_by_sessions_held: Option<BTreeMap<usize, usize>>,
}

impl From<Usage> for UsageJson {
    fn from(Usage { days, forgotten_before, principals_by_sessions_held }: Usage) -> Self {
        Self {
            days: days.into_iter().map(DayJson::from).collect(),
            forgotten_before: forgotten_before.map(Date::from),
            principals_by_sessions_held,
        }
    }
}
