//! Free ports that stay free while a node is down.

use std::net::TcpListener;
use std::ops::Range;

use anyhow::{Context, Result};

/// These blocks lie below the range from which the system numbers outgoing connections.
const BLOCKS: Range<u16> = 25..75;
const BLOCK: u16 = 400;

/// A block of ports. Listening on its first port keeps other tests, in any process, out of the whole block.
#[derive(Debug)]
pub struct Ports {
    _claim: TcpListener,
    pub base: u16,
    unused: Range<u16>,
}

fn bind(port: u16) -> Option<TcpListener> {
    TcpListener::bind(("127.0.0.1", port)).ok()
}

impl Ports {
    pub fn claim() -> Result<Self> {
        let first = rand::random_range(BLOCKS);
        let mut bases = (first..BLOCKS.end).chain(BLOCKS.start..first).map(|block| block * BLOCK);
        let claimed =
            bases.find_map(|base| Some(Self { _claim: bind(base)?, base, unused: base + 1..base + BLOCK }));
        claimed.context("no block of ports is free")
    }

    pub fn take(&mut self) -> Result<u16> {
        // The port is tried by connecting. Binding it could leak the socket into a child that another thread is just starting.
        let is_free = |port: &u16| std::net::TcpStream::connect(("127.0.0.1", *port)).is_err();
        self.unused.find(is_free).context("the block of ports is used up")
    }

    pub fn address(&mut self) -> Result<String> {
        Ok(format!("127.0.0.1:{}", self.take()?))
    }
}
