//! Events as server-sent events.

use std::time::Duration;

use axum::http::HeaderMap;
use axum::response::IntoResponse;
use axum::response::sse::{self, KeepAlive, Sse};
use futures_util::{StreamExt, stream};

use super::access::{App, offered_token};
use super::input::Input;
use crate::fields::{Flag, Parsed};
use crate::net::SecretHash;
use crate::registry::{Event, EventId, Subscription};
use crate::web::Problem;
use crate::wire::events::{EventName, EventsQuery, Ready, Reset};

/// Well within the time after which the listener, or a proxy, closes a silent connection.
const KEEP_ALIVE: Duration = Duration::from_secs(15);

fn frame(
    name: EventName,
    id: Option<EventId>,
    data: impl serde::Serialize,
) -> Result<sse::Event, axum::Error> {
    let mut frame = sse::Event::default().event(name.as_str());
    if let Some(id) = id {
        frame = frame.id(id.to_string());
    }
    frame.json_data(data)
}

/// Follow admissions and endings
///
/// First `ready`, then `admitted` and `ended` with the session as data. `reset` says that events were
/// missed. `refused`, if asked for, has `principal`, `kind`, `limit`, `policy`, `group`, `device`, `place`, `pool`
/// and `at`. The stream closes if the node is cut off or stops, or if its token is withdrawn.
#[utoipa::path(get, path = "/v1/events", operation_id = "follow_events", tag = "sessions",
    params(EventsQuery, ("Last-Event-ID" = Option<String>, Header, description = "Resumes after this id, on any node.")),
    responses((status = 200, description = "Server-sent events.", body = String, content_type = "text/event-stream")),
)]
pub(super) async fn follow(
    App(context, _): App,
    headers: HeaderMap,
    Input(EventsQuery { principal, handle, refused }, _): Input<EventsQuery>,
) -> Result<impl IntoResponse, Problem> {
    let mut subscription =
        Subscription::default().refused(refused.is_some_and(|Parsed(Flag(wanted))| wanted));
    if let Some(principal) = principal {
        subscription = subscription.principal(principal);
    }
    if let Some(handle) = handle {
        subscription = subscription.handle(handle);
    }
    if let Some(id) = headers.get("last-event-id").filter(|id| !id.is_empty()) {
        subscription = subscription.after(String::from_utf8_lossy(id.as_bytes()));
    }
    let events = context.api.registry.events(subscription).await?;

    let ready = frame(EventName::Ready, events.position(), Ready {});
    let frames = stream::unfold(events, async |mut events| {
        let event = events.recv().await.ok()?;
        let frame = match event {
            Event::Admitted(session) => frame(EventName::Admitted, events.position(), session),
            Event::Ended(ending) => frame(EventName::Ended, events.position(), ending),
            Event::Refused(login) => frame(EventName::Refused, None, login),
            Event::Reset { missed } => frame(EventName::Reset, events.position(), Reset { missed }),
        };
        Some((frame, events))
    });
    let token = SecretHash::of(offered_token(&headers).unwrap_or_default());
    let frames = frames.take_until(async move { context.api.tokens.withdrawn(token).await });
    let frames =
        Sse::new(stream::iter([ready]).chain(frames)).keep_alive(KeepAlive::new().interval(KEEP_ALIVE));
    Ok(([("x-accel-buffering", "no")], frames))
}
