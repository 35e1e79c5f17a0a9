//! A login before its bounds are checked.
//!
//! The HTTP API reads this type from JSON and the public [`Login`](super::Login) wraps it, so both take the same
//! fields and pass the same checks. A doc comment on a request or on one of its fields is published in the OpenAPI
//! document, and a new field must be an `Option`.

use seatkeeper_raft_store::registry::{
    self as store, Associations, Attributes, Device, Group, Handle, HolderName, Invalid, Limit, MAX_LISTED,
    OnLimit, Place, PolicyName, PoolLimits, PoolName, Tag, Tags, Timeout,
};
use serde::{Deserialize, Deserializer};
use utoipa::ToSchema;

use super::{address, handle_of, principal_of};
use crate::error::{Error, InField};
use crate::fields::schemas::{
    HandleSchema, LimitSchema, OnLimitSchema, PrincipalSchema, SessionIdSchema, TimeoutSchema,
};
use crate::fields::{Entries, Object, PrincipalText};

#[derive(Debug, Clone, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct LoginRequest {
    #[schema(value_type = PrincipalSchema)]
    pub principal: PrincipalText,
    #[schema(value_type = SessionIdSchema)]
    pub session_id: HashedId,
    /// Gives the limits and timeouts. Left out, it is `default`.
    #[schema(min_length = 1, max_length = 128, example = "default")]
    pub policy: Option<String>,
    /// In place of the policy's. The principal's override comes before both.
    #[schema(value_type = Option<LimitSchema>)]
    pub max_sessions: Option<Limit>,
    #[schema(value_type = Option<OnLimitSchema>)]
    pub on_limit: Option<OnLimit>,
    /// A class of session, such as `tv`, which the policy may limit separately.
    #[schema(min_length = 1, max_length = 128)]
    pub group: Option<String>,
    /// The principal's session on the same device is replaced.
    #[schema(min_length = 1, max_length = 128)]
    pub device: Option<String>,
    /// The app's notes: 16 at most, and 2 KiB together.
    #[schema(value_type = Option<BTreeMap<String, String>>)]
    pub attributes: Option<Entries<String>>,
    /// Sessions of this principal to end in its favour.
    #[schema(value_type = Option<Vec<HandleSchema>>, max_items = 100)]
    pub replace: Option<Vec<Handle>>,
    /// With false it takes no seat, evicts nobody and is never evicted.
    pub counted: Option<bool>,
    #[schema(value_type = Option<PoolRequest>)]
    pub pool: Option<Object<PoolRequest>>,
    /// The app's name for a household, a network or a machine. Without one, it is a place of its own.
    #[schema(min_length = 1, max_length = 128)]
    pub place: Option<String>,
    /// The client's IP address, which gives the place: an IPv4 address, or the first 64 bits of an IPv6 one.
    #[schema(example = "203.0.113.7")]
    pub address: Option<String>,
    /// With true it takes a seat and no place, as for a phone, whatever `place` or `address` says.
    pub roaming: Option<bool>,
    /// In place of the policy's.
    #[schema(value_type = Option<LimitSchema>)]
    pub max_places: Option<Limit>,
    /// The session ends when this holder lapses or is deleted.
    #[schema(min_length = 1, max_length = 128)]
    pub holder: Option<String>,
    /// Names by which sessions are found and revoked across principals, each of up to 128 bytes. They are no secrets.
    #[schema(max_items = 8)]
    pub tags: Option<Vec<String>>,
    /// In place of the policy's. It also changes that of an id which is active already.
    #[schema(value_type = Option<TimeoutSchema>)]
    pub idle_timeout: Option<Timeout>,
    /// The same. It runs from the admission.
    #[schema(value_type = Option<TimeoutSchema>)]
    pub max_lifetime: Option<Timeout>,
}

impl LoginRequest {
    pub fn new(principal: String, session_id: &[u8]) -> Self {
        Self {
            principal: PrincipalText(principal),
            session_id: HashedId::of(session_id),
            policy: None,
            max_sessions: None,
            on_limit: None,
            group: None,
            device: None,
            attributes: None,
            replace: None,
            counted: None,
            pool: None,
            place: None,
            address: None,
            roaming: None,
            max_places: None,
            holder: None,
            tags: None,
            idle_timeout: None,
            max_lifetime: None,
        }
    }

    pub fn checked(self) -> Result<store::Login, Error> {
        // Every field is named, so that a new one cannot be accepted and then ignored.
        let Self {
            principal: PrincipalText(principal),
            session_id: HashedId(handle),
            policy,
            max_sessions,
            on_limit,
            group,
            device,
            attributes,
            replace,
            counted,
            pool,
            place,
            address,
            roaming,
            max_places,
            holder,
            tags,
            idle_timeout,
            max_lifetime,
        } = self;
        let replace = replace.unwrap_or_default();
        if replace.len() > MAX_LISTED {
            let why = format!("has {} handles; the limit is {MAX_LISTED}", replace.len());
            return Err(Error::invalid("replace", why));
        }
        let (pool, pool_limits) = pool.map(|Object(pool)| pool.checked()).transpose()?.unzip();
        let holder = optional("holder", holder.as_deref(), HolderName::new)?;
        let mut associations = Associations::new(pool, checked_place(place, address)?, holder);
        if let Some(tags) = tags {
            associations = associations.with_tags(checked_tags(&tags)?);
        }
        if roaming == Some(true) {
            associations = associations.roaming();
        }
        Ok(store::Login {
            principal: principal_of(&principal)?,
            handle: handle?,
            policy: optional("policy", policy.as_deref(), PolicyName::new)?.unwrap_or_default(),
            max_sessions: optional("max_sessions", max_sessions, Limit::checked)?,
            on_limit,
            group: optional("group", group.as_deref(), Group::new)?,
            device: optional("device", device.as_deref(), Device::new)?,
            attributes: Attributes::new(attributes.unwrap_or_default().0).in_field("attributes")?,
            replace,
            counted: counted.unwrap_or(true),
            associations,
            needs_stored_pool: pool_limits == Some(PoolLimits::default()),
            pool_limits: pool_limits.unwrap_or_default(),
            max_places: optional("max_places", max_places, Limit::checked)?,
            idle_timeout: optional("idle_timeout", idle_timeout, Timeout::checked)?,
            max_lifetime: optional("max_lifetime", max_lifetime, Timeout::checked)?,
        })
    }
}

pub(super) fn checked_tags(tags: &[String]) -> Result<Tags, Error> {
    let tags = tags
        .iter()
        .map(|tag| Tag::new(tag).map_err(|why| Error::invalid("tags", format!("has a tag that {why}"))));
    Tags::new(tags.collect::<Result<_, _>>()?).in_field("tags")
}

pub(super) fn checked_place(place: Option<String>, address: Option<String>) -> Result<Option<Place>, Error> {
    match (place.as_deref(), address.as_deref()) {
        (Some(_), Some(_)) => {
            Err(Error::invalid("address", "cannot be given with `place`, since it gives the place"))
        }
        (place, None) => optional("place", place, Place::new),
        (None, address) => optional("address", address, address::place_of),
    }
}

/// A limit that many principals share. A stored pool needs only its name, and its limits take the place of
/// these. Any other needs at least one of the two.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct PoolRequest {
    #[schema(min_length = 1, max_length = 128)]
    pub name: String,
    #[schema(value_type = Option<LimitSchema>)]
    pub max_sessions: Option<Limit>,
    #[schema(value_type = Option<LimitSchema>)]
    pub max_principals: Option<Limit>,
}

impl PoolRequest {
    pub(super) fn checked(self) -> Result<(PoolName, PoolLimits), Error> {
        let Self { name, max_sessions, max_principals } = self;
        let name = PoolName::new(&name).in_field("pool.name")?;
        let limits = PoolLimits {
            max_sessions: optional("pool.max_sessions", max_sessions, Limit::checked)?,
            max_principals: optional("pool.max_principals", max_principals, Limit::checked)?,
        };
        Ok((name, limits))
    }
}

/// A session id is hashed as soon as it is given, so that no `Debug` output can show it. If it is out of bounds,
/// the error waits here to be reported like that of any other field.
#[derive(Debug, Clone)]
pub(crate) struct HashedId(pub Result<Handle, Error>);

impl HashedId {
    pub fn of(session_id: &[u8]) -> Self {
        Self(handle_of(session_id, "session_id"))
    }
}

impl<'de> Deserialize<'de> for HashedId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self::of(String::deserialize(deserializer)?.as_bytes()))
    }
}

/// Checks a field if it is given, and names it in the error.
fn optional<Given, Checked>(
    field: &'static str,
    given: Option<Given>,
    check: impl FnOnce(Given) -> Result<Checked, Invalid>,
) -> Result<Option<Checked>, Error> {
    given.map(check).transpose().in_field(field)
}
