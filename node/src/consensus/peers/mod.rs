//! Talking to other nodes.
//!
//! A node dials `GET /peer` on another's peer port and upgrades it to a stream of length-prefixed
//! messages, which carries all of its requests to that node and their responses. Snapshots go by
//! `POST /snapshot`, so that they hold nothing else up. Both requests carry the [`handshake`].

mod handshake;
mod link;
mod network;
mod server;
mod snapshots;

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use seatkeeper_raft_store::member::{Address, ClusterId, NodeId};
use seatkeeper_raft_store::peer::{Greeting, Reply, Request, Response};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use self::handshake::Audience;
pub(crate) use self::handshake::Credentials;
use self::link::Link;
pub(super) use self::network::Network;
pub(super) use self::server::router;
use super::{Complaint, View, unavailable};

/// A node answers every request within this time, if only to say that it could not do it.
pub(super) const ANSWER_WITHIN: Duration = Duration::from_secs(3);
/// A member that is just starting or joining is reached within this time, and is no cause for a warning.
const QUIET_FOR: Duration = Duration::from_secs(1);
const HELLO_TIMEOUT: Duration = Duration::from_secs(1);

struct Peer {
    address: Address,
    link: Option<Link>,
    trouble: Complaint,
    failing_since: Option<Instant>,
}

pub(super) struct Peers {
    id: NodeId,
    address: Address,
    /// Set once this node durably belongs to a cluster. Until then it takes no part in Raft.
    pub cluster: OnceLock<ClusterId>,
    credentials: Credentials,
    members: Mutex<BTreeMap<NodeId, Peer>>,
    pub stop: CancellationToken,
}

impl Peers {
    pub fn new(
        id: NodeId,
        address: Address,
        cluster: Option<ClusterId>,
        credentials: Credentials,
    ) -> Arc<Self> {
        let cluster = cluster.map_or_else(OnceLock::new, OnceLock::from);
        Arc::new(Self {
            id,
            address,
            cluster,
            credentials,
            members: Mutex::default(),
            stop: CancellationToken::new(),
        })
    }

    /// Asks a member, connecting first if need be. The connection outlives a call that gives up.
    pub async fn call(self: &Arc<Self>, member: NodeId, request: &Request, patience: Duration) -> Response {
        self.link(member)
            .ok_or_else(|| unavailable("its address is not known"))?
            .call(request, patience)
            .await
    }

    /// Sends a request that gets no response, and says whether it could be queued.
    pub fn notify(self: &Arc<Self>, member: NodeId, request: &Request) -> bool {
        self.link(member).is_some_and(|link| link.notify(request))
    }

    /// Asks whoever is at an address, over a connection of its own.
    pub async fn ask(
        self: &Arc<Self>,
        address: &Address,
        cluster: Option<ClusterId>,
        request: &Request,
        patience: Duration,
    ) -> Response {
        Link::open(self.clone(), address.clone(), Audience { cluster, target: None })
            .call(request, patience)
            .await
    }

    pub async fn greet(self: &Arc<Self>, address: &Address) -> Result<Greeting, String> {
        match self.ask(address, None, &Request::Hello, HELLO_TIMEOUT).await {
            Ok(Reply::Hello(greeting)) => Ok(greeting),
            Ok(_) => Err("it did not say who it is".into()),
            Err(why) => Err(why.to_string()),
        }
    }

    pub fn address_of(&self, member: NodeId) -> Option<Address> {
        self.members.lock().get(&member).map(|peer| peer.address.clone())
    }

    /// Takes the addresses that changed. The others may have been heard fresher from their owners.
    pub fn follow_membership(&self, old: &View, new: &View) {
        let mut members = self.members.lock();
        members.retain(|id, _| new.member(*id).is_some());
        for (id, member) in new.members() {
            let address = &member.profile.peer_address;
            let peer = members.entry(id).or_insert_with(|| Peer::at(address));
            if old.member(id).is_some_and(|old| old.profile.peer_address != *address) {
                peer.move_to(address);
            }
        }
    }

    /// A member that dials says where it is, so a cluster whose addresses all changed at once can
    /// elect the leader that records them.
    fn heard_from(&self, member: NodeId, address: &Address) {
        if let Some(peer) = self.members.lock().get_mut(&member) {
            peer.move_to(address);
        }
    }

    fn link(self: &Arc<Self>, member: NodeId) -> Option<Link> {
        let audience = self.audience(member)?;
        let mut members = self.members.lock();
        let peer = members.get_mut(&member)?;
        peer.link.take_if(|link| link.is_closed());
        Some(
            peer.link.get_or_insert_with(|| Link::open(self.clone(), peer.address.clone(), audience)).clone(),
        )
    }

    fn audience(&self, member: NodeId) -> Option<Audience> {
        Some(Audience { cluster: Some(*self.cluster.get()?), target: Some(member) })
    }

    fn report_dial(&self, member: NodeId, failure: Option<&str>) {
        let mut members = self.members.lock();
        let Some(Peer { address, trouble, failing_since, .. }) = members.get_mut(&member) else { return };
        *failing_since = failure.map(|_| failing_since.unwrap_or_else(Instant::now));
        let lasts = failing_since.is_some_and(|since| since.elapsed() > QUIET_FOR);
        match failure {
            Some(why) if lasts && trouble.is_new(why) => {
                tracing::warn!(peer = %address, "cannot reach a member: {why}")
            }
            None if trouble.0.take().is_some() => tracing::info!(peer = %address, "reached a member again"),
            _ => {}
        }
    }
}

impl Peer {
    fn at(address: &Address) -> Self {
        Self { address: address.clone(), link: None, trouble: Complaint::default(), failing_since: None }
    }

    fn move_to(&mut self, address: &Address) {
        if self.address != *address {
            *self = Self::at(address);
        }
    }
}
