//! Sessions and endings in JSON.

use std::collections::BTreeMap;
use std::time::SystemTime;

use seatkeeper_raft_store::registry::{Handle, Reason};
use serde::{Serialize, Serializer};
use utoipa::ToSchema;
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{ObjectBuilder, Schema, Type};

use super::schemas::{HandleSchema, ReasonSchema};
use crate::session::{Ending, Session};

/// RFC 3339, in UTC, to the millisecond.
#[derive(Debug, Clone, Copy, ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub(crate) struct Timestamp(pub SystemTime);

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&humantime::format_rfc3339_millis(self.0))
    }
}

fn state(word: &str) -> RefOr<Schema> {
    ObjectBuilder::new().schema_type(Type::String).enum_values(Some([word])).into()
}

fn active() -> RefOr<Schema> {
    state("active")
}

fn ended() -> RefOr<Schema> {
    state("ended")
}

/// An active session.
#[derive(Serialize, ToSchema)]
#[schema(as = Session)]
pub(crate) struct SessionJson<'a> {
    #[schema(value_type = HandleSchema)]
    pub handle: Handle,
    pub principal: &'a str,
    #[schema(schema_with = active)]
    pub state: &'static str,
    pub policy: &'a str,
    #[schema(required)]
    pub group: Option<&'a str>,
    #[schema(required)]
    pub device: Option<&'a str>,
    pub counted: bool,
    pub attributes: BTreeMap<&'a str, &'a str>,
    pub created_at: Timestamp,
    /// May trail the last use by 5% of the idle timeout, 10 s at most.
    pub last_seen_at: Timestamp,
    /// Null for never.
    #[schema(required)]
    pub expires_at: Option<Timestamp>,
}

impl Serialize for Session {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = SessionJson {
            handle: self.handle(),
            principal: self.principal(),
            state: "active",
            policy: self.policy(),
            group: self.group(),
            device: self.device(),
            counted: self.is_counted(),
            attributes: self.attributes().collect(),
            created_at: Timestamp(self.created_at()),
            last_seen_at: Timestamp(self.last_seen_at()),
            expires_at: self.expires_at().map(Timestamp),
        };
        json.serialize(serializer)
    }
}

/// An ended session.
#[derive(Serialize, ToSchema)]
#[schema(as = Ending)]
pub(crate) struct EndingJson<'a> {
    #[schema(value_type = HandleSchema)]
    pub handle: Handle,
    /// Null for an id that was logged out without ever having been admitted.
    #[schema(required)]
    pub principal: Option<&'a str>,
    #[schema(schema_with = ended)]
    pub state: &'static str,
    #[schema(value_type = ReasonSchema)]
    pub reason: Reason,
    pub ended_at: Timestamp,
    /// The session that evicted, replaced or succeeded it.
    #[schema(required, value_type = Option<HandleSchema>)]
    pub by: Option<Handle>,
}

impl Serialize for Ending {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = EndingJson {
            handle: self.handle(),
            principal: self.principal(),
            state: "ended",
            reason: self.reason(),
            ended_at: Timestamp(self.ended_at()),
            by: self.by(),
        };
        json.serialize(serializer)
    }
}
