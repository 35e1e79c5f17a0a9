//! The stream of events.

use seatkeeper_raft_store::registry::Handle;
use serde::{Deserialize, Serialize};
use utoipa::IntoParams;

use super::schemas::HandleSchema;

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
}

/// The name of a server-sent event, which says what its data is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum EventName {
    /// With [`Ready`].
    Ready,
    /// With a session.
    Admitted,
    /// With an ending.
    Ended,
    /// With [`Reset`].
    Reset,
}

impl EventName {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ready => "ready",
            Self::Admitted => "admitted",
            Self::Ended => "ended",
            Self::Reset => "reset",
        }
    }

    /// None for an event of a later release.
    #[cfg(feature = "cli")]
    pub fn parse(text: &str) -> Option<Self> {
        [Self::Ready, Self::Admitted, Self::Ended, Self::Reset].into_iter().find(|name| name.as_str() == text)
    }
}

#[derive(Serialize)]
pub(crate) struct Ready {}

#[derive(Serialize)]
pub(crate) struct Reset {
    /// Null if the position was not from this cluster.
    pub missed: Option<u64>,
}
