//! The calling end of one connection: requests go out in order, and responses find their callers.

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::StreamExt;
use parking_lot::Mutex;
use seatkeeper_raft_store::format;
use seatkeeper_raft_store::peer::{Call, Declined, MAX_MESSAGE_BYTES, Response};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::codec::{FramedRead, LengthDelimitedCodec};

/// A node answers every request within this time, if only to say that it could not do it.
pub(in crate::consensus) const ANSWER_WITHIN: Duration = Duration::from_secs(3);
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
    /// A link over the connection that `dial` makes, and the task that must run for it to work.
    pub fn over<S: AsyncRead + AsyncWrite>(
        dial: impl Future<Output = Result<S, String>>,
    ) -> (Self, impl Future<Output = ()>) {
        let (link, mut queue) = mpsc::channel::<Outgoing>(MAX_QUEUED);
        let running = async move {
            match dial.await {
                Ok(stream) => exchange(stream, queue).await,
                Err(why) => {
                    queue.close();
                    while let Some(outgoing) = queue.recv().await {
                        if let Some(respond) = outgoing.respond {
                            respond.send(Err(Declined::unavailable(&why))).ok();
                        }
                    }
                }
            }
        };
        (Self(link), running)
    }

    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    /// Queues an encoded request that gets no response, and says whether there was room.
    pub fn notify(&self, request: Vec<u8>) -> bool {
        self.0.try_send(Outgoing { request, respond: None }).is_ok()
    }

    /// Sends an encoded request, and waits for its response.
    pub async fn call(&self, request: Vec<u8>, time_limit: Duration) -> Response {
        let (respond, response) = oneshot::channel();
        let outgoing = Outgoing { request, respond: Some(respond) };
        if self.0.try_send(outgoing).is_err() {
            return Err(Declined::unavailable("the connection takes no more requests"));
        }
        match timeout(time_limit, response).await {
            Ok(Ok(response)) => response,
            Ok(Err(_)) => Err(Declined::unavailable("the connection was lost")),
            Err(_) => Err(Declined::unavailable("it did not answer")),
        }
    }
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
async fn exchange(stream: impl AsyncRead + AsyncWrite, mut queue: mpsc::Receiver<Outgoing>) {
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
            if let Some((_, respond)) = unanswered.lock().remove(&call) {
                respond.send(response).ok();
            }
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
