//! What the site does.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::{Query, State};
use axum::http::{StatusCode, header};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use axum::{Form, Router};
use futures_util::{StreamExt, stream};
use seatkeeper::{
    Admission, Denial, Error, Handle, LimitKind, Login, Node, Paging, Registry, Seat, SeatLayer, Session,
};
use serde::Deserialize;

use crate::pages::{self, SignIn};

#[derive(Clone)]
struct Site {
    registry: Registry,
    node: Arc<str>,
}

pub fn site(node: &Node) -> Router {
    let seats = SeatLayer::from_cookie(node.registry(), "session");
    let streams = Router::new().route("/stream", get(play)).route_layer(seats.clone());
    let seats = seats.on_denied(|denial, _| match denial {
        Denial::Unavailable => Err(Trouble(Error::Unavailable)),
        Denial::Ended(_) => Ok(Redirect::to(&format!("/?why={}", denial.as_str()))),
        _ => Ok(Redirect::to("/")),
    });
    Router::new()
        .route("/watch", get(async |State(site): State<Site>, seat: Seat| pages::player(&site.node, &seat)))
        .route("/devices", get(devices).post(stop_device))
        .route("/logout", post(logout))
        .route_layer(seats)
        .merge(streams)
        .route("/", get(welcome))
        .route("/login", post(login))
        .route("/site.css", get(async || ([(header::CONTENT_TYPE, "text/css")], include_str!("site.css"))))
        .route(
            "/player.js",
            get(async || ([(header::CONTENT_TYPE, "text/javascript")], include_str!("player.js"))),
        )
        .with_state(Site { registry: node.registry(), node: node.name().into() })
}

/// An error, as a page.
struct Trouble(Error);

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Trouble {
    fn into_response(self) -> Response {
        let page = pages::trouble(&self.0);
        (self.0.into_response().status(), page).into_response()
    }
}

#[derive(Deserialize)]
struct Welcome {
    why: Option<String>,
}

async fn welcome(State(site): State<Site>, Query(query): Query<Welcome>) -> impl IntoResponse {
    pages::welcome(&site.node, query.why.and_then(|why| why.parse().ok()))
}

async fn login(State(site): State<Site>, Form(form): Form<SignIn>) -> Result<Response, Trouble> {
    let id = format!("{:032x}", rand::random::<u128>());
    let mut login =
        Login::new(form.name.trim(), &id).policy(&form.plan).device(form.device.trim()).replace(form.stop);
    // A real site would tell a home by its network.
    if !form.home.trim().is_empty() {
        login = login.place(form.home.trim());
    }
    if let Some(home) = &form.leave {
        let own = site.registry.sessions(form.name.trim(), Paging::default()).await?.items;
        login =
            login.replace(own.iter().filter(|session| session.place() == Some(home)).map(Session::handle));
    }
    Ok(match site.registry.admit(login).await? {
        Admission::Admitted { .. } => {
            let cookie = format!("session={id}; Path=/; HttpOnly; SameSite=Lax");
            ([(header::SET_COOKIE, cookie)], Redirect::to("/watch")).into_response()
        }
        Admission::Refused { kind: LimitKind::Places, limit, sessions, .. } => {
            (StatusCode::CONFLICT, pages::choose_home(&site.node, &form, limit, &sessions)).into_response()
        }
        Admission::Refused { limit, sessions, .. } => {
            (StatusCode::CONFLICT, pages::choose(&site.node, &form, limit, &sessions)).into_response()
        }
    })
}

/// Says `playing`, and then `stopped` the moment that the seat is lost.
async fn play(seat: Seat) -> impl IntoResponse {
    let playing = stream::iter([Event::default().event("playing").data("now")]);
    let stopped = stream::once(seat.ended().keep_in_use())
        .map(|why| Event::default().event("stopped").data(why.as_str()));
    Sse::new(playing.chain(stopped).map(Ok::<_, Infallible>)).keep_alive(KeepAlive::default())
}

async fn devices(State(site): State<Site>, seat: Seat) -> Result<impl IntoResponse, Trouble> {
    let page = site.registry.sessions(seat.principal(), Paging::default()).await?;
    Ok(pages::devices(&site.node, &seat, &page.items))
}

#[derive(Deserialize)]
struct Stop {
    stop: Handle,
}

async fn stop_device(
    State(site): State<Site>,
    seat: Seat,
    Form(form): Form<Stop>,
) -> Result<Redirect, Trouble> {
    // The handle comes from the visitor, who may end only their own sessions.
    site.registry.revoke_own(seat.principal(), form.stop).await?;
    Ok(Redirect::to("/devices"))
}

async fn logout(seat: Seat) -> Result<impl IntoResponse, Trouble> {
    seat.logout().await?;
    Ok(([(header::SET_COOKIE, "session=; Path=/; Max-Age=0")], Redirect::to("/")))
}
