//! How the OpenAPI document describes the values that have no schema of their own.

use seatkeeper_raft_store::registry::{LimitKind, Reason};
use utoipa::openapi::schema::{AnyOfBuilder, KnownFormat, ObjectBuilder, SchemaFormat, Type};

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

fn text_schema(description: &str) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String).description(Some(description))
}

fn positive(description: &str) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(1)).description(Some(description))
}

schema!(LimitSchema as "Limit", AnyOfBuilder::new().item(positive("At most this many.").maximum(Some(u32::MAX))).item(text_schema("Any number.").enum_values(Some(["unlimited"]))));
schema!(ByteLimitSchema as "ByteLimit", AnyOfBuilder::new().item(positive("Bytes.").format(Some(SchemaFormat::KnownFormat(KnownFormat::Int64)))).item(text_schema("A size, or \"unlimited\".").examples(["512MiB", "2GB", "unlimited"])));
schema!(TimeoutSchema as "Timeout", AnyOfBuilder::new().item(positive("Seconds.")).item(text_schema("A duration of at least a second, or \"never\".").examples(["90s", "1h 30m", "7d", "never"])));
schema!(OnLimitSchema as "OnLimit", text_schema("What a login does at a limit. `allow` admits it, and reports the limit as exceeded.").enum_values(Some(["reject", "evict_least_recent", "evict_oldest", "allow"])));
schema!(OnPoolLimitSchema as "OnPoolLimit", text_schema("What a login does when its pool is full.").enum_values(Some(["reject", "allow"])));
schema!(ConsistencySchema as "Consistency", text_schema("`quorum` is linearizable without a lease. `local` may say active for up to 2 s after an ending.").enum_values(Some(["linearizable", "local", "quorum"])));
schema!(WhenUnavailableSchema as "WhenUnavailable", text_schema("With `last_known`, a node that has no quorum answers from its memory for a session that it knows.").enum_values(Some(["fail", "last_known"])));
schema!(PrincipalSchema as "Principal", text_schema("A stable user id of up to 512 bytes. A JSON number of plain digits is taken as that text.").min_length(Some(1)).max_length(Some(512)));
schema!(BackupSchema as "Backup", text_schema("The bytes of a backup.").format(Some(SchemaFormat::KnownFormat(KnownFormat::Binary))));
schema!(SessionIdSchema as "SessionId", text_schema("The app's secret for one login: 128 random bits or more, in up to 4,096 bytes.").min_length(Some(1)).max_length(Some(4096)));
schema!(HandleSchema as "Handle", text_schema("The public name of a session: the first 16 bytes of the SHA-256 of its id.").pattern(Some("^[0-9a-fA-F]{32}$")));
schema!(ReasonSchema as "Reason", text_schema("Why a session ended.").enum_values(Some(REASONS.map(Reason::as_str))));
schema!(LimitKindSchema as "LimitKind", text_schema("Which limit a login met.").enum_values(Some(LimitKind::ALL.map(LimitKind::as_str))));
schema!(TtlSchema as "Ttl", AnyOfBuilder::new().item(positive("Seconds.").minimum(Some(2)).maximum(Some(3600))).item(text_schema("A duration from 2 seconds to 1 hour.").examples(["30s", "5m"])));

const REASONS: [Reason; 8] = {
    use Reason::*;
    [Evicted, Replaced, LoggedOut, Revoked, Rotated, IdleTimeout, MaxLifetime, HolderGone]
};
