//! What Java gets back from a call: a status of the HTTP API, and a body.

use axum::body::{HttpBody, to_bytes};
use axum::http::StatusCode;
use axum::response::Response;

/// This is more than the largest page of a listing.
const MAX_ANSWER_BYTES: usize = 32 << 20;

#[derive(Debug)]
pub struct Answer {
    pub status: StatusCode,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn ok(text: impl Into<String>) -> Self {
        Self { status: StatusCode::OK, body: text.into().into() }
    }

    pub fn bad_request(why: String) -> Self {
        Self { status: StatusCode::BAD_REQUEST, body: why.into() }
    }

    pub fn empty(status: StatusCode) -> Self {
        Self { status, body: Vec::new() }
    }

    pub async fn of(response: Response) -> Self {
        let status = response.status();
        // A body of unknown length is a stream, such as the events, which has no end to read to.
        if response.body().size_hint().exact().is_none() {
            return Self::empty(StatusCode::NOT_IMPLEMENTED);
        }
        match to_bytes(response.into_body(), MAX_ANSWER_BYTES).await {
            Ok(body) => Self { status, body: body.into() },
            Err(_) => Self::empty(StatusCode::INTERNAL_SERVER_ERROR),
        }
    }

    /// The three digits of the status, and then the body.
    pub fn into_bytes(self) -> Vec<u8> {
        [self.status.as_str().as_bytes(), &self.body].concat()
    }
}
