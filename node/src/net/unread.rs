//! Noticing that a request was answered before its body was read, as a 401 or a 413 is.
//!
//! The next request on that connection would start somewhere in the rest of the body, so the server
//! closes it. A client that is not told keeps it in its pool, and its next call fails.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, ready};

use axum::http::{HeaderValue, Request, Response, header};
use hyper::body::{Body, Frame, SizeHint};

/// Whether some of a request's body is still to come.
#[derive(Clone, Default)]
pub(crate) struct UnreadBody(Arc<AtomicBool>);

impl UnreadBody {
    pub fn watch<B: Body>(&self, request: Request<B>) -> Request<Watched<B>> {
        self.0.store(!request.body().is_end_stream(), Relaxed);
        request.map(|body| Watched { body, unread: self.clone() })
    }

    pub fn remains(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub fn close_if_unread<B>(&self, mut response: Response<B>) -> Response<B> {
        if self.remains() {
            response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
        }
        response
    }
}

pub(crate) struct Watched<B> {
    body: B,
    unread: UnreadBody,
}

impl<B: Body + Unpin> Body for Watched<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        let frame = ready!(Pin::new(&mut self.body).poll_frame(cx));
        if frame.is_none() {
            self.unread.0.store(false, Relaxed);
        }
        Poll::Ready(frame)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
