//! Admitting a login.

use std::collections::BTreeMap;

use seatkeeper_raft_store::registry::{
    self as store, Associations, Attributes, Command, Device, Group, Handle, HolderName, Limit, LimitKind,
    MAX_LISTED, OnLimit, Outcome, Place, PolicyName, Timeout,
};

use super::{Pool, Registry, handle_of, principal_of, unexpected};
use crate::error::{Error, InField};
use crate::metrics::CallOutcome;
use crate::session::{Ended, Session};

/// A request for a seat. Its bounds are checked by [`Registry::admit`].
#[derive(Debug, Clone)]
#[must_use]
pub struct Login {
    principal: String,
    handle: Result<Handle, Error>,
    policy: Option<String>,
    max_sessions: Option<Limit>,
    on_limit: Option<OnLimit>,
    group: Option<String>,
    device: Option<String>,
    attributes: BTreeMap<String, String>,
    replace: Vec<Handle>,
    counted: bool,
    pool: Option<Pool>,
    place: Option<String>,
    max_places: Option<Limit>,
    holder: Option<String>,
    idle_timeout: Option<Timeout>,
    max_lifetime: Option<Timeout>,
}

impl Login {
    /// A counted login under the policy `default`.
    ///
    /// The principal is compared byte for byte, so pass a stable user id and not a typed name. The
    /// session id is the app's secret for this login: new, and with 128 random bits or more. It is
    /// hashed here and not kept.
    pub fn new(principal: impl Into<String>, session_id: impl AsRef<[u8]>) -> Self {
        Self {
            principal: principal.into(),
            handle: handle_of(session_id.as_ref(), "session_id"),
            policy: None,
            max_sessions: None,
            on_limit: None,
            group: None,
            device: None,
            attributes: BTreeMap::new(),
            replace: Vec::new(),
            counted: true,
            pool: None,
            place: None,
            max_places: None,
            holder: None,
            idle_timeout: None,
            max_lifetime: None,
        }
    }

    /// The policy that gives its limits and timeouts.
    pub fn policy(self, name: impl Into<String>) -> Self {
        Self { policy: Some(name.into()), ..self }
    }

    /// A limit in place of the policy's. The principal's override comes before both.
    pub fn max_sessions(self, limit: impl Into<Limit>) -> Self {
        Self { max_sessions: Some(limit.into()), ..self }
    }

    /// An action at the limit in place of the policy's.
    pub fn on_limit(self, action: OnLimit) -> Self {
        Self { on_limit: Some(action), ..self }
    }

    /// Its class of session, such as `tv`, which the policy may limit separately.
    pub fn group(self, group: impl Into<String>) -> Self {
        Self { group: Some(group.into()), ..self }
    }

    /// The app's name for this browser or device. The principal's session on the same one is replaced.
    pub fn device(self, device: impl Into<String>) -> Self {
        Self { device: Some(device.into()), ..self }
    }

    /// Adds a note to keep with the session: 16 at most, and 2 KiB together.
    pub fn attribute(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.attributes.insert(key.into(), value.into());
        self
    }

    /// For the glue's own attributes, which must not make an app's login invalid.
    #[cfg(feature = "axum-login")]
    pub(crate) fn attribute_if_it_fits(self, key: &str, value: String) -> Self {
        let fuller = self.clone().attribute(key, value);
        if Attributes::new(fuller.attributes.clone()).is_ok() { fuller } else { self }
    }

    /// Adds sessions to end in its favour, 100 at most. Those of other principals are ignored.
    pub fn replace(mut self, handles: impl IntoIterator<Item = Handle>) -> Self {
        self.replace.extend(handles);
        self
    }

    /// With `false` it takes no seat, evicts nobody and is never evicted: for staff who act as a user.
    pub fn counted(self, counted: bool) -> Self {
        Self { counted, ..self }
    }

    /// A limit that it shares with other principals' logins. A full pool refuses, whatever the action is.
    pub fn pool(self, pool: Pool) -> Self {
        Self { pool: Some(pool), ..self }
    }

    /// The app's name for its household, network or machine. Without one, it is a place of its own.
    pub fn place(self, place: impl Into<String>) -> Self {
        Self { place: Some(place.into()), ..self }
    }

    /// A limit on the principal's places in place of the policy's.
    pub fn max_places(self, limit: impl Into<Limit>) -> Self {
        Self { max_places: Some(limit.into()), ..self }
    }

    /// The holder that it ends with. See [`Registry::hold`].
    pub fn holder(self, name: impl Into<String>) -> Self {
        Self { holder: Some(name.into()), ..self }
    }

    /// An idle timeout in place of the policy's. It also changes that of a session which is active already.
    pub fn idle_timeout(self, timeout: impl Into<Timeout>) -> Self {
        Self { idle_timeout: Some(timeout.into()), ..self }
    }

    /// A lifetime in place of the policy's. It also changes that of a session which is active already, and runs
    /// from its admission.
    pub fn max_lifetime(self, timeout: impl Into<Timeout>) -> Self {
        Self { max_lifetime: Some(timeout.into()), ..self }
    }

    fn checked(self) -> Result<store::Login, Error> {
        if self.replace.len() > MAX_LISTED {
            let why = format!("has {} handles; the limit is {MAX_LISTED}", self.replace.len());
            return Err(Error::invalid("replace", why));
        }
        let (pool, pool_limits) = self.pool.as_ref().map(Pool::checked).transpose()?.unzip();
        Ok(store::Login {
            principal: principal_of(&self.principal)?,
            handle: self.handle?,
            policy: self
                .policy
                .as_deref()
                .map(PolicyName::new)
                .transpose()
                .in_field("policy")?
                .unwrap_or_default(),
            max_sessions: self.max_sessions.map(Limit::checked).transpose().in_field("max_sessions")?,
            on_limit: self.on_limit,
            group: self.group.as_deref().map(Group::new).transpose().in_field("group")?,
            device: self.device.as_deref().map(Device::new).transpose().in_field("device")?,
            attributes: Attributes::new(self.attributes).in_field("attributes")?,
            replace: self.replace,
            counted: self.counted,
            associations: Associations::new(
                pool,
                self.place.as_deref().map(Place::new).transpose().in_field("place")?,
                self.holder.as_deref().map(HolderName::new).transpose().in_field("holder")?,
            ),
            pool_limits: pool_limits.unwrap_or_default(),
            max_places: self.max_places.map(Limit::checked).transpose().in_field("max_places")?,
            idle_timeout: self.idle_timeout.map(Timeout::checked).transpose().in_field("idle_timeout")?,
            max_lifetime: self.max_lifetime.map(Timeout::checked).transpose().in_field("max_lifetime")?,
        })
    }
}

/// How a login came out.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use = "the login may have been refused"]
pub enum Admission {
    /// It has a seat.
    #[non_exhaustive]
    Admitted {
        /// The session.
        session: Session,
        /// The sessions that ended to make room.
        ended: Ended,
        /// The id was active before this call, which only counted as a use and set the timeouts that it gave.
        already_active: bool,
    },
    /// The principal is at a limit whose action is [`OnLimit::Reject`], or its pool is full. Nothing changed.
    #[non_exhaustive]
    Refused {
        /// The limit that was met.
        limit: u32,
        /// Which limit that is.
        kind: LimitKind,
        /// The group whose limit it is. None for any other limit.
        group: Option<String>,
        /// The pool whose limit it is. None for any other limit.
        pool: Option<String>,
        /// The first 100 sessions in the way. Offer them for [`Login::replace`]. Empty for a pool's limit.
        sessions: Vec<Session>,
    },
}

impl Admission {
    /// Whether the login has a seat.
    pub fn is_admitted(&self) -> bool {
        matches!(self, Self::Admitted { .. })
    }
}

impl Registry {
    /// Gives a login a seat, ending other sessions if its policy says so, or refuses it: in one step.
    ///
    /// After [`Error::Unavailable`] the same login can be sent again safely.
    ///
    /// ```
    /// use seatkeeper::{Admission, Login};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// let login = Login::new("alice", "secret").max_sessions(3).device("laptop");
    /// match registry.admit(login).await? {
    ///     Admission::Admitted { session, .. } => assert_eq!(session.device(), Some("laptop")),
    ///     Admission::Refused { limit, .. } => println!("only {limit} at once"),
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn admit(&self, login: Login) -> Result<Admission, Error> {
        let login = login.checked()?;
        let pool = login.associations.pool().cloned();
        let (outcome, offset) = self.write(Command::Admit(login)).await?;
        let admitted = |session, ended, already_active| {
            Ok(Admission::Admitted { session: offset.session(session), ended, already_active })
        };
        let (counted_as, result) = match outcome {
            Outcome::Admitted(session, ended) => {
                (CallOutcome::Admitted, admitted(session, offset.ended(ended), false))
            }
            Outcome::Active(session) => {
                (CallOutcome::AlreadyActive, admitted(session, Ended::default(), true))
            }
            Outcome::Refused(store::Refusal { limit, kind, group, sessions }) => {
                let sessions = sessions.into_iter().map(|session| offset.session(session)).collect();
                let group = group.map(|group| group.as_str().to_owned());
                let is_of_pool = matches!(kind, LimitKind::PoolSessions | LimitKind::PoolPrincipals);
                let pool = pool.filter(|_| is_of_pool).map(|pool| pool.as_str().to_owned());
                self.node().metrics().count_refusal(kind);
                (CallOutcome::LimitReached, Ok(Admission::Refused { limit, kind, group, pool, sessions }))
            }
            Outcome::Full => (CallOutcome::CapacityReached, Err(Error::CapacityReached("active sessions"))),
            Outcome::Unknown => (CallOutcome::LoginInvalid, Err(Error::PolicyUnknown)),
            Outcome::HolderUnknown => (CallOutcome::LoginInvalid, Err(Error::HolderUnknown)),
            Outcome::IdInUse => (CallOutcome::LoginInvalid, Err(Error::SessionIdInUse)),
            Outcome::EndedBefore(ending) => {
                (CallOutcome::LoginInvalid, Err(Error::SessionEnded(offset.ending(ending))))
            }
            other => return unexpected(&other),
        };
        self.node().metrics().count(counted_as);
        result
    }
}
