//! Changing an active session.

use seatkeeper_raft_store::registry::{self as store, Attributes, Command, HolderName, Outcome};
use serde::Deserialize;
use utoipa::ToSchema;

use super::login_request::{HashedId, PoolRequest, checked_place, checked_tags};
use super::{Admission, Pool, Registry};
use crate::error::{Error, InField};
use crate::fields::schemas::SessionIdSchema;
use crate::fields::{Entries, Object};

/// A field that is left out, or is null, stays as it is.
#[derive(Debug, Clone, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct UpdateRequest {
    #[schema(value_type = SessionIdSchema)]
    session_id: HashedId,
    /// The holder that it ends with from now on.
    #[schema(min_length = 1, max_length = 128)]
    holder: Option<String>,
    #[schema(value_type = Option<PoolRequest>)]
    pool: Option<Object<PoolRequest>>,
    #[schema(min_length = 1, max_length = 128)]
    place: Option<String>,
    /// The client's IP address, which gives the place.
    #[schema(example = "203.0.113.7")]
    address: Option<String>,
    /// While it is true the session takes no place, whatever `place` or `address` says.
    roaming: Option<bool>,
    /// All its tags, in place of those that it has.
    #[schema(max_items = 8)]
    tags: Option<Vec<String>>,
    /// All its attributes, in place of those that it has.
    #[schema(value_type = Option<BTreeMap<String, String>>)]
    attributes: Option<Entries<String>>,
}

impl UpdateRequest {
    fn checked(self) -> Result<store::Update, Error> {
        // Every field is named, so that a new one cannot be accepted and then ignored.
        let Self { session_id: HashedId(handle), holder, pool, place, address, roaming, tags, attributes } =
            self;
        let (pool, pool_limits) = pool.map(|Object(pool)| pool.checked()).transpose()?.unzip();
        Ok(store::Update {
            handle: handle?,
            holder: holder.as_deref().map(HolderName::new).transpose().in_field("holder")?,
            pool,
            pool_limits: pool_limits.unwrap_or_default(),
            place: checked_place(place, address)?,
            roaming,
            tags: tags.as_deref().map(checked_tags).transpose()?,
            attributes: attributes
                .map(|Entries(pairs)| Attributes::new(pairs))
                .transpose()
                .in_field("attributes")?,
        })
    }
}

/// A change to an active session, for [`Registry::update`]. What it does not set stays as it is.
#[derive(Debug, Clone)]
#[must_use]
pub struct Update(pub(crate) UpdateRequest);

impl Update {
    /// One that changes nothing yet.
    pub fn new(session_id: impl AsRef<[u8]>) -> Self {
        Self(UpdateRequest {
            session_id: HashedId::of(session_id.as_ref()),
            holder: None,
            pool: None,
            place: None,
            address: None,
            roaming: None,
            tags: None,
            attributes: None,
        })
    }

    /// The holder that it ends with from now on.
    pub fn holder(mut self, name: impl Into<String>) -> Self {
        self.0.holder = Some(name.into());
        self
    }

    /// Moves it to a pool, whose limits it must meet.
    pub fn pool(mut self, pool: Pool) -> Self {
        self.0.pool = Some(Object(pool.0));
        self
    }

    /// Moves it to a place. It meets the limit on places, and the action, that hold for its login.
    pub fn place(mut self, place: impl Into<String>) -> Self {
        self.0.place = Some(place.into());
        self
    }

    /// Moves it to the place of an IP address.
    pub fn address(mut self, address: impl ToString) -> Self {
        self.0.address = Some(address.to_string());
        self
    }

    /// While it is `true`, the session takes no place.
    pub fn roaming(mut self, roaming: bool) -> Self {
        self.0.roaming = Some(roaming);
        self
    }

    /// All its tags, in place of those that it has.
    pub fn tags(mut self, tags: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.0.tags = Some(tags.into_iter().map(Into::into).collect());
        self
    }

    /// All its attributes, in place of those that it has.
    pub fn attributes(
        mut self,
        pairs: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Self {
        self.0.attributes =
            Some(Entries(pairs.into_iter().map(|(key, value)| (key.into(), value.into())).collect()));
        self
    }
}

impl Registry {
    /// Changes an active session, or is refused at a limit and changes nothing: in one step. It does not count as a
    /// use, and can be sent again safely.
    ///
    /// A session that is not active is [`Error::SessionEnded`] or [`Error::SessionUnknown`].
    ///
    /// ```
    /// use seatkeeper::{Pool, Update};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// let to_acme = Update::new("secret").pool(Pool::new("acme").max_principals(10));
    /// assert!(registry.update(to_acme).await?.is_admitted());
    /// # Ok(()) }
    /// ```
    pub async fn update(&self, update: Update) -> Result<Admission, Error> {
        let update = update.0.checked()?;
        let pool = update.pool.clone();
        match self.write(Command::Update(update)).await? {
            (Outcome::Unknown, _) => Err(Error::SessionUnknown),
            (outcome, offset) => self.admission(outcome, offset, pool.as_ref(), true),
        }
    }
}
