//! Which nodes answer at the addresses in the setting `peers`.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use seatkeeper_raft_store::member::{Address, MAX_MEMBERS, NodeId};
use seatkeeper_raft_store::peer::Greeting;
use tokio::time::Instant;

use crate::consensus::guards::identity::Members;
use crate::consensus::guards::split_brain::ListedNode;
use crate::consensus::peers::Peers;

/// A node that has not answered for this long is taken for silent.
const REMEMBER_FOR: Duration = Duration::from_secs(5);
/// A balancer gives each connection to another node, so an address that may be one is asked several times.
const GREETINGS_OF_AN_ALIAS: usize = 4;

pub(in crate::consensus) struct ListedPeers {
    addresses: Vec<Address>,
    peers: Arc<Peers>,
    answers: Mutex<BTreeMap<(Address, NodeId), (ListedNode, Instant)>>,
}

/// What one look at every listed address found.
#[derive(Default)]
pub(super) struct Look {
    pub answered: Vec<(Address, Greeting)>,
    /// Each address comes with why it did not answer.
    pub silent: Vec<(Address, String)>,
}

impl ListedPeers {
    pub fn new(addresses: Vec<Address>, peers: Arc<Peers>) -> Self {
        Self { addresses, peers, answers: Mutex::default() }
    }

    pub(super) fn addresses(&self) -> &[Address] {
        &self.addresses
    }

    pub(super) async fn look(&self) -> Look {
        let mut look = Look::default();
        for (address, answer) in
            self.addresses.iter().zip(join_all(self.addresses.iter().map(|at| self.greet(at))).await)
        {
            match answer {
                Ok(greeting) => look.answered.push((address.clone(), greeting)),
                Err(why) => look.silent.push((address.clone(), why)),
            }
        }
        look
    }

    /// Of several nodes behind one address, it returns one that has a cluster, if any does.
    async fn greet(&self, address: &Address) -> Result<Greeting, String> {
        let mut greeting = self.greet_once(address).await?;
        for _ in 1..GREETINGS_OF_AN_ALIAS {
            if greeting.profile.peer_address == *address {
                break;
            }
            if let Ok(next) = self.greet_once(address).await
                && greeting.cluster.is_none()
            {
                greeting = next;
            }
        }
        Ok(greeting)
    }

    async fn greet_once(&self, address: &Address) -> Result<Greeting, String> {
        let hello = self.peers.greet(address).await?;
        let Greeting { id, profile, cluster, .. } = &hello.greeting;
        self.peers.note_listed(*id);
        let answer = ListedNode {
            address: address.clone(),
            id: *id,
            name: profile.name.clone(),
            cluster: *cluster,
            lists_this_node: hello.lists_this_node,
        };
        let mut answers = self.answers.lock();
        // A node that advertises this very address is alone at it, so any other node that answered there
        // before is gone.
        let is_exclusive = profile.peer_address == *address;
        answers
            .retain(|(at, _), (_, when)| when.elapsed() < REMEMBER_FOR && !(is_exclusive && at == address));
        if answers.len() < 4 * MAX_MEMBERS {
            answers.insert((address.clone(), *id), (answer, Instant::now()));
        }
        Ok(hello.greeting)
    }

    /// Every node that has lately answered at a listed address.
    pub(super) fn answers(&self) -> Vec<ListedNode> {
        let answers = self.answers.lock();
        let recent = answers.values().filter(|(_, when)| when.elapsed() < REMEMBER_FOR);
        recent.map(|(answer, _)| answer.clone()).collect()
    }
}
