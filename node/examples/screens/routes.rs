//! What the site does.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, Query, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::map_response;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use axum::routing::{MethodRouter, get, post};
use axum::{Form, Router};
use futures_util::{StreamExt, stream};
use seatkeeper::{Admission, Denial, Error, Handle, Node, Paging, Registry, Seat, SeatLayer};
use serde::Deserialize;

use crate::cookies::{self, DEVICE, SESSION};
use crate::pages::{self, Retry};
use crate::sign_in::SignIn;

#[derive(Clone)]
struct Site {
    registry: Registry,
    node: Arc<str>,
}

pub fn site(node: &Node) -> Router {
    let seats = SeatLayer::from_cookie(node.registry(), SESSION);
    // A stream that is denied gets the layer's own answer, which the player can read. A page gets a redirect.
    let streams = Router::new().route("/stream", get(play)).route_layer(seats.clone());
    let seats = seats.on_denied(|denial, request| match denial {
        Denial::Unavailable if request.method == Method::POST => {
            trouble(&Error::Unavailable, Retry::SignOut(request.uri.path()))
        }
        Denial::Unavailable => trouble(&Error::Unavailable, Retry::Visit(request.uri.path())),
        Denial::Ended(_) => Redirect::to(&format!("/?why={}", denial.as_str())).into_response(),
        _ => Redirect::to("/").into_response(),
    });
    Router::new()
        .route("/watch", get(async |State(site): State<Site>, seat: Seat| pages::player(&site.node, &seat)))
        .route("/devices", get(devices))
        .route("/devices/{handle}", post(stop_device).get(async || Redirect::to("/devices")))
        .route_layer(seats)
        .merge(streams)
        .route("/", get(welcome))
        .route("/login", get(async || Redirect::to("/")).post(login))
        .route("/logout", get(async || Redirect::to("/watch")).post(logout))
        .route("/site.css", file("text/css", include_str!("site.css")))
        .route("/site.js", file("text/javascript", include_str!("site.js")))
        .route("/player.js", file("text/javascript", include_str!("player.js")))
        .layer(map_response(forbid_caching))
        .with_state(Site { registry: node.registry(), node: node.name().into() })
}

fn file(content_type: &'static str, text: &'static str) -> MethodRouter<Site> {
    get(async move || ([(header::CONTENT_TYPE, content_type)], text))
}

/// Otherwise the Back button would show a user's pages after they have signed out.
async fn forbid_caching(mut response: Response) -> Response {
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

/// The cause goes to the log. It is written for the site's developers and would not help a visitor.
fn trouble(error: &Error, retry: Retry<'_>) -> Response {
    tracing::warn!("a request failed: {error}");
    (StatusCode::SERVICE_UNAVAILABLE, pages::trouble(retry)).into_response()
}

/// A browser that has no device id yet is given one.
fn device_id(headers: &HeaderMap) -> String {
    cookies::read(headers, DEVICE).unwrap_or_else(cookies::new_id)
}

#[derive(Deserialize)]
struct Welcome {
    why: Option<String>,
}

/// The device's cookie is set before the first sign-in, so that a double click on the form takes one seat and not two.
async fn welcome(
    State(site): State<Site>,
    headers: HeaderMap,
    Query(query): Query<Welcome>,
) -> impl IntoResponse {
    let notice = query.why.and_then(|why| pages::farewell(why.parse().ok()?));
    let form = SignIn { home: "Home".into(), ..SignIn::default() };
    ([cookies::set(DEVICE, &device_id(&headers))], pages::welcome(&site.node, &form, notice))
}

/// Frees the seat of the browser's present session, if it has one.
async fn end_session(registry: &Registry, headers: &HeaderMap) -> Result<(), Error> {
    if let Some(id) = cookies::read(headers, SESSION) {
        registry.logout(id).await?;
    }
    Ok(())
}

async fn login(State(site): State<Site>, headers: HeaderMap, Form(form): Form<SignIn>) -> Response {
    if let Some(mistake) = form.mistake() {
        return (StatusCode::UNPROCESSABLE_ENTITY, pages::welcome(&site.node, &form, Some(&mistake)))
            .into_response();
    }
    let (session_id, device_id) = (cookies::new_id(), device_id(&headers));
    match site.registry.admit(form.login(&session_id, &device_id)).await {
        Ok(Admission::Admitted { .. }) => {
            // The new cookie overwrites the old one, after which nobody could sign an earlier user of this browser out.
            if let Err(error) = end_session(&site.registry, &headers).await {
                return trouble(&error, Retry::SignIn(&form));
            }
            let cookies = [cookies::set(SESSION, &session_id), cookies::set(DEVICE, &device_id)];
            (AppendHeaders(cookies), Redirect::to("/watch")).into_response()
        }
        Ok(Admission::Refused { kind, limit, sessions, .. }) => {
            (StatusCode::CONFLICT, pages::chooser(&site.node, &form, kind, limit, &sessions)).into_response()
        }
        Err(error) => trouble(&error, Retry::SignIn(&form)),
    }
}

/// It needs no seat, so it works for a screen that has been stopped too. If it fails, the cookie stays for the next try.
async fn logout(State(site): State<Site>, headers: HeaderMap) -> Response {
    match end_session(&site.registry, &headers).await {
        Ok(()) => ([cookies::remove(SESSION)], Redirect::to("/")).into_response(),
        Err(error) => trouble(&error, Retry::SignOut("/logout")),
    }
}

#[derive(Deserialize)]
struct Play {
    /// The session that the player's page was made for.
    session: Handle,
}

/// Says `playing` each second, and `stopped` the moment that the seat is lost.
async fn play(seat: Seat, Query(query): Query<Play>) -> Response {
    // All tabs share one cookie. If it is another session's now, this tab's has been signed out.
    if query.session != seat.handle() {
        return Denial::Missing.into_response();
    }
    let playing = Event::default().event("playing").data("now");
    let heartbeat = KeepAlive::new().interval(Duration::from_secs(1)).event(playing.clone());
    let stopped = stream::once(seat.ended().keep_in_use())
        .map(|why| Event::default().event("stopped").data(why.as_str()));
    let events = stream::iter([playing]).chain(stopped).map(Ok::<_, Infallible>);
    Sse::new(events).keep_alive(heartbeat).into_response()
}

async fn devices(State(site): State<Site>, seat: Seat) -> Response {
    match site.registry.sessions(seat.principal(), Paging::default()).await {
        Ok(page) => pages::devices(&site.node, &seat, &page.items).into_response(),
        Err(error) => trouble(&error, Retry::Visit("/devices")),
    }
}

async fn stop_device(State(site): State<Site>, seat: Seat, Path(handle): Path<Handle>) -> Response {
    // The handle comes from the visitor, who may end only their own sessions.
    match site.registry.revoke_own(seat.principal(), handle).await {
        Ok(_) => Redirect::to("/devices").into_response(),
        Err(error) => trouble(&error, Retry::SignOut(&format!("/devices/{handle}"))),
    }
}
