//! Which nodes answer at the names in the setting `peers`.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use seatkeeper_raft_store::member::{Address, MAX_MEMBERS, NodeId};
use seatkeeper_raft_store::peer::Greeting;
use tokio::time::{Instant, timeout};

use crate::consensus::guards::founding::{Look, NameLook};
use crate::consensus::guards::identity::Hello;
use crate::consensus::guards::split_brain::ListedNode;
use crate::consensus::peers::Peers;
use crate::net::{Endpoint, resolve};

/// A node that has not answered for this long is taken for silent.
const REMEMBER_FOR: Duration = Duration::from_secs(5);
const RESOLVE_TIMEOUT: Duration = Duration::from_secs(1);
/// A balancer gives each connection to another node, so a name that may be one is greeted this many times.
const GREETINGS_OF_AN_ALIAS: usize = 4;
/// Every node greets every listed one, so each takes this long for each of them. Otherwise a cluster whose nodes
/// share a name would spend its time on greetings.
const PAUSE_FOR_EACH_NODE: Duration = Duration::from_millis(15);

pub(in crate::consensus) struct ListedPeers {
    addresses: Vec<Address>,
    peers: Arc<Peers>,
    answers: Mutex<BTreeMap<(Address, NodeId), (ListedNode, Instant)>>,
    /// As of the last look. See [`Look::least_nodes`].
    least_nodes: AtomicUsize,
}

impl ListedPeers {
    pub fn new(addresses: Vec<Address>, peers: Arc<Peers>) -> Self {
        Self { addresses, peers, answers: Mutex::default(), least_nodes: AtomicUsize::new(0) }
    }

    pub(super) fn addresses(&self) -> &[Address] {
        &self.addresses
    }

    pub(super) fn least_nodes(&self) -> usize {
        self.least_nodes.load(Relaxed)
    }

    /// The shortest time between two looks.
    pub(super) fn least_pause(&self) -> Duration {
        PAUSE_FOR_EACH_NODE * self.least_nodes().max(self.addresses.len()) as u32
    }

    pub(super) async fn look(&self) -> Look {
        let look = Look { names: join_all(self.addresses.iter().map(|name| self.look_at(name))).await };
        self.least_nodes.store(look.least_nodes(), Relaxed);
        look
    }

    /// Greets every address of the name, since each may be another node's.
    async fn look_at(&self, name: &Address) -> NameLook {
        let mut look = NameLook { name: name.clone(), answers: Vec::new(), failures: Vec::new() };
        let resolved = match timeout(RESOLVE_TIMEOUT, resolve(name)).await {
            Ok(Ok(sockets)) if sockets.len() <= 2 * MAX_MEMBERS => Ok(sockets),
            Ok(Ok(_)) => Err("its name has more addresses than a cluster has members".into()),
            Ok(Err(why)) => Err(why.to_string()),
            Err(_) => Err("its name was not resolved in time".into()),
        };
        let sockets = resolved.unwrap_or_else(|why| {
            look.failures.push((None, why));
            Vec::new()
        });
        let greetings = join_all(sockets.iter().map(|socket| self.greet(name, *socket, sockets.len()))).await;
        for (socket, greeted) in sockets.into_iter().zip(greetings) {
            match greeted {
                Ok(hello) => look.answers.push((socket, hello)),
                Err(why) => look.failures.push((Some(socket), why)),
            }
        }
        look
    }

    /// Of several nodes behind one address, it returns one that has a cluster, if any does.
    async fn greet(&self, name: &Address, socket: SocketAddr, sockets: usize) -> Result<Hello, String> {
        let mut hello = self.greet_once(name, socket, sockets).await?;
        for _ in 1..GREETINGS_OF_AN_ALIAS.div_ceil(sockets) {
            if hello.greeting.profile.peer_address == *name {
                break;
            }
            if let Ok(next) = self.greet_once(name, socket, sockets).await
                && hello.greeting.cluster.is_none()
            {
                hello = next;
            }
        }
        Ok(hello)
    }

    async fn greet_once(&self, name: &Address, socket: SocketAddr, sockets: usize) -> Result<Hello, String> {
        let hello = self.peers.greet_at(Endpoint { address: name, socket: Some(socket) }).await?;
        let Greeting { id, profile, cluster, .. } = &hello.greeting;
        self.peers.note_listed(*id);
        let answer = ListedNode {
            address: name.clone(),
            id: *id,
            name: profile.name.clone(),
            cluster: *cluster,
            lists_this_node: hello.lists_this_node,
        };
        let mut answers = self.answers.lock();
        // A node that advertises a name with one address is alone at it, so any other node that answered there
        // before is gone.
        let is_exclusive = sockets == 1 && profile.peer_address == *name;
        answers.retain(|(at, _), (_, when)| when.elapsed() < REMEMBER_FOR && !(is_exclusive && at == name));
        if answers.len() < 4 * MAX_MEMBERS {
            answers.insert((name.clone(), *id), (answer, Instant::now()));
        }
        Ok(hello)
    }

    /// Every node that has lately answered at a listed name.
    pub(super) fn answers(&self) -> Vec<ListedNode> {
        let answers = self.answers.lock();
        let recent = answers.values().filter(|(_, when)| when.elapsed() < REMEMBER_FOR);
        recent.map(|(answer, _)| answer.clone()).collect()
    }
}
