//! turmoil's TCP behind the `Network` trait.

use std::io;
use std::net::SocketAddr;

use futures_util::future::BoxFuture;
use seatkeeper_raft_store::host::network::{Network, Port, Stream};
use seatkeeper_raft_store::host::random;
use turmoil::net::{TcpListener, TcpStream};

use crate::plan::{BALANCER, name};

#[derive(Debug)]
pub(super) struct Turmoil;

impl Network for Turmoil {
    fn resolve<'a>(&'a self, address: &'a str) -> BoxFuture<'a, io::Result<Vec<SocketAddr>>> {
        Box::pin(async move {
            if let Ok(numeric) = address.parse() {
                return Ok(vec![numeric]);
            }
            let (host, port) = address.rsplit_once(':').ok_or(io::ErrorKind::InvalidInput)?;
            let host = if host == BALANCER { name(random::next_u64() as usize % 3) } else { host.into() };
            Ok(vec![SocketAddr::new(turmoil::lookup(host), port.parse().map_err(io::Error::other)?)])
        })
    }

    fn listen(&self, address: SocketAddr) -> BoxFuture<'_, io::Result<Box<dyn Port>>> {
        Box::pin(async move {
            let port: Box<dyn Port> = Box::new(Listener(TcpListener::bind(address).await?));
            Ok(port)
        })
    }

    fn connect(&self, address: SocketAddr) -> BoxFuture<'_, io::Result<Box<dyn Stream>>> {
        Box::pin(async move {
            // The text of turmoil's error is only the address, so the kind makes a better message.
            let connected = TcpStream::connect(address).await.map_err(|why| io::Error::from(why.kind()));
            let stream: Box<dyn Stream> = Box::new(connected?);
            Ok(stream)
        })
    }
}

struct Listener(TcpListener);

impl Port for Listener {
    fn address(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }

    fn accept(&self) -> BoxFuture<'_, io::Result<Box<dyn Stream>>> {
        Box::pin(async {
            let stream: Box<dyn Stream> = Box::new(self.0.accept().await?.0);
            Ok(stream)
        })
    }
}
