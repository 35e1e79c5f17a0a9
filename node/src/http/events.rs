//! Events as server-sent events.

use std::hash::BuildHasher;
use std::time::Duration;

use axum::http::HeaderMap;
use axum::response::IntoResponse;
use axum::response::sse::{self, KeepAlive, Sse};
use foldhash::fast::FixedState;
use futures_util::{StreamExt, stream};
use hashbrown::HashMap;
use parking_lot::RwLock;

use super::access::{App, offered_token};
use super::input::Input;
use crate::fields::{Flag, Parsed};
use crate::net::SecretHash;
use crate::registry::{Event, EventId, Subscription};
use crate::web::Problem;
use crate::wire::events::{EventName, EventsQuery, Ready, Reset};

/// Well within the time after which the listener, or a proxy, closes a silent connection.
const KEEP_ALIVE: Duration = Duration::from_secs(15);
const CACHED_FRAMES: u64 = 4_096;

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

/// The frames of the latest events, so that each is encoded once however many streams send it.
#[derive(Default)]
pub(super) struct FrameCache(RwLock<HashMap<u64, CachedFrame>>);

struct CachedFrame {
    id: Option<EventId>,
    /// An id alone does not tell the event. A stream that begins after its session's ending is sent that ending
    /// under the id of the present.
    event: Event,
    frame: sse::Event,
}

impl FrameCache {
    fn frame_of(&self, event: Event, position: Option<EventId>) -> Result<sse::Event, axum::Error> {
        // A refusal is never resumed, so it has no id.
        let (id, number) = match &event {
            Event::Refused(login) | Event::Exceeded(login) => {
                (None, FixedState::default().hash_one((&login.principal, login.kind.as_str(), login.at)))
            }
            Event::Admitted(_) | Event::Updated(_) | Event::Ended(_) | Event::Reset { .. } => {
                (position, position.map_or(0, EventId::number))
            }
        };
        let slot = number % CACHED_FRAMES;
        if let Some(cached) =
            self.0.read().get(&slot).filter(|cached| cached.id == id && cached.event == event)
        {
            return Ok(cached.frame.clone());
        }
        let frame = match &event {
            Event::Admitted(session) => frame(EventName::Admitted, id, session),
            Event::Updated(session) => frame(EventName::Updated, id, session),
            Event::Ended(ending) => frame(EventName::Ended, id, ending),
            Event::Refused(login) => frame(EventName::Refused, id, login),
            Event::Exceeded(login) => frame(EventName::Exceeded, id, login),
            Event::Reset { missed } => frame(EventName::Reset, id, Reset { missed: *missed }),
        }?;
        self.0.write().insert(slot, CachedFrame { id, event, frame: frame.clone() });
        Ok(frame)
    }
}

/// Follow admissions and endings
///
/// First `ready`, then `admitted`, `updated` and `ended` with the session as data. `reset` says that events were
/// missed. `refused` and `exceeded`, if asked for, have `principal`, `kind`, `limit`, `policy`, `group`, `device`,
/// `place`, `pool` and `at`. The stream closes if the node is cut off or stops, or if its token is withdrawn.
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
    let frames = stream::unfold((events, context.clone()), async |(mut events, context)| {
        let event = events.recv().await.ok()?;
        Some((context.frames.frame_of(event, events.position()), (events, context)))
    });
    let token = SecretHash::of(offered_token(&headers).unwrap_or_default());
    let frames = frames.take_until(async move { context.api.tokens.withdrawn(token).await });
    let frames =
        Sse::new(stream::iter([ready]).chain(frames)).keep_alive(KeepAlive::new().interval(KEEP_ALIVE));
    Ok(([("x-accel-buffering", "no")], frames))
}
