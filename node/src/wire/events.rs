//! The stream of events.

use seatkeeper_raft_store::registry::{Handle, LimitKind};
use serde::{Deserialize, Serialize, Serializer};
use utoipa::IntoParams;

use super::open::Open;
use crate::fields::Timestamp;
use crate::fields::schemas::HandleSchema;
use crate::fields::{Flag, Parsed};
use crate::registry::RefusedLogin;

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct EventsQuery {
    /// Only this principal's.
    #[param(min_length = 1, max_length = 512)]
    pub principal: Option<String>,
    /// Only this session's, through its rotations. If it has ended already, that ending comes first.
    #[param(value_type = Option<HandleSchema>)]
    pub handle: Option<Handle>,
    /// Also `refused` and `exceeded` events, which have no id and are never resumed.
    #[param(value_type = Option<bool>)]
    pub refused: Option<Parsed<Flag>>,
}

/// The name of a server-sent event, which says what its data is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum EventName {
    /// With [`Ready`].
    Ready,
    /// With a session.
    Admitted,
    /// With a session.
    Updated,
    /// With an ending.
    Ended,
    /// With [`RefusedJson`].
    Refused,
    /// With [`RefusedJson`].
    Exceeded,
    /// With [`Reset`].
    Reset,
}

impl EventName {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ready => "ready",
            Self::Admitted => "admitted",
            Self::Updated => "updated",
            Self::Ended => "ended",
            Self::Refused => "refused",
            Self::Exceeded => "exceeded",
            Self::Reset => "reset",
        }
    }

    /// None for an event of a later release.
    #[cfg(feature = "cli")]
    pub fn parse(text: &str) -> Option<Self> {
        [Self::Ready, Self::Admitted, Self::Updated, Self::Ended, Self::Refused, Self::Exceeded, Self::Reset]
            .into_iter()
            .find(|name| name.as_str() == text)
    }
}

#[derive(Serialize)]
pub(crate) struct Ready {}

#[derive(Serialize)]
pub(crate) struct Reset {
    /// Null if the position was not from this cluster.
    pub missed: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RefusedJson {
    pub principal: String,
    pub kind: Open<LimitKind>,
    pub limit: u32,
    pub policy: String,
    pub group: Option<String>,
    pub device: Option<String>,
    pub place: Option<String>,
    pub pool: Option<String>,
    pub at: Timestamp,
}

impl Serialize for RefusedLogin {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { principal, kind, limit, policy, group, device, place, pool, at } = self.clone();
        let (kind, at) = (kind.into(), Timestamp(at));
        RefusedJson { principal, kind, limit, policy, group, device, place, pool, at }.serialize(serializer)
    }
}
