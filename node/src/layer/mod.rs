//! The tower layer that checks each request's session.

#[cfg(feature = "axum-login")]
pub mod axum_login;
mod seat;
#[cfg(feature = "tower-sessions")]
pub mod tower_sessions;

use std::fmt;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::http::request::Parts;
use axum::http::{HeaderName, Request};
use axum::response::{IntoResponse, Response};
use futures_util::future::{BoxFuture, FutureExt};
use tower_layer::Layer;
use tower_service::Service;

pub use self::seat::Seat;
use self::seat::{SeatCheck, SeatRejection};
use crate::registry::{Check, Consistency, Registry, WhenUnavailable};
use crate::web::{Denial, PresentedId};

/// Finds a request's session and has the layer [check](SeatLayer::check_seat) it. A source that keeps
/// sessions of its own also deletes one whose seat has ended.
trait Source: Send + Sync {
    fn seat<'a>(
        &'a self,
        layer: &'a SeatLayer,
        request: &'a Parts,
    ) -> BoxFuture<'a, Result<Seat, SeatRejection>>;

    /// Whether a request without any session is left for the app to deal with.
    fn lets_anonymous_pass(&self) -> bool {
        false
    }
}

impl<F: Fn(&Parts) -> Result<PresentedId, Denial> + Send + Sync> Source for F {
    fn seat<'a>(
        &'a self,
        layer: &'a SeatLayer,
        request: &'a Parts,
    ) -> BoxFuture<'a, Result<Seat, SeatRejection>> {
        async { Ok(layer.check_seat(self(request)?).await?) }.boxed()
    }
}

type Responder = dyn Fn(Denial, &Parts) -> Response + Send + Sync;

/// Lets a request through only if its session is active, and offers handlers its [`Seat`].
///
/// Each request counts as a use of its session. Others get their [`Denial`] as the response: 401 with
/// the reason, or 503 if the cluster cannot be asked.
///
/// ```
/// use axum::{Router, routing::get};
/// use seatkeeper::{Registry, Seat, SeatLayer};
///
/// fn app(registry: Registry) -> Router {
///     Router::new()
///         .route("/me", get(async |seat: Seat| seat.principal().to_owned()))
///         .route_layer(SeatLayer::from_cookie(registry, "session"))
/// }
/// ```
#[derive(Clone)]
#[must_use]
pub struct SeatLayer {
    registry: Registry,
    source: Arc<dyn Source>,
    check: Check,
    on_denied: Option<Arc<Responder>>,
    optional: bool,
}

impl SeatLayer {
    fn new(registry: Registry, source: impl Source + 'static) -> Self {
        let (source, check) = (Arc::new(source), Check::default());
        Self { registry, source, check, on_denied: None, optional: false }
    }

    /// Finds the session id in a cookie, as it is or percent-encoded.
    pub fn from_cookie(registry: Registry, name: impl Into<String>) -> Self {
        let name = name.into();
        Self::new(registry, move |request: &Parts| PresentedId::in_cookie(&request.headers, &name))
    }

    /// Finds the session id in a header. In `Authorization` it follows `Bearer`.
    pub fn from_header(registry: Registry, name: HeaderName) -> Self {
        Self::new(registry, move |request: &Parts| PresentedId::in_header(&request.headers, &name))
    }

    /// Finds the session id with a closure: in a signed cookie, say, or a token's claim.
    pub fn from_fn<Id: AsRef<[u8]>>(
        registry: Registry,
        find: impl Fn(&Parts) -> Option<Id> + Send + Sync + 'static,
    ) -> Self {
        Self::new(registry, move |request: &Parts| {
            PresentedId::id(find(request).ok_or(Denial::Missing)?.as_ref())
        })
    }

    /// How fresh each check is. The default is linearizable.
    pub fn consistency(self, consistency: Consistency) -> Self {
        Self { check: self.check.consistency(consistency), ..self }
    }

    /// With `false`, requests do not count as use: for routes that a page polls in the background.
    pub fn touch(self, touch: bool) -> Self {
        Self { check: self.check.touch(touch), ..self }
    }

    /// The app's own response to a request without a seat, such as a redirect.
    pub fn on_denied<R: IntoResponse>(
        self,
        respond: impl Fn(Denial, &Parts) -> R + Send + Sync + 'static,
    ) -> Self {
        Self {
            on_denied: Some(Arc::new(move |denial, request| respond(denial, request).into_response())),
            ..self
        }
    }

    /// Also lets requests without an active session through, for handlers that take `Option<Seat>`.
    /// A handler that takes [`Seat`] still turns them away, and [`Denial::Unavailable`] is still denied.
    pub fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    /// Without a quorum, lets a session through if this node last knew it as active.
    ///
    /// **It may have ended since**, so the limit can be exceeded while this lasts. Such a seat is not
    /// [confirmed](Seat::is_confirmed), and is counted in the metrics as `let_through`.
    pub fn allow_when_unavailable(self) -> Self {
        Self { check: self.check.when_unavailable(WhenUnavailable::LastKnown), ..self }
    }

    async fn check_seat(&self, presented: PresentedId) -> Result<Seat, Denial> {
        Ok(Seat::new(self.registry.clone(), presented.check(&self.registry, self.check).await?))
    }

    fn refuse(&self, rejection: SeatRejection, request: &Parts) -> Response {
        match (rejection, &self.on_denied) {
            (SeatRejection::Denied(denial), Some(respond)) => respond(denial, request),
            (rejection, _) => rejection.into_response(),
        }
    }

    fn passes(&self, rejection: &SeatRejection) -> bool {
        match rejection {
            SeatRejection::Denied(Denial::Missing) => self.optional || self.source.lets_anonymous_pass(),
            SeatRejection::Denied(Denial::Unknown | Denial::Ended(_)) => self.optional,
            SeatRejection::Denied(Denial::Unavailable) | SeatRejection::Broken(_) => false,
        }
    }
}

impl fmt::Debug for SeatLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SeatLayer")
            .field("check", &self.check)
            .field("optional", &self.optional)
            .finish_non_exhaustive()
    }
}

impl<S> Layer<S> for SeatLayer {
    type Service = SeatService<S>;

    fn layer(&self, inner: S) -> SeatService<S> {
        SeatService { layer: Arc::new(self.clone()), inner }
    }
}

/// The service that a [`SeatLayer`] makes.
#[derive(Debug, Clone)]
pub struct SeatService<S> {
    layer: Arc<SeatLayer>,
    inner: S,
}

impl<S, B> Service<Request<B>> for SeatService<S>
where
    S: Service<Request<B>, Response: IntoResponse, Future: Send> + Clone + Send + 'static,
    B: Send + 'static,
{
    type Response = Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response, S::Error>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        // Only the service on which `poll_ready` was called is known to be ready. So that one goes into the
        // future, and its clone stays here for the next call.
        let unpolled = self.inner.clone();
        let (layer, mut inner) = (self.layer.clone(), std::mem::replace(&mut self.inner, unpolled));
        Box::pin(async move {
            let (mut parts, body) = request.into_parts();
            let checked = match layer.source.seat(&layer, &parts).await {
                Ok(seat) => SeatCheck::Seated(seat),
                Err(rejection) if layer.passes(&rejection) => SeatCheck::Passed(rejection, layer),
                Err(rejection) => return Ok(layer.refuse(rejection, &parts)),
            };
            parts.extensions.insert(checked);
            inner.call(Request::from_parts(parts, body)).await.map(IntoResponse::into_response)
        })
    }
}
