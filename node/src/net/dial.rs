//! Making one HTTP request to a peer, over a connection of its own.
//!
//! Every dial resolves the name anew and uses the newest certificate. It follows no redirect and uses
//! no proxy. A failure is its cause in plain words, for the log.

use std::collections::BTreeSet;
use std::future::pending;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::body::Body;
use axum::http::{Request, Response, StatusCode};
use futures_util::future::select_ok;
use hyper::client::conn::http1;
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use seatkeeper_raft_store::host::network::{self, Stream};
use seatkeeper_raft_store::member::Address;
use tokio::time::{sleep, timeout};

use super::cause::root_cause;
use super::tls::{Tls, TlsMode};

pub(crate) const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// A name's addresses are tried this far apart, so that a dead one does not use up the time-out.
const STAGGER: Duration = Duration::from_millis(250);
const MAX_ADDRESSES: usize = 8;

/// Where to dial.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Endpoint<'a> {
    /// A certificate must have this name.
    pub address: &'a Address,
    /// One of the name's addresses. With none, the first that connects is used.
    pub socket: Option<SocketAddr>,
}

impl<'a> From<&'a Address> for Endpoint<'a> {
    fn from(address: &'a Address) -> Self {
        Self { address, socket: None }
    }
}

/// The addresses of a name, each once, in the resolver's order.
pub(crate) async fn resolve(address: &Address) -> io::Result<Vec<SocketAddr>> {
    let mut resolved = network::current().resolve(address.as_str()).await?;
    let mut seen = BTreeSet::new();
    resolved.retain(|socket| seen.insert(*socket));
    if resolved.is_empty() {
        return Err(io::Error::other("its name has no address"));
    }
    Ok(resolved)
}

/// Returns the response's head, with the connection if the response upgraded it.
pub(crate) async fn dial(
    endpoint: Endpoint<'_>,
    tls: Option<&Tls>,
    request: Request<Body>,
) -> Result<Response<Option<Upgraded>>, String> {
    let stream = match timeout(CONNECT_TIMEOUT, connect(endpoint, tls)).await {
        Ok(connected) => connected.map_err(root_cause)?,
        Err(_) => return Err("it did not answer".into()),
    };
    let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await.map_err(root_cause)?;
    let drive = async {
        // hyper does no I/O unless the connection is polled. Its failure, or its upgraded stream, reaches us
        // through the request, so this branch never finishes.
        connection.with_upgrades().await.ok();
        pending().await
    };
    let exchange = async {
        let mut response = sender.send_request(request).await?;
        let upgraded = match response.status() {
            StatusCode::SWITCHING_PROTOCOLS => Some(hyper::upgrade::on(&mut response).await?),
            _ => None,
        };
        hyper::Result::Ok(response.map(|_| upgraded))
    };
    tokio::select! {
        biased;
        never = drive => never,
        response = exchange => response.map_err(root_cause),
    }
}

async fn connect(endpoint: Endpoint<'_>, tls: Option<&Tls>) -> io::Result<Box<dyn Stream>> {
    let address = endpoint.address;
    let stream = connect_plain(endpoint).await?;
    let Some(tls) = tls else { return Ok(stream) };
    let name = ServerName::try_from(address.host().to_owned()).map_err(io::Error::other)?;
    match (tls.connector().connect(name, stream).await, tls.mode) {
        (Ok(secured), _) => Ok(Box::new(secured)),
        (Err(why), TlsMode::Required) => Err(why),
        // A wrong certificate falls back too. Otherwise the first round of restarts would cost the quorum, and
        // nothing would be gained, since whoever shows a wrong certificate could as well show none.
        (Err(why), TlsMode::Optional) => {
            if let Some(rustls::Error::InvalidCertificate(_)) =
                why.get_ref().and_then(|why| why.downcast_ref())
            {
                // The first is kept, or failures with several peers would take turns in the log.
                tls.certificate_failure
                    .lock()
                    .get_or_insert_with(|| format!("{address}: {}", root_cause(why)));
            }
            connect_plain(endpoint).await
        }
    }
}

async fn connect_plain(Endpoint { address, socket }: Endpoint<'_>) -> io::Result<Box<dyn Stream>> {
    let network = &network::current();
    let resolved = match socket {
        Some(socket) => vec![socket],
        None => resolve(address).await?,
    };
    let attempts = resolved.into_iter().take(MAX_ADDRESSES).zip(0..).map(|(socket, position)| {
        Box::pin(async move {
            if position > 0 {
                sleep(STAGGER * position).await;
            }
            network.connect(socket).await
        })
    });
    let (stream, _) = select_ok(Vec::from_iter(attempts)).await?;
    Ok(stream)
}
