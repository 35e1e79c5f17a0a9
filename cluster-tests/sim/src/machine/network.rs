//! turmoil's TCP behind the `Network` trait.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use seatkeeper_raft_store::host::network::{Network, Port, Stream};
use seatkeeper_raft_store::host::random;
use turmoil::net::{TcpListener, TcpStream};

use super::names::SharedName;
use crate::plan::{ALL_NODES, BALANCER, name};

#[derive(Debug)]
pub(super) struct Turmoil(pub Arc<SharedName>);

impl Network for Turmoil {
    fn resolve<'a>(&'a self, address: &'a str) -> BoxFuture<'a, io::Result<Vec<SocketAddr>>> {
        Box::pin(async move {
            if let Ok(numeric) = address.parse() {
                return Ok(vec![numeric]);
            }
            let (host, port) = address.rsplit_once(':').ok_or(io::ErrorKind::InvalidInput)?;
            let port = port.parse().map_err(io::Error::other)?;
            let hosts = match host {
                BALANCER => vec![name(random::next_u64() as usize % 3)],
                ALL_NODES => self.0.machines().into_iter().map(name).collect(),
                _ => vec![host.into()],
            };
            Ok(hosts.into_iter().map(|host| SocketAddr::new(turmoil::lookup(host), port)).collect())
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
