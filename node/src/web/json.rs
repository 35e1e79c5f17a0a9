//! Sessions and endings in JSON.

use std::collections::BTreeMap;
use std::time::SystemTime;

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use seatkeeper_raft_store::registry::{Handle, Reason};
use serde::{Serialize, Serializer};
use utoipa::ToSchema;
use utoipa::openapi::RefOr;
use utoipa::openapi::schema::{ObjectBuilder, Schema, Type};

use crate::session::{Ending, Session};

pub(crate) fn respond(status: StatusCode, content_type: &'static str, body: &impl Serialize) -> Response {
    let mut bytes = Vec::with_capacity(512);
    serde_json::to_writer(&mut bytes, body).expect("our types have text keys, and a Vec takes any write");
    let mut response = Response::new(bytes.into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

/// Describes a type that has no schema of its own. Name it in a field's `value_type`.
macro_rules! schema {
    ($marker:ident as $name:literal, $schema:expr) => {
        pub(crate) enum $marker {}

        impl utoipa::PartialSchema for $marker {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::schema::Schema> {
                $schema.into()
            }
        }

        impl utoipa::ToSchema for $marker {
            fn name() -> std::borrow::Cow<'static, str> {
                $name.into()
            }
        }
    };
}
pub(crate) use schema;

pub(crate) fn text_schema(description: &str) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String).description(Some(description))
}

schema!(HandleSchema as "Handle", text_schema("The public name of a session: the first 16 bytes of the SHA-256 of its id.").pattern(Some("^[0-9a-fA-F]{32}$")));
schema!(ReasonSchema as "Reason", text_schema("Why a session ended.").enum_values(Some(REASONS.map(Reason::as_str))));

const REASONS: [Reason; 7] = {
    use Reason::*;
    [Evicted, Replaced, LoggedOut, Revoked, Rotated, IdleTimeout, MaxLifetime]
};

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
    handle: Handle,
    principal: &'a str,
    #[schema(schema_with = active)]
    state: &'static str,
    policy: &'a str,
    #[schema(required)]
    group: Option<&'a str>,
    #[schema(required)]
    device: Option<&'a str>,
    counted: bool,
    attributes: BTreeMap<&'a str, &'a str>,
    created_at: Timestamp,
    /// May trail the last use by 5% of the idle timeout, 10 s at most.
    last_seen_at: Timestamp,
    /// Null for never.
    #[schema(required)]
    expires_at: Option<Timestamp>,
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
    handle: Handle,
    /// Null for an id that was logged out without ever having been admitted.
    #[schema(required)]
    principal: Option<&'a str>,
    #[schema(schema_with = ended)]
    state: &'static str,
    #[schema(value_type = ReasonSchema)]
    reason: Reason,
    ended_at: Timestamp,
    /// The session that evicted, replaced or succeeded it.
    #[schema(required, value_type = Option<HandleSchema>)]
    by: Option<Handle>,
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
