//! The client of etcd, over gRPC. One Put stands for a login, and one linearizable Range for a check.

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use prost::Message;
use tokio::net::TcpStream;

use super::call::Call;

#[derive(Clone, Copy, Message)]
struct Header {
    #[prost(uint64, tag = 2)]
    member_id: u64,
    #[prost(int64, tag = 3)]
    revision: i64,
}

#[derive(Message)]
struct Status {
    #[prost(message, tag = 1)]
    header: Option<Header>,
    #[prost(uint64, tag = 4)]
    leader: u64,
}

/// This encodes as a PutRequest, and without its value as a RangeRequest.
#[derive(Message)]
struct Request {
    #[prost(string, tag = 1)]
    key: String,
    #[prost(string, tag = 2)]
    value: String,
}

#[derive(Message)]
struct Stored {
    #[prost(string, tag = 5)]
    value: String,
}

/// This decodes both a RangeResponse and a PutResponse.
#[derive(Message)]
struct Response {
    #[prost(message, tag = 1)]
    header: Option<Header>,
    #[prost(message, repeated, tag = 2)]
    found: Vec<Stored>,
}

/// Clones share the connection, as the callers of etcd's own clients do.
#[derive(Debug, Clone)]
pub struct Client(h2::client::SendRequest<Bytes>);

impl Client {
    pub async fn new(stream: TcpStream) -> Result<Self> {
        let (requests, connection) = h2::client::handshake(stream).await?;
        tokio::spawn(connection);
        Ok(Self(requests))
    }

    pub async fn call(&mut self, call: Call) -> Result<()> {
        match call {
            Call::Login { principal, id } => {
                let put = Request { key: format!("{id:032x}"), value: format!("user-{principal}") };
                let response: Response = self.unary("/etcdserverpb.KV/Put", put).await?;
                ensure!(response.header.is_some_and(|header| header.revision > 1), "{response:?}");
            }
            Call::Check { principal, id, .. } => {
                let range = Request { key: format!("{id:032x}"), value: String::new() };
                let response: Response = self.unary("/etcdserverpb.KV/Range", range).await?;
                ensure!(
                    response.found.first().is_some_and(|one| one.value == format!("user-{principal}")),
                    "{response:?}"
                );
            }
        }
        Ok(())
    }

    /// Returns whether the member at the other end is the leader.
    pub async fn leads(&mut self) -> Result<bool> {
        let status: Status = self.unary("/etcdserverpb.Maintenance/Status", ()).await?;
        Ok(status.header.is_some_and(|header| header.member_id == status.leader))
    }

    async fn unary<R: Message + Default>(&mut self, path: &str, message: impl Message) -> Result<R> {
        let request = axum::http::Request::post(format!("http://etcd{path}"))
            .header("content-type", "application/grpc");
        let mut frame = vec![0];
        frame.extend((message.encoded_len() as u32).to_be_bytes());
        message.encode(&mut frame)?;
        std::future::poll_fn(|cx| self.0.poll_ready(cx)).await?;
        let (response, mut sending) =
            self.0.send_request(request.header("te", "trailers").body(())?, false)?;
        sending.send_data(frame.into(), true)?;

        let (mut body, mut bytes) = (response.await?.into_body(), Vec::new());
        while let Some(chunk) = body.data().await.transpose()? {
            body.flow_control().release_capacity(chunk.len())?;
            bytes.extend_from_slice(&chunk);
        }
        let trailers = body.trailers().await?.context("etcd refused the call")?;
        ensure!(trailers.get("grpc-status").is_some_and(|status| status == "0"), "{trailers:?}");
        Ok(R::decode(bytes.get(5..).context("no message")?)?)
    }
}
