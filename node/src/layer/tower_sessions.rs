//! Session limits for apps that keep their sessions in [tower-sessions](::tower_sessions).
//!
//! Call [`admit`] in the login handler and [`logout`] in the logout handler, and put [`layer`] inside
//! the `SessionManagerLayer`.
//!
//! The seat has a random id of its own, kept in the session's data. The store's id would not do: a fresh
//! session has none yet, and a second login keeps it. And since the seat is checked on every request,
//! a record that a late `save` brings back from deletion still lets nobody in.
//!
//! ```
//! use axum::{Router, extract::State, routing::{get, post}};
//! use seatkeeper::{Registry, Seat, tower_sessions as seats};
//! use tower_sessions::{MemoryStore, Session, SessionManagerLayer};
//!
//! async fn login(State(registry): State<Registry>, session: Session) -> Result<&'static str, seats::Error> {
//!     let admission = seats::admit(&registry, &session, "alice", |login| login.device("laptop")).await?;
//!     Ok(if admission.is_admitted() { "welcome" } else { "too many devices" })
//! }
//!
//! fn app(registry: Registry) -> Router {
//!     Router::new()
//!         .route("/me", get(async |seat: Seat| seat.principal().to_owned()))
//!         .route_layer(seats::layer(registry.clone()))
//!         .route("/login", post(login))
//!         .layer(SessionManagerLayer::new(MemoryStore::default()))
//!         .with_state(registry)
//! }
//! ```

use ::tower_sessions::{Session, session};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use futures_util::future::{BoxFuture, FutureExt};
use seatkeeper_raft_store::registry::Handle;
use serde::{Deserialize, Serialize};

use super::{Seat, SeatLayer, SeatRejection, Source};
use crate::error::Error as RegistryError;
use crate::registry::{Admission, Login, Registry};
use crate::session::Ended;
use crate::web::{Denial, PresentedId};

const KEY: &str = "seatkeeper.seat";

/// What is kept in the session's data.
#[derive(Serialize, Deserialize)]
struct StoredSeat {
    id: String,
    principal: String,
}

/// Why a login or logout failed. As a response it is that of the registry's error, or a 500 that says why.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The registry's call failed.
    #[error(transparent)]
    Registry(#[from] RegistryError),
    /// The app's session store failed.
    #[error("the session store failed")]
    Store(#[source] Box<dyn std::error::Error + Send + Sync>),
}

impl From<session::Error> for Error {
    fn from(error: session::Error) -> Self {
        Self::Store(error.into())
    }
}

impl From<Error> for SeatRejection {
    fn from(error: Error) -> Self {
        match &error {
            Error::Registry(_) => Denial::Unavailable.into(),
            Error::Store(cause) => {
                // The cause goes only to the log and not into the response, because it may name the store's
                // address.
                tracing::error!(%cause, "cannot use the session store");
                Self::Broken(error.to_string())
            }
        }
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        match self {
            Self::Registry(error) => error.into_response(),
            store => SeatRejection::from(store).into_response(),
        }
    }
}

/// Admits a login for this session, once the app has verified who it is. `describe` adds a policy, a
/// device and so on.
///
/// If it is admitted, the session gets a new id and is saved, and a seat that it held before is freed.
/// If it is refused, the session is unchanged, and the app must not sign the user in.
pub async fn admit(
    registry: &Registry,
    session: &Session,
    principal: impl Into<String>,
    describe: impl FnOnce(Login) -> Login,
) -> Result<Admission, Error> {
    admit_then(registry, session, principal.into(), describe, async { Ok(()) }).await
}

/// `sign_in` runs once there is a seat. If it or the store fails, the seat is given back.
pub(super) async fn admit_then(
    registry: &Registry,
    session: &Session,
    principal: String,
    describe: impl FnOnce(Login) -> Login,
    sign_in: impl Future<Output = Result<(), Error>>,
) -> Result<Admission, Error> {
    let earlier = session.get::<StoredSeat>(KEY).await?;
    let stored = StoredSeat { id: hex::encode(rand::random::<[u8; 32]>()), principal };
    let login =
        Login::new(&*stored.principal, &stored.id).replace(earlier.as_ref().map(|old| Handle::of(&old.id)));
    let mut cleanup = LogoutOnDrop { registry, id: Some(stored.id.clone()) };
    let admission = match registry.admit(describe(login)).await {
        Ok(admission @ Admission::Admitted { .. }) => admission,
        // The login may have been admitted all the same, so `cleanup` stays armed and logs it out.
        Err(RegistryError::Unavailable) => return Err(RegistryError::Unavailable.into()),
        seatless => {
            cleanup.id = None;
            return Ok(seatless?);
        }
    };
    // `replace` ignores another principal's seat, so the previous user's is logged out here.
    if let Some(earlier) = earlier.filter(|earlier| earlier.principal != stored.principal) {
        drop(LogoutOnDrop { registry, id: Some(earlier.id) });
    }
    session.cycle_id().await?;
    sign_in.await?;
    session.insert(KEY, stored).await?;
    // Saved here, since a failure in the session layer would leave a seat that nobody holds.
    session.save().await?;
    cleanup.id = None;
    Ok(admission)
}

/// Logs a seat out in the background when it is dropped, unless `id` has been cleared. A login that fails or
/// is cancelled halfway would otherwise leave a seat that nobody holds.
struct LogoutOnDrop<'a> {
    registry: &'a Registry,
    id: Option<String>,
}

impl Drop for LogoutOnDrop<'_> {
    fn drop(&mut self) {
        let (Some(id), Ok(_)) = (self.id.take(), tokio::runtime::Handle::try_current()) else { return };
        let registry = self.registry.clone();
        self.registry.node().spawn_beside_caller(async move {
            // After about a minute without a quorum it is left to the idle timeout.
            for _ in 0..12 {
                if registry.logout(&id).await != Err(RegistryError::Unavailable) {
                    return;
                }
            }
        });
    }
}

/// Frees the session's seat, and then deletes the session. If the seat cannot be freed, the session is
/// kept, so that the user can try again.
pub async fn logout(registry: &Registry, session: &Session) -> Result<Ended, Error> {
    let ended = match session.get::<StoredSeat>(KEY).await? {
        Some(stored) => registry.logout(stored.id).await?,
        None => Ended::default(),
    };
    session.flush().await?;
    Ok(ended)
}

/// A layer that checks the seat kept in the session, and deletes a session whose seat has ended.
pub fn layer(registry: Registry) -> SeatLayer {
    SeatLayer::new(registry, InSession)
}

pub(super) fn session_of(request: &Parts) -> Result<&Session, SeatRejection> {
    let missing =
        || SeatRejection::Broken("Seatkeeper's layer must be inside the layer that loads the session".into());
    request.extensions.get().ok_or_else(missing)
}

/// Checks the seat that is stored in the session, and that it belongs to the principal stored with it.
pub(super) async fn check_seat(layer: &SeatLayer, session: &Session) -> Result<Result<Seat, Denial>, Error> {
    let Some(stored) = session.get::<StoredSeat>(KEY).await? else { return Ok(Err(Denial::Missing)) };
    let checked = async { layer.check_seat(PresentedId::id(stored.id.as_bytes())?).await }.await;
    Ok(checked
        .and_then(|seat| if seat.principal() == stored.principal { Ok(seat) } else { Err(Denial::Unknown) }))
}

struct InSession;

impl Source for InSession {
    fn seat<'a>(
        &'a self,
        layer: &'a SeatLayer,
        request: &'a Parts,
    ) -> BoxFuture<'a, Result<Seat, SeatRejection>> {
        async {
            let session = session_of(request)?;
            let checked = check_seat(layer, session).await?;
            if let Err(Denial::Unknown | Denial::Ended(_)) = checked {
                session.flush().await.map_err(Error::from)?;
            }
            Ok(checked?)
        }
        .boxed()
    }
}
