//! The stream of events.

use seatkeeper_raft_store::registry::Handle;
use serde::Deserialize;
use utoipa::IntoParams;

use super::schemas::HandleSchema;

#[derive(Deserialize, IntoParams)]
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
