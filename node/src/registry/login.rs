//! Admitting a login.

use seatkeeper_raft_store::registry::{
    self as store, Command, Exceeded, Handle, Limit, LimitKind, OnLimit, Outcome, PoolName, Timeout,
};

use super::login_request::LoginRequest;
use super::repeat::Given;
use super::{Pool, Registry, unexpected};
use crate::error::Error;
use crate::fields::Object;
use crate::metrics::CallOutcome;
use crate::session::{Ended, Session, UtcOffset};

/// A request for a seat. Its bounds are checked by [`Registry::admit`].
#[derive(Debug, Clone)]
#[must_use]
pub struct Login(pub(crate) LoginRequest);

impl Login {
    /// A counted login under the policy `default`.
    ///
    /// The principal is compared byte for byte, so pass a stable user id and not a typed name. The
    /// session id is the app's secret for this login: new, and with 128 random bits or more. It is
    /// hashed here and not kept.
    pub fn new(principal: impl Into<String>, session_id: impl AsRef<[u8]>) -> Self {
        Self(LoginRequest::new(principal.into(), session_id.as_ref()))
    }

    /// The policy that gives its limits and timeouts.
    pub fn policy(mut self, name: impl Into<String>) -> Self {
        self.0.policy = Some(name.into());
        self
    }

    /// A limit in place of the policy's. The principal's override comes before both.
    pub fn max_sessions(mut self, limit: impl Into<Limit>) -> Self {
        self.0.max_sessions = Some(limit.into());
        self
    }

    /// An action at the limit in place of the policy's.
    pub fn on_limit(mut self, action: OnLimit) -> Self {
        self.0.on_limit = Some(action);
        self
    }

    /// Its class of session, such as `tv`, which the policy may limit separately.
    pub fn group(mut self, group: impl Into<String>) -> Self {
        self.0.group = Some(group.into());
        self
    }

    /// The app's name for this browser or device. The principal's session on the same one is replaced.
    pub fn device(mut self, device: impl Into<String>) -> Self {
        self.0.device = Some(device.into());
        self
    }

    /// Adds a note to keep with the session: 16 at most, and 2 KiB together.
    pub fn attribute(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.0.attributes.get_or_insert_default().0.insert(key.into(), value.into());
        self
    }

    /// Adds an attribute of our own, unless that would take an app's valid login past the bounds on attributes.
    #[cfg(feature = "axum-login")]
    pub(crate) fn attribute_if_it_fits(self, key: &str, value: String) -> Self {
        let fuller = self.clone().attribute(key, value);
        let attributes = fuller.0.attributes.clone().unwrap_or_default().0;
        if store::Attributes::new(attributes).is_ok() { fuller } else { self }
    }

    /// Adds sessions to end in its favour, 100 at most. Those of other principals are ignored.
    pub fn replace(mut self, handles: impl IntoIterator<Item = Handle>) -> Self {
        self.0.replace.get_or_insert_default().extend(handles);
        self
    }

    /// With `false` it takes no seat, evicts nobody and is never evicted: for staff who act as a user.
    pub fn counted(mut self, counted: bool) -> Self {
        self.0.counted = Some(counted);
        self
    }

    /// A limit that it shares with other principals' logins. A full pool refuses unless the action is to allow.
    pub fn pool(mut self, pool: Pool) -> Self {
        self.0.pool = Some(Object(pool.0));
        self
    }

    /// The app's name for its household, network or machine. Without one, it is a place of its own.
    pub fn place(mut self, place: impl Into<String>) -> Self {
        self.0.place = Some(place.into());
        self
    }

    /// The client's IP address, as an [`IpAddr`](std::net::IpAddr) or as text, in place of a [`place`](Self::place). All
    /// addresses of one IPv6 network are one place.
    pub fn address(mut self, address: impl ToString) -> Self {
        self.0.address = Some(address.to_string());
        self
    }

    /// With `true` it takes a seat and no place, as for a phone.
    pub fn roaming(mut self, roaming: bool) -> Self {
        self.0.roaming = Some(roaming);
        self
    }

    /// A limit on the principal's places in place of the policy's.
    pub fn max_places(mut self, limit: impl Into<Limit>) -> Self {
        self.0.max_places = Some(limit.into());
        self
    }

    /// The holder that it ends with. See [`Registry::hold`].
    pub fn holder(mut self, name: impl Into<String>) -> Self {
        self.0.holder = Some(name.into());
        self
    }

    /// Adds a name by which it is found and revoked with other principals' sessions: 8 at most. A tag is stored and
    /// listed, so give the id or digest of an API key, and never the key.
    pub fn tag(mut self, tag: impl Into<String>) -> Self {
        self.0.tags.get_or_insert_default().push(tag.into());
        self
    }

    /// An idle timeout in place of the policy's. It also changes that of a session which is active already.
    pub fn idle_timeout(mut self, timeout: impl Into<Timeout>) -> Self {
        self.0.idle_timeout = Some(timeout.into());
        self
    }

    /// A lifetime in place of the policy's. It also changes that of a session which is active already, and runs
    /// from its admission.
    pub fn max_lifetime(mut self, timeout: impl Into<Timeout>) -> Self {
        self.0.max_lifetime = Some(timeout.into());
        self
    }
}

/// How a login or an update came out.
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
        /// The id was active before this call. A login then only counted as a use, and set the timeouts that it gave.
        already_active: bool,
        /// The limits that it passed because their action is to allow. Empty for a login that was active already.
        exceeded: Vec<Exceeded>,
        /// The fields of such a login that were not taken, named as in the HTTP API. See [`Registry::update`].
        ignored: Vec<&'static str>,
    },
    /// The principal is at a limit whose action is [`OnLimit::Reject`], it has too many devices, or its pool is full.
    /// Nothing changed.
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
        let given = Given::of(&login.0);
        let login = login.0.checked()?;
        let (outcome, offset) = match self.write(Command::Admit(login.clone())).await {
            // No pool is stored before the upgrade is complete.
            Err(Error::UpgradeIncomplete { .. }) if login.needs_stored_pool => {
                return Err(Error::pool_without_limits());
            }
            written => written?,
        };
        if let Outcome::Active(session) = outcome {
            self.node().metrics().count(CallOutcome::AlreadyActive);
            return Ok(Admission::Admitted {
                ignored: given.ignored(&login, &session.details),
                session: offset.session(session),
                ended: Ended::default(),
                already_active: true,
                exceeded: Vec::new(),
            });
        }
        let admission = self.admission(outcome, offset, login.associations.pool(), false);
        self.node().metrics().count(match &admission {
            Ok(Admission::Admitted { .. }) => CallOutcome::Admitted,
            Ok(Admission::Refused { .. }) => CallOutcome::LimitReached,
            Err(Error::CapacityReached(_)) => CallOutcome::CapacityReached,
            Err(_) => CallOutcome::LoginInvalid,
        });
        admission
    }

    /// How a login or an update came out. `pool` is the one that it named.
    pub(super) fn admission(
        &self,
        outcome: Outcome,
        offset: UtcOffset,
        pool: Option<&PoolName>,
        already_active: bool,
    ) -> Result<Admission, Error> {
        match outcome {
            Outcome::Admitted(session, ended, exceeded) => {
                for limit in &exceeded {
                    self.node().metrics().count_exceeded(limit.kind);
                }
                let (session, ended) = (offset.session(session), offset.ended(ended));
                Ok(Admission::Admitted { session, ended, already_active, exceeded, ignored: Vec::new() })
            }
            Outcome::Refused(store::Refusal { limit, kind, group, sessions }) => {
                let sessions = sessions.into_iter().map(|session| offset.session(session)).collect();
                let group = group.map(|group| group.as_str().to_owned());
                let pool = pool.filter(|_| kind.is_of_pool()).map(|pool| pool.as_str().to_owned());
                self.node().metrics().count_refusal(kind);
                Ok(Admission::Refused { limit, kind, group, pool, sessions })
            }
            Outcome::Full => Err(Error::CapacityReached("active sessions")),
            Outcome::OutOfBytes => Err(Error::OUT_OF_BYTES),
            Outcome::ReservationsFull => Err(Error::TOO_MANY_RESERVED),
            Outcome::Unknown | Outcome::PolicyGone => Err(Error::PolicyUnknown),
            Outcome::HolderUnknown => Err(Error::HolderUnknown),
            Outcome::PoolUnknown => Err(Error::pool_without_limits()),
            Outcome::DeviceMissing => {
                Err(Error::invalid("device", "is required, because the policy limits devices"))
            }
            Outcome::IdInUse => Err(Error::SessionIdInUse),
            Outcome::EndedBefore(ending) => Err(Error::SessionEnded(offset.ending(ending))),
            other => unexpected(&other),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use serde_json::json;
    use utoipa::PartialSchema;

    use super::*;

    #[test]
    fn the_rust_api_can_set_every_field_that_the_http_api_takes() {
        let body = json!({
            "principal": "alice", "session_id": "secret", "policy": "family", "max_sessions": 2, "on_limit": "reject",
            "group": "tv", "device": "den", "attributes": { "os": "webOS" }, "replace": [Handle::of("old")],
            "counted": false, "pool": { "name": "acme", "max_sessions": 3, "max_principals": 4 }, "place": null,
            "address": "192.0.2.7", "roaming": false, "tags": ["key"],
            "max_places": 5, "holder": "gateway", "idle_timeout": 6, "max_lifetime": 7,
        });
        for field in json!(LoginRequest::schema())["properties"].as_object().unwrap().keys() {
            assert!(
                body.get(field).is_some(),
                "give `{field}` a method of `Login`, and add both to this test"
            );
        }
        let login = Login::new("alice", "secret")
            .policy("family")
            .max_sessions(2)
            .on_limit(OnLimit::Reject)
            .group("tv")
            .device("den")
            .attribute("os", "webOS")
            .replace([Handle::of("old")])
            .counted(false)
            .pool(Pool::new("acme").max_sessions(3).max_principals(4))
            .address("192.0.2.7")
            .roaming(false)
            .max_places(5)
            .holder("gateway")
            .tag("key")
            .idle_timeout(Duration::from_secs(6))
            .max_lifetime(Duration::from_secs(7));
        let request: LoginRequest = serde_json::from_str(&body.to_string()).unwrap();
        assert!(!format!("{login:?} {request:?}").contains("secret"));
        assert_eq!(login.0.checked().unwrap(), request.checked().unwrap());

        let at = |login: Login| login.0.checked().unwrap().associations.place().cloned();
        assert_eq!(
            at(Login::new("a", "b").place("192.0.2.7")),
            at(Login::new("a", "b").address("192.0.2.7:80"))
        );
    }
}
