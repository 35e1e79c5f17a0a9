//! Reading a request's body, query and path. An error names the field and never repeats its value,
//! which may be a misplaced secret.

use std::error::Error;
use std::time::Duration;

use axum::body::{Bytes, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::header;
use axum::http::request::Parts;
use http_body_util::LengthLimitError;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::error::Category;
use serde_json::{Map, Value};

use crate::web::Problem;
use crate::wire::problem::Code;

const MAX_BODY_BYTES: usize = 64 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(20);
/// An error repeats at most this much of a field's name. A longer one is not a typo, and may be a misplaced
/// secret.
const MAX_NAME_CHARS: usize = 40;

fn invalid(detail: impl ToString) -> Problem {
    Problem::new(Code::InvalidRequest, detail)
}

/// For a call that takes no query, or no body. Anything given is refused by name, not ignored.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Nothing {}

/// A call's query and its JSON body. An empty body is `{}`.
pub(super) struct Input<Q = Nothing, B = Nothing>(pub Q, pub B);

impl<S: Sync, Q: DeserializeOwned + Send, B: DeserializeOwned> FromRequest<S> for Input<Q, B> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let query = parse_query(request.uri().query().unwrap_or_default())?;
        Ok(Self(query, parse_body(&read_body(request).await?)?))
    }
}

async fn read_body(request: Request) -> Result<Bytes, Problem> {
    let too_large = || Problem::new(Code::BodyTooLarge, "the body is over the limit of 64 KiB");
    if request.headers().get(header::CONTENT_ENCODING).is_some_and(|coding| coding != "identity") {
        return Err(invalid("the body has a `Content-Encoding`; send it uncompressed"));
    }
    let body = request.into_body();
    if body.size_hint().lower() > MAX_BODY_BYTES as u64 {
        return Err(too_large());
    }
    let declared = body.size_hint().exact().is_some();
    match tokio::time::timeout(BODY_TIMEOUT, axum::body::to_bytes(body, MAX_BODY_BYTES)).await {
        Ok(Ok(bytes)) => Ok(bytes),
        Ok(Err(why)) if why.source().is_some_and(|why| why.is::<LengthLimitError>()) => Err(too_large()),
        Ok(Err(_)) if declared => Err(invalid("the body is shorter than its `Content-Length`")),
        Ok(Err(_)) => Err(invalid("the body's chunks are broken, or stop before the last one")),
        Err(_) => Err(Problem::new(Code::RequestTimeout, "the body did not arrive within 20 seconds")),
    }
}

fn parse_body<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Problem> {
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    // ASCII text in UTF-16 without a byte-order mark is also valid UTF-8. It shows by a zero byte beside the
    // first character.
    let text = std::str::from_utf8(bytes).ok().filter(|_| !bytes.iter().take(2).any(|byte| *byte == 0));
    let text = text
        .ok_or_else(|| invalid("the body is not UTF-8; send it in that encoding, not UTF-16 or Latin-1"))?;
    // PHP writes an empty map as an empty list.
    let text = if matches!(text.trim_ascii(), "" | "[]") { "{}" } else { text };
    if !text.trim_ascii_start().starts_with('{') {
        return Err(invalid("the body must be a JSON object, in braces"));
    }
    serde_json::from_str(text).map_err(|error| {
        // Tracking the path costs time, so it is done only once there is an error to place.
        let placed =
            serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(text)).err();
        explain(&placed.map_or(".".into(), |placed| placed.path().to_string()), &error, "field")
    })
}

fn parse_query<T: DeserializeOwned>(query: &str) -> Result<T, Problem> {
    let decode = |text: &str| percent_decode_str(&text.replace('+', " ")).decode_utf8().map(String::from);
    let mut pairs = Map::new();
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
        let name = decode(name).map_err(|_| invalid("the query is not percent-encoded UTF-8"))?;
        let value =
            decode(value).map_err(|_| Problem::in_field(&short(&name), "is not percent-encoded UTF-8"))?;
        if pairs.insert(name.clone(), value.into()).is_some() {
            return Err(Problem::in_field(&short(&name), "is given twice"));
        }
    }
    serde_path_to_error::deserialize(Value::Object(pairs))
        .map_err(|error| explain(&error.path().to_string(), error.inner(), "query parameter"))
}

fn short(name: &str) -> String {
    let kept: String = name.chars().take(MAX_NAME_CHARS).collect();
    if kept.len() < name.len() { kept + "…" } else { kept }
}

/// Turns serde's error into a problem that names the field. It has to match on the text of the message, so
/// the tests of bad input cover each form in case serde changes one.
fn explain(path: &str, error: &serde_json::Error, kind: &str) -> Problem {
    if error.classify() != Category::Data {
        return invalid(format!("the body is not valid JSON: {error}"));
    }
    let message = error.to_string();
    let message =
        message.rsplit_once(" at line ").filter(|_| error.line() > 0).map_or(&*message, |(text, _)| text);
    let named = |prefix| Some(message.strip_prefix(prefix)?.trim_end_matches('`'));
    let expected = message.rsplit_once(", expected ").map(|(_, expected)| expected);
    let path = &short(path);
    let within = |field: &str| if path == "." { field.to_owned() } else { format!("{path}.{field}") };
    if let Some(field) = named("missing field `") {
        Problem::in_field(&within(field), "is required")
    } else if let Some(field) = named("duplicate field `") {
        Problem::in_field(&within(field), "is given twice")
    } else if message.starts_with("unknown field `") {
        let known = expected.filter(|_| !message.ends_with("there are no fields"));
        Problem::in_field(
            path,
            format!("is not a {kind} of this call, which takes {}", known.unwrap_or("none")),
        )
    } else if message.starts_with("invalid type: null") && expected != Some("a string") {
        // An optional field takes null for "left out", so a field that refuses null is a required one.
        Problem::in_field(path, "is required, so it must not be null")
    } else if let Some(expected) = expected.filter(|_| message.starts_with("invalid ")) {
        Problem::in_field(path, format!("must be {}", expected.replace("a sequence", "a list")))
    } else {
        Problem::in_field(path, message)
    }
}

/// A body may repeat the name in the path, so that what was read can be edited and sent back.
pub(super) fn require_same_name(in_body: Option<&str>, in_path: &str) -> Result<(), Problem> {
    if in_body.is_some_and(|name| name != in_path) {
        return Err(Problem::in_field("name", "must be the name in the path, or be left out"));
    }
    Ok(())
}

/// The one parameter in a route's path.
pub(super) struct Segment(pub String);

impl<S: Send + Sync> FromRequestParts<S> for Segment {
    type Rejection = Problem;

    async fn from_request_parts(request: &mut Parts, state: &S) -> Result<Self, Problem> {
        // An app may nest the router under parameters of its own, and ours comes last.
        let all = Path::<Vec<String>>::from_request_parts(request, state).await;
        let last = all.ok().and_then(|Path(mut all)| all.pop());
        last.map(Self).ok_or_else(|| invalid("the path is not percent-encoded UTF-8"))
    }
}
