//! Following events, from one node to the next.

use std::time::{Duration, SystemTime};

use futures_util::TryStreamExt;
use serde_json::{Value, json};
use tokio::io::AsyncBufReadExt;
use tokio::time::Instant;
use tokio_util::io::StreamReader;

use super::client::{Answer, Call, Client};
use super::commands::checked_handle;
use super::output::{self, cell, line, note};
use super::{Exit, Failure};
use crate::fields::{Flag, Parsed, Timestamp};
use crate::wire::events::{EventName, EventsQuery, RefusedJson};
use crate::wire::session::{EndingJson, SessionJson};

/// How long a stream that was open waits for some node to come back.
const RECONNECT_WITHIN: Duration = Duration::from_secs(30);
const RETRY_AFTER: Duration = Duration::from_millis(250);

pub(super) async fn follow(
    client: &Client,
    principal: Option<String>,
    handle: Option<String>,
    refused: bool,
) -> Result<(), Failure> {
    let handle = handle.map(checked_handle).transpose()?;
    let mut call = Call::get(&["events"]).query(&EventsQuery {
        principal,
        handle,
        refused: refused.then_some(Parsed(Flag(true))),
    });
    let mut give_up_at = Instant::now();
    loop {
        match client.send(&call).await {
            Ok(response) => {
                read(response, &mut call.last_event_id, client.json).await?;
                give_up_at = Instant::now() + RECONNECT_WITHIN;
                note("The stream closed; resuming.");
            }
            Err(Failure { exit: Exit::Unavailable, .. }) if Instant::now() < give_up_at => {}
            Err(failure) => return Err(failure),
        }
        tokio::time::sleep(RETRY_AFTER).await;
        client.refresh_token();
    }
}

async fn read(
    response: reqwest::Response,
    last_id: &mut Option<String>,
    as_json: bool,
) -> Result<(), Failure> {
    let mut lines = StreamReader::new(response.bytes_stream().map_err(std::io::Error::other)).lines();
    let (mut name, mut id, mut data) = (String::new(), None, Value::Null);
    while let Ok(Some(text)) = lines.next_line().await {
        match text.split_once(": ") {
            Some(("event", value)) => name = value.into(),
            Some(("id", value)) => id = Some(value.to_owned()),
            Some(("data", value)) => data = serde_json::from_str(value).unwrap_or_default(),
            _ if text.is_empty() && !name.is_empty() => {
                show(&name, id.as_deref(), data.take(), as_json)?;
                name.clear();
                // A refusal has no id, and must not make the stream forget where to resume.
                if let Some(id) = id.take() {
                    *last_id = Some(id);
                }
            }
            _ => {}
        }
    }
    Ok(())
}

fn show(name: &str, id: Option<&str>, data: Value, as_json: bool) -> Result<(), Failure> {
    if as_json {
        return output::json(&json!({ "event": name, "id": id, "data": data }));
    }
    match EventName::parse(name) {
        Some(EventName::Ready) => {
            note("Following events.");
            Ok(())
        }
        Some(EventName::Admitted) => {
            let SessionJson { created_at, handle, principal, .. } = Answer::new(data).read()?;
            line(format!("{}  {:<12}  {handle}  {}", cell(&created_at), "admitted", cell(&principal)))
        }
        Some(EventName::Updated) => {
            // The session does not say when it was changed.
            let SessionJson { handle, principal, .. } = Answer::new(data).read()?;
            line(format!(
                "{}  {:<12}  {handle}  {}",
                cell(&Timestamp(SystemTime::now())),
                "updated",
                cell(&principal)
            ))
        }
        Some(EventName::Ended) => {
            let EndingJson { ended_at, reason, handle, principal, .. } = Answer::new(data).read()?;
            line(format!("{}  {:<12}  {handle}  {}", cell(&ended_at), cell(&reason), cell(&principal)))
        }
        Some(EventName::Refused | EventName::Exceeded) => {
            let RefusedJson { at, kind, limit, principal, .. } = Answer::new(data).read()?;
            let met = format!("{} at {limit}", cell(&kind));
            line(format!("{}  {:<12}  {met:<32}  {}", cell(&at), name, cell(&principal)))
        }
        Some(EventName::Reset) => line("Some events were missed."),
        // A later release's event is passed over. `--json` shows it.
        None => Ok(()),
    }
}
