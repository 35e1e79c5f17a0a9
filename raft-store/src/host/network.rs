//! Names and TCP.

use std::fmt::Debug;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::with_simulated_host;

const BACKLOG: u32 = 4_096;

/// Bytes in both directions, in order.
pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send + Sync {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send + Sync> Stream for T {}

pub trait Network: Debug + Send + Sync {
    /// The addresses of `host:port`, looked up anew.
    fn resolve<'a>(&'a self, address: &'a str) -> BoxFuture<'a, io::Result<Vec<SocketAddr>>>;
    fn listen(&self, address: SocketAddr) -> BoxFuture<'_, io::Result<Box<dyn Port>>>;
    fn connect(&self, address: SocketAddr) -> BoxFuture<'_, io::Result<Box<dyn Stream>>>;
}

/// A port that is listened on until it is dropped.
pub trait Port: Send + Sync {
    fn address(&self) -> io::Result<SocketAddr>;
    /// Dropping the future loses no connection.
    fn accept(&self) -> BoxFuture<'_, io::Result<Box<dyn Stream>>>;
}

/// The network of the machine that this task runs on.
pub fn current() -> Arc<dyn Network> {
    with_simulated_host(|host| host.network.clone()).unwrap_or_else(|| Arc::new(RealNetwork))
}

#[derive(Debug)]
struct RealNetwork;

impl Network for RealNetwork {
    fn resolve<'a>(&'a self, address: &'a str) -> BoxFuture<'a, io::Result<Vec<SocketAddr>>> {
        Box::pin(async move { Ok(tokio::net::lookup_host(address).await?.collect()) })
    }

    fn listen(&self, address: SocketAddr) -> BoxFuture<'_, io::Result<Box<dyn Port>>> {
        Box::pin(async move {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            socket.set_reuseaddr(true)?;
            socket.bind(address)?;
            let port: Box<dyn Port> = Box::new(socket.listen(BACKLOG)?);
            Ok(port)
        })
    }

    fn connect(&self, address: SocketAddr) -> BoxFuture<'_, io::Result<Box<dyn Stream>>> {
        Box::pin(async move { Ok(without_delay(TcpStream::connect(address).await?)) })
    }
}

impl Port for TcpListener {
    fn address(&self) -> io::Result<SocketAddr> {
        self.local_addr()
    }

    fn accept(&self) -> BoxFuture<'_, io::Result<Box<dyn Stream>>> {
        Box::pin(async { Ok(without_delay(TcpListener::accept(self).await?.0)) })
    }
}

/// Messages are small and are waited for, so none is held back to fill a packet.
fn without_delay(stream: TcpStream) -> Box<dyn Stream> {
    stream.set_nodelay(true).ok();
    Box::new(stream)
}
