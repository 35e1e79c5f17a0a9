//! Sessions and endings in JSON.
//!
//! Their text is borrowed when a node writes them, as it does for every check, and owned when they are read.

use std::borrow::Cow;
use std::collections::BTreeMap;

use seatkeeper_raft_store::registry::{self as store, Details, Handle, Reason};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::json;
use utoipa::ToSchema;
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{ObjectBuilder, Schema, Type};

use super::open::Open;
use crate::fields::Timestamp;
use crate::fields::schemas::{HandleSchema, ReasonSchema};
use crate::session::{Ending, Session};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum State {
    Active,
    Ended,
}

fn only(state: State) -> RefOr<Schema> {
    ObjectBuilder::new().schema_type(Type::String).enum_values(Some([json!(state)])).into()
}

fn active() -> RefOr<Schema> {
    only(State::Active)
}

fn ended() -> RefOr<Schema> {
    only(State::Ended)
}

/// An active session.
#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = Session)]
pub(crate) struct SessionJson<'a> {
    #[schema(value_type = HandleSchema)]
    pub handle: Handle,
    pub principal: Cow<'a, str>,
    #[schema(schema_with = active)]
    pub state: Open<State>,
    pub policy: Cow<'a, str>,
    #[schema(required)]
    pub group: Option<Cow<'a, str>>,
    #[schema(required)]
    pub device: Option<Cow<'a, str>>,
    #[schema(required)]
    pub pool: Option<Cow<'a, str>>,
    #[schema(required)]
    pub place: Option<Cow<'a, str>>,
    #[schema(required)]
    pub holder: Option<Cow<'a, str>>,
    pub counted: bool,
    /// Present only if true: it takes no place.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub roaming: bool,
    /// Left out if it has none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tags: Vec<Cow<'a, str>>,
    pub attributes: BTreeMap<Cow<'a, str>, Cow<'a, str>>,
    pub created_at: Timestamp,
    /// May trail the last use by 5% of the idle timeout, 10 s at most.
    pub last_seen_at: Timestamp,
    /// Null for never.
    #[schema(required)]
    pub expires_at: Option<Timestamp>,
}

impl<'a> From<&'a Session> for SessionJson<'a> {
    fn from(session: &'a Session) -> Self {
        // Every stored field is named, so that a new one does not compile until it is shown or left out here.
        let store::Session { handle, principal, details, seat: _, use_order: _, created_at: _, used_at: _ } =
            &session.stored;
        let Details {
            policy,
            group,
            device,
            counted,
            attributes,
            associations,
            idle_timeout: _,
            on_limit: _,
            max_places: _,
            max_lifetime: _,
        } = &**details;
        let (pool, place, holder) = associations.parts();
        Self {
            handle: *handle,
            principal: principal.as_str().into(),
            state: State::Active.into(),
            policy: policy.as_str().into(),
            group: group.as_ref().map(|group| group.as_str().into()),
            device: device.as_ref().map(|device| device.as_str().into()),
            pool: pool.map(|pool| pool.as_str().into()),
            place: place.map(|place| place.as_str().into()),
            holder: holder.map(|holder| holder.as_str().into()),
            counted: *counted,
            roaming: associations.is_roaming(),
            tags: session.tags().map(Cow::from).collect(),
            attributes: attributes.iter().map(|(key, value)| (key.into(), value.into())).collect(),
            created_at: Timestamp(session.created_at()),
            last_seen_at: Timestamp(session.last_seen_at()),
            expires_at: session.expires_at().map(Timestamp),
        }
    }
}

impl Serialize for Session {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        SessionJson::from(self).serialize(serializer)
    }
}

/// An ended session.
#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = Ending)]
pub(crate) struct EndingJson<'a> {
    #[schema(value_type = HandleSchema)]
    pub handle: Handle,
    /// Null for an id that was logged out without ever having been admitted, and once its principal has been erased.
    #[schema(required)]
    pub principal: Option<Cow<'a, str>>,
    #[schema(schema_with = ended)]
    pub state: Open<State>,
    #[schema(value_type = ReasonSchema)]
    pub reason: Open<Reason>,
    pub ended_at: Timestamp,
    /// The session that evicted, replaced or succeeded it.
    #[schema(required, value_type = Option<HandleSchema>)]
    pub by: Option<Handle>,
}

impl<'a> From<&'a Ending> for EndingJson<'a> {
    fn from(ending: &'a Ending) -> Self {
        let store::Ending { handle, owner, reason, by, at: _ } = &ending.stored;
        Self {
            handle: *handle,
            principal: owner.as_ref().map(|(principal, _)| principal.as_str().into()),
            state: State::Ended.into(),
            reason: (*reason).into(),
            ended_at: Timestamp(ending.ended_at()),
            by: *by,
        }
    }
}

impl Serialize for Ending {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        EndingJson::from(self).serialize(serializer)
    }
}
