//! The calling end of one connection: requests go out in order, and responses find their callers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::{Method, StatusCode, header};
use futures_util::StreamExt;
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use seatkeeper_raft_store::format;
use seatkeeper_raft_store::host::threads;
use seatkeeper_raft_store::member::Address;
use seatkeeper_raft_store::peer::{Call, MAX_MESSAGE_BYTES, Request, Response};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::codec::{FramedRead, LengthDelimitedCodec};

use super::handshake::Audience;
use super::{ANSWER_WITHIN, Peers};
use crate::consensus::unavailable;
use crate::net::CONNECT_TIMEOUT;

pub(super) const PROTOCOL: &str = "seatkeeper-peer";
const MAX_QUEUED: usize = 256;
const MAX_UNANSWERED: usize = 1_024;
/// The calling end closes an unused connection before the other end would.
pub(super) const IDLE_LIFE: Duration = Duration::from_secs(30);

struct Outgoing {
    request: Vec<u8>,
    respond: Option<oneshot::Sender<Response>>,
}

/// The connection closes when the last clone is dropped.
#[derive(Clone)]
pub(super) struct Link(mpsc::Sender<Outgoing>);

impl Link {
    /// Returns at once. Requests wait in the queue while the connection is made.
    pub fn open(peers: Arc<Peers>, address: Address, audience: Audience) -> Self {
        let (link, mut queue) = mpsc::channel::<Outgoing>(MAX_QUEUED);
        threads::spawn(peers.stop.child_token().run_until_cancelled_owned(async move {
            let dialed = timeout(CONNECT_TIMEOUT, dial(&peers, &address, audience)).await;
            let dialed = dialed.unwrap_or_else(|_| Err("it did not answer".into()));
            if let Some(member) = audience.target {
                peers.report_dial(member, dialed.as_ref().err().map(String::as_str));
            }
            match dialed {
                Ok(stream) => exchange(stream, queue).await,
                Err(why) => {
                    queue.close();
                    while let Some(Outgoing { respond, .. }) = queue.recv().await {
                        respond.map(|respond| respond.send(Err(unavailable(&why))));
                    }
                }
            }
        }));
        Self(link)
    }

    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    pub fn notify(&self, request: &Request) -> bool {
        self.0.try_send(Outgoing { request: format::encode(request), respond: None }).is_ok()
    }

    pub async fn call(&self, request: &Request, patience: Duration) -> Response {
        let (respond, response) = oneshot::channel();
        let outgoing = Outgoing { request: format::encode(request), respond: Some(respond) };
        self.0.try_send(outgoing).map_err(|_| unavailable("the connection takes no more requests"))?;
        let response = timeout(patience, response).await.map_err(|_| unavailable("it did not answer"))?;
        response.map_err(|_| unavailable("the connection was lost"))?
    }
}

async fn dial(peers: &Peers, address: &Address, audience: Audience) -> Result<TokioIo<Upgraded>, String> {
    let request = peers.request(Method::GET, address, "/peer", audience);
    let request = request.header(header::CONNECTION, "upgrade").header(header::UPGRADE, PROTOCOL);
    let response = peers.send(address, request, Body::empty(), StatusCode::SWITCHING_PROTOCOLS).await?;
    response.into_body().map(TokioIo::new).ok_or_else(|| "it did not upgrade the connection".into())
}

/// A message is its length in four bytes, its call's number, and its body.
pub(super) fn put_message(call: Call, body: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    out.extend_from_slice(&[0; 4]);
    format::put(&call, out);
    out.extend_from_slice(body);
    let length = (out.len() - start - 4) as u32;
    out[start..start + 4].copy_from_slice(&length.to_le_bytes());
}

pub(super) fn messages<R: AsyncRead>(input: R) -> FramedRead<R, LengthDelimitedCodec> {
    LengthDelimitedCodec::builder().little_endian().max_frame_length(MAX_MESSAGE_BYTES).new_read(input)
}

/// Writes and empties the buffer.
pub(super) async fn flush(out: &mut (impl AsyncWrite + Unpin), buffer: &mut Vec<u8>) -> Option<()> {
    out.write_all(buffer).await.ok()?;
    buffer.clear();
    buffer.shrink_to(64 << 10);
    out.flush().await.ok()
}

/// Runs until the connection fails, falls silent or is no longer wanted.
async fn exchange(stream: TokioIo<Upgraded>, mut queue: mpsc::Receiver<Outgoing>) {
    let (input, mut output) = tokio::io::split(stream);
    let unanswered = Mutex::new(BTreeMap::<Call, (Instant, oneshot::Sender<Response>)>::new());
    let last_sent = Mutex::new(Instant::now());

    let send = async {
        let (mut batch, mut buffer, mut number) = (Vec::new(), Vec::new(), 0);
        while queue.recv_many(&mut batch, MAX_QUEUED).await > 0 && unanswered.lock().len() < MAX_UNANSWERED {
            let now = Instant::now();
            *last_sent.lock() = now;
            for Outgoing { request, respond } in batch.drain(..) {
                let call = respond.map_or(Call::ONE_WAY, |respond| {
                    number += 1;
                    unanswered.lock().insert(Call(number), (now, respond));
                    Call(number)
                });
                put_message(call, &request, &mut buffer);
            }
            flush(&mut output, &mut buffer).await?;
        }
        Some(())
    };
    let receive = async {
        let mut messages = messages(input);
        while let Some(Ok(message)) = messages.next().await {
            let Ok((call, response)) = format::decode::<(Call, Response)>(&message) else { break };
            unanswered.lock().remove(&call).map(|(_, respond)| respond.send(response));
        }
    };
    // TCP takes minutes to notice that the other end has vanished.
    let watch = async {
        let overdue = |(_, (sent, _)): (&Call, &(Instant, _))| {
            sent.elapsed() > ANSWER_WITHIN + Duration::from_millis(200)
        };
        while !unanswered.lock().first_key_value().is_some_and(overdue)
            && last_sent.lock().elapsed() < IDLE_LIFE
        {
            sleep(Duration::from_millis(500)).await;
        }
    };
    tokio::select! {
        biased;
        () = receive => {}
        _ = send => {}
        () = watch => {}
    }
}
