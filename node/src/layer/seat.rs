//! The extractor.

use std::ops::Deref;
use std::sync::Arc;

use axum::extract::{FromRequestParts, OptionalFromRequestParts};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};

use super::SeatLayer;
use crate::error::Error;
use crate::registry::{Registry, SeatWatch};
use crate::session::{Ended, Session};
use crate::web::Denial;

/// The active session of a request, behind a [`SeatLayer`]. It dereferences to its [`Session`].
#[derive(Debug, Clone)]
pub struct Seat {
    registry: Registry,
    session: Session,
}

impl Seat {
    pub(super) fn new(registry: Registry, session: Session) -> Self {
        Self { registry, session }
    }

    /// Resolves when the session ends on any node, or when this node could no longer tell.
    ///
    /// ```
    /// # async fn play() {}
    /// async fn watch(seat: seatkeeper::Seat) {
    ///     tokio::select! {
    ///         () = play() => {}
    ///         why = seat.ended().keep_in_use() => println!("stopped: {why}"),
    ///     }
    /// }
    /// ```
    pub fn ended(&self) -> SeatWatch {
        self.registry.ended(self.session.handle())
    }

    /// Ends the session as `logged_out`, and frees its seat.
    pub async fn logout(&self) -> Result<Ended, Error> {
        self.registry.logout_handle(self.session.handle()).await
    }

    /// False if it was let through by [`SeatLayer::allow_when_unavailable`].
    pub fn is_confirmed(&self) -> bool {
        !self.session.is_stale()
    }

    /// The registry that it was checked with.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }
}

impl Deref for Seat {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

/// Why there is no [`Seat`].
#[derive(Debug, Clone)]
pub(super) enum SeatRejection {
    Denied(Denial),
    /// The app is put together wrongly, or its session store failed.
    Broken(String),
}

impl From<Denial> for SeatRejection {
    fn from(denial: Denial) -> Self {
        Self::Denied(denial)
    }
}

impl IntoResponse for SeatRejection {
    fn into_response(self) -> Response {
        match self {
            Self::Denied(denial) => denial.into_response(),
            Self::Broken(why) => {
                tracing::error!("{why}");
                (StatusCode::INTERNAL_SERVER_ERROR, why).into_response()
            }
        }
    }
}

/// What the layer leaves in a request.
#[derive(Clone)]
pub(super) enum SeatCheck {
    Seated(Seat),
    Passed(SeatRejection, Arc<SeatLayer>),
}

fn no_layer() -> Response {
    SeatRejection::Broken("a handler takes a `Seat`, and its route has no `SeatLayer`".into()).into_response()
}

impl<S: Sync> FromRequestParts<S> for Seat {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, Response> {
        match request.extensions.get().ok_or_else(no_layer)? {
            SeatCheck::Seated(seat) => Ok(seat.clone()),
            SeatCheck::Passed(rejection, layer) => Err(layer.refuse(rejection.clone(), request)),
        }
    }
}

impl<S: Sync> OptionalFromRequestParts<S> for Seat {
    type Rejection = Response;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Option<Self>, Response> {
        match request.extensions.get().ok_or_else(no_layer)? {
            SeatCheck::Seated(seat) => Ok(Some(seat.clone())),
            SeatCheck::Passed(..) => Ok(None),
        }
    }
}
