//! The route that a reverse proxy asks before it passes a request on.
//!
//! Proxies forward the site's own method, path, query and headers, so this route refuses none of them. It
//! answers with 200 or 401, because nginx takes only 2xx, 401 and 403 for an answer, and Envoy allows only on
//! 200.

use axum::extract::State;
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::Shared;
use super::access::TOKEN;
use crate::registry::Check;
use crate::web::{Denial, PresentedId, Problem, REASON, conflict_in_cookie, conflict_in_header};
use crate::wire::problem::{Code, Document};

const SESSION_ID: HeaderName = HeaderName::from_static("x-session-id");
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// Check a proxied request's session
///
/// Takes any method, and any path below this one. The session id is in `X-Session-Id`, or else in the
/// cookie named by `--auth-cookie`. The token goes in `X-Seatkeeper-Token` only. Without a quorum the answer is
/// 503, unless the node runs with `--auth-when-unavailable last_known`.
#[utoipa::path(get, path = "/v1/auth", tag = "sessions", params(("X-Session-Id" = Option<String>, Header)), responses(
    (status = 200, description = "The session is active.", headers(
        ("X-Seatkeeper-Principal" = String, description = "Percent-encoded."),
        ("X-Seatkeeper-Handle" = String),
        ("X-Seatkeeper-Stale" = Option<bool>, description = "Present only if true: the session may have ended since."),
    )),
    (status = 401, description = "It is not, or the token is wrong.", body = Document, headers(
        ("X-Seatkeeper-Reason" = String, description = "Why it ended, or `missing`, `unknown` or `unauthorized`."),
    )),
))]
pub(super) async fn authorize(State(context): State<Shared>, headers: HeaderMap) -> Response {
    if context.access_level(headers.get(TOKEN).map(HeaderValue::as_bytes)).is_none() {
        let problem =
            Problem::new(Code::Unauthorized, "the proxy must send a valid token in `X-Seatkeeper-Token`");
        return ([(REASON, "unauthorized")], problem).into_response();
    }
    let cookie = &context.api.auth_cookie;
    let is_in_header = headers.get(SESSION_ID).is_some_and(|id| !id.is_empty());
    let presented = if is_in_header {
        PresentedId::in_header(&headers, &SESSION_ID)
    } else {
        PresentedId::in_cookie(&headers, cookie)
    };
    if let Err(missing @ Denial::Missing) = &presented {
        let conflict = if is_in_header {
            conflict_in_header(&headers, &SESSION_ID)
        } else {
            conflict_in_cookie(&headers, cookie)
        };
        let detail = conflict.unwrap_or_else(|| {
            format!("the request must carry a session id, in `X-Session-Id` or in the cookie {cookie:?}")
        });
        let headers = [(header::CACHE_CONTROL, "no-store"), (REASON, missing.as_str())];
        return (headers, Problem::new(Code::SessionMissing, detail)).into_response();
    }
    // A visitor controls the query and the headers that reach this route, so only a setting may ask for a stale
    // answer.
    let check = Check::default().when_unavailable(context.api.auth_when_unavailable);
    let checked = async { presented?.check(&context.api.registry, check).await }.await;
    let answer = checked.map(|session| {
        let identity = [
            ("x-seatkeeper-principal", utf8_percent_encode(session.principal(), RESERVED).to_string()),
            ("x-seatkeeper-handle", session.handle().to_string()),
        ];
        (session.is_stale().then_some([("x-seatkeeper-stale", "true")]), identity)
    });
    ([(header::CACHE_CONTROL, "no-store")], answer).into_response()
}
