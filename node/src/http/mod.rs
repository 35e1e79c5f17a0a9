//! The HTTP API. Its handlers only translate between JSON and the calls of [`Registry`] and [`Cluster`].
//!
//! Every handler's first argument is one of the [`access`] extractors. On the node's own port there is no
//! middleware, which keeps a check close to the cost of a bare handler.

mod access;
mod auth;
mod cluster;
mod events;
mod holders;
mod input;
mod listings;
mod openapi;
mod policies;
mod pools;
mod preconditions;
mod probes;
mod reservations;
mod sessions;
mod ui;
mod usage;

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::http::{Method, StatusCode, Version};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{any, delete, get, post, put};

use self::access::{Anyone, App};
use crate::cluster::Cluster;
use crate::net::{Tokens, UnreadBody};
use crate::registry::{Registry, WhenUnavailable};
use crate::web::{Problem, json};
use crate::wire::problem::Code;

#[derive(Clone)]
pub(crate) struct Api {
    pub registry: Registry,
    pub cluster: Cluster,
    pub tokens: Tokens,
    pub auth_cookie: String,
    pub auth_when_unavailable: WhenUnavailable,
}

/// Where a router is served.
pub(crate) enum Exposure {
    /// On the node's own port, which was given with this host.
    OwnPort(String),
    Nested,
}

struct Context {
    api: Api,
    exposure: Exposure,
    frames: events::FrameCache,
}

type Shared = Arc<Context>;

/// A 200 with a JSON body.
struct Json<T>(T);

impl<T: serde::Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        json::respond(StatusCode::OK, "application/json", &self.0)
    }
}

type Answer<T> = Result<Json<T>, Problem>;

impl Api {
    pub fn router(self, exposure: Exposure) -> Router {
        let routes = Router::new()
            .route("/v1/sessions", post(sessions::admit).get(listings::sessions).delete(sessions::revoke_all))
            .route("/v1/sessions/check", post(sessions::check))
            .route("/v1/sessions/update", post(sessions::update))
            .route("/v1/sessions/rotate", post(sessions::rotate))
            .route("/v1/sessions/logout", post(sessions::logout))
            .route("/v1/sessions/count", get(listings::count))
            .route("/v1/sessions/{handle}", get(sessions::get).delete(sessions::revoke))
            .route("/v1/endings", get(listings::endings))
            .route("/v1/principals", get(listings::principals).delete(sessions::erase))
            .route("/v1/pools", get(pools::list))
            .route("/v1/pools/{name}", get(pools::get).put(pools::put).delete(pools::delete))
            .route(
                "/v1/pools/{name}/principals",
                get(reservations::list_pool_principals).delete(reservations::release_seat),
            )
            .route("/v1/named-seats", get(reservations::list_named_seats))
            .route("/v1/devices", get(reservations::list_devices).delete(reservations::release_device))
            .route("/v1/holders", get(holders::list))
            .route("/v1/holders/{name}", put(holders::put).delete(holders::delete))
            .route("/v1/events", get(events::follow))
            .route("/v1/auth", any(auth::authorize))
            .route("/v1/auth/", any(auth::authorize))
            .route("/v1/auth/{*path}", any(auth::authorize))
            .route("/v1/policies", get(policies::list))
            .route(
                "/v1/policies/{name}",
                get(policies::get).put(policies::put).patch(policies::patch).delete(policies::delete),
            )
            .route(
                "/v1/overrides",
                get(policies::overrides).put(policies::put_override).delete(policies::delete_override),
            )
            .route("/v1/usage", get(usage::get))
            .route("/v1/settings", get(policies::settings).patch(policies::change_settings))
            .route("/v1/cluster", get(cluster::status))
            .route("/v1/cluster/members/{name}", delete(cluster::remove))
            .route("/v1/cluster/members/{name}/promote", post(cluster::promote))
            .route("/v1/cluster/members/{name}/demote", post(cluster::demote))
            .route("/v1/cluster/leader", post(cluster::move_leader))
            .route("/v1/backup", get(cluster::backup))
            .route("/v1/{*other}", any(async |_: App| no_route()))
            .method_not_allowed_fallback(async |_: App, method: Method| no_method(&method))
            .merge(Self::open_routes());
        // A nested router has no fallback, because the other paths belong to the app.
        let routes = match exposure {
            Exposure::OwnPort(_) => routes.fallback(async |_: Anyone| no_route()),
            Exposure::Nested => routes.route_layer(middleware::from_fn(close_if_body_unread)),
        };
        routes.with_state(Arc::new(Context { api: self, exposure, frames: Default::default() }))
    }

    fn open_routes() -> Router<Shared> {
        Router::new()
            .route("/livez", get(probes::live))
            .route("/readyz", get(probes::ready))
            .route("/metrics", get(probes::metrics))
            .route("/openapi.json", get(openapi::document))
            .merge(ui::routes())
            .method_not_allowed_fallback(async |_: Anyone, method: Method| no_method(&method))
    }
}

/// Sends `Connection: close` when a body was left unread, as the node's own listener does. HTTP/2 needs none,
/// since there an unread body ends only its stream.
async fn close_if_body_unread(request: Request, next: Next) -> Response {
    if request.version() >= Version::HTTP_2 {
        return next.run(request).await;
    }
    let unread = UnreadBody::default();
    unread.close_if_unread(next.run(unread.watch(request).map(Body::new)).await)
}

fn no_route() -> Problem {
    Problem::new(Code::NotFound, "there is no such route. /openapi.json lists them, and /ui is for people")
}

fn no_method(method: &Method) -> Problem {
    Problem::new(
        Code::MethodNotAllowed,
        format!("this route does not take {method}; the Allow header says what it takes"),
    )
}
