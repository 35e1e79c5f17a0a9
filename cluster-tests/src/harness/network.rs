//! A proxy in front of each peer port, so that partitions need no root.
//!
//! A blocked direction holds its bytes and delivers them when it heals, as TCP does.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};

/// What happens to the bytes that one node sends another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Blocked,
    Delayed(Duration),
}

#[derive(Debug, Default)]
struct Shared {
    faults: watch::Sender<HashMap<(usize, usize), Link>>,
    cuts: watch::Sender<()>,
    /// Maps a proxy's address to its node. A node gives that address when it dials, which tells us the caller.
    nodes: Mutex<HashMap<String, usize>>,
    held_up: AtomicU64,
}

#[derive(Debug, Default)]
pub struct Network {
    shared: Arc<Shared>,
    proxies: JoinSet<()>,
}

impl Network {
    pub(super) fn add(&mut self, node: usize, front: &str, back: String) -> Result<()> {
        let listener = std::net::TcpListener::bind(front)?;
        listener.set_nonblocking(true)?;
        let (listener, shared) = (TcpListener::from_std(listener)?, self.shared.clone());
        shared.nodes.lock().insert(front.into(), node);
        self.proxies.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((caller, _)) = listener.accept().await {
                while connections.try_join_next().is_some() {}
                connections.spawn(shared.clone().carry(caller, node, back.clone()));
            }
        });
        Ok(())
    }

    pub fn set(&self, from: usize, to: usize, link: Link) {
        self.shared.faults.send_modify(|faults| _ = faults.insert((from, to), link));
    }

    /// Blocks both directions between each of `these` and each of `those`.
    pub fn separate(&self, these: &[usize], those: &[usize]) {
        for (a, b) in these.iter().flat_map(|a| those.iter().map(move |b| (*a, *b))).filter(|(a, b)| a != b) {
            self.set(a, b, Link::Blocked);
            self.set(b, a, Link::Blocked);
        }
    }

    pub fn heal(&self) {
        self.shared.faults.send_replace(HashMap::new());
    }

    /// Closes every connection, and says how many there were.
    pub fn cut(&self) -> usize {
        let open = self.shared.cuts.receiver_count();
        self.shared.cuts.send_replace(());
        open
    }

    /// Returns how many chunks have been blocked or delayed so far.
    pub fn chunks_held_up(&self) -> u64 {
        self.shared.held_up.load(Relaxed)
    }
}

impl Shared {
    async fn carry(self: Arc<Self>, mut caller: TcpStream, to: usize, back: String) -> Option<()> {
        let mut head = Vec::new();
        while !head.windows(4).any(|end| end == b"\r\n\r\n") {
            caller.read_buf(&mut head).await.ok().filter(|read| *read > 0 && head.len() < 1 << 20)?;
        }
        let text = String::from_utf8_lossy(&head);
        let address = text.lines().find_map(|line| line.strip_prefix("x-seatkeeper-address: "))?;
        let from = *self.nodes.lock().get(address)?;
        let mut callee = TcpStream::connect(back).await.ok()?;
        caller.set_nodelay(true).and(callee.set_nodelay(true)).ok()?;
        let ((requests, to_caller), (responses, to_callee)) = (caller.split(), callee.split());
        let mut cuts = self.cuts.subscribe();
        tokio::select! {
            // A cut is looked at first, or healing the network right after it could still deliver held bytes.
            biased;
            _ = cuts.changed() => None,
            () = self.pump((from, to), AsyncReadExt::chain(&head[..], requests), to_callee) => None,
            () = self.pump((to, from), responses, to_caller) => None,
        }
    }

    async fn pump(
        &self,
        way: (usize, usize),
        mut input: impl AsyncRead + Unpin,
        mut output: impl AsyncWrite + Unpin,
    ) {
        let (queue, mut queued) = mpsc::channel::<(Option<Instant>, Vec<u8>)>(64);
        let read = async move {
            let mut buffer = vec![0; 64 << 10];
            while let Ok(count @ 1..) = input.read(&mut buffer).await {
                let link = self.faults.borrow().get(&way).copied();
                self.held_up.fetch_add(link.is_some().into(), Relaxed);
                let due =
                    if let Some(Link::Delayed(delay)) = link { Some(Instant::now() + delay) } else { None };
                queue.send((due, buffer[..count].to_vec())).await.ok()?;
            }
            Some(())
        };
        let write = async move {
            let mut faults = self.faults.subscribe();
            while let Some((due, chunk)) = queued.recv().await {
                if let Some(due) = due {
                    sleep_until(due).await;
                }
                faults.wait_for(|faults| faults.get(&way) != Some(&Link::Blocked)).await.ok()?;
                output.write_all(&chunk).await.ok()?;
            }
            Some(())
        };
        tokio::join!(read, write);
    }
}
