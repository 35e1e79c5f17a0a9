//! Where each member is, and the connection to it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use seatkeeper_raft_store::member::{Address, ClusterId, NodeId};
use seatkeeper_raft_store::peer::{Declined, Greeting, Reply, Request, Response};
use seatkeeper_raft_store::raft::StoredMembership;
use tokio::time::Instant;

use super::handshake::{Audience, Credentials, Handshake};
use super::link::Link;
use super::release::Release;
use crate::consensus::complaint::Complaint;
use crate::consensus::local::LocalNode;
use crate::consensus::tasks::Tasks;

/// A member that is just starting or joining is reached within this time, and is no cause for a warning.
const QUIET_FOR: Duration = Duration::from_secs(1);
const HELLO_TIMEOUT: Duration = Duration::from_secs(1);
const VERSION_TIMEOUT: Duration = Duration::from_millis(400);

/// What a member runs.
pub(in crate::consensus) struct Version {
    pub release: Option<Release>,
    /// The number of the newest format that it reads.
    pub format: u32,
}

struct Peer {
    address: Address,
    link: Option<Link>,
    /// What the other end of the link said.
    release: Option<Release>,
    trouble: Complaint,
    failing_since: Option<Instant>,
}

pub(in crate::consensus) struct Peers {
    local: Arc<LocalNode>,
    handshake: Handshake,
    tasks: Tasks,
    members: Mutex<BTreeMap<NodeId, Peer>>,
}

impl Peers {
    pub fn new(local: Arc<LocalNode>, credentials: Credentials, tasks: Tasks) -> Self {
        Self {
            handshake: Handshake::new(local.clone(), credentials),
            local,
            tasks,
            members: Mutex::default(),
        }
    }

    /// Asks a member, connecting first if need be. The connection outlives a call that gives up.
    pub async fn call(self: &Arc<Self>, member: NodeId, request: &Request, patience: Duration) -> Response {
        match self.link(member) {
            Some(link) => link.call(request, patience).await,
            None => Err(Declined::unavailable("its address is not known")),
        }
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
        self.open(address.clone(), Audience { cluster, target: None }).call(request, patience).await
    }

    pub async fn greet(self: &Arc<Self>, address: &Address) -> Result<Greeting, String> {
        match self.ask(address, None, &Request::Hello, HELLO_TIMEOUT).await {
            Ok(Reply::Hello(greeting)) => Ok(greeting),
            Ok(_) => Err("it did not say who it is".into()),
            Err(why) => Err(why.to_string()),
        }
    }

    /// Asks a member what it runs now. A restart closes the link, so an answer is never an old process's.
    pub async fn ask_version(self: &Arc<Self>, member: NodeId) -> Option<Version> {
        if member == self.local.id() {
            return Some(Version { release: Some(Release::own()), format: self.local.profile().format });
        }
        let Ok(Reply::Hello(greeting)) = self.call(member, &Request::Hello, VERSION_TIMEOUT).await else {
            return None;
        };
        let release = self.members.lock().get(&member)?.release.clone();
        Some(Version { release, format: greeting.profile.format })
    }

    pub fn address_of(&self, member: NodeId) -> Option<Address> {
        self.members.lock().get(&member).map(|peer| peer.address.clone())
    }

    /// Takes the addresses that changed. The others may have been heard fresher from their owners.
    pub fn follow_membership(&self, old: &StoredMembership, new: &StoredMembership) {
        let mut members = self.members.lock();
        members.retain(|id, _| new.get_node(id).is_some());
        for (id, member) in new.nodes() {
            let address = &member.profile.peer_address;
            let peer = members.entry(*id).or_insert_with(|| Peer::at(address));
            if old.get_node(id).is_some_and(|old| old.profile.peer_address != *address) {
                peer.move_to(address);
            }
        }
    }

    /// Raft may want a member before the view has told of it.
    pub(super) fn expect(&self, member: NodeId, address: &Address) {
        self.members.lock().entry(member).or_insert_with(|| Peer::at(address));
    }

    /// A member that dials says where it is, so a cluster whose addresses all changed at once can
    /// elect the leader that records them.
    pub(super) fn heard_from(&self, member: NodeId, address: &Address) {
        if let Some(peer) = self.members.lock().get_mut(&member) {
            peer.move_to(address);
        }
    }

    pub(super) fn handshake(&self) -> &Handshake {
        &self.handshake
    }

    pub(super) fn audience(&self, member: NodeId) -> Option<Audience> {
        Some(Audience { cluster: Some(self.local.cluster()?), target: Some(member) })
    }

    fn link(self: &Arc<Self>, member: NodeId) -> Option<Link> {
        let audience = self.audience(member)?;
        let mut members = self.members.lock();
        let peer = members.get_mut(&member)?;
        peer.link.take_if(|link| link.is_closed());
        Some(peer.link.get_or_insert_with(|| self.open(peer.address.clone(), audience)).clone())
    }

    /// Returns at once. Requests wait in the link's queue while the connection is made.
    fn open(self: &Arc<Self>, address: Address, audience: Audience) -> Link {
        let peers = self.clone();
        let (link, running) = Link::over(async move {
            let dialed = peers.handshake.upgrade(&address, audience).await;
            if let Some(member) = audience.target
                && let Some(peer) = peers.members.lock().get_mut(&member)
            {
                match &dialed {
                    Ok(dialed) => peer.note_reached(dialed.release.clone()),
                    Err(why) => peer.note_unreachable(why),
                }
            }
            Ok(dialed?.stream)
        });
        self.tasks.spawn(running);
        link
    }
}

impl Peer {
    fn at(address: &Address) -> Self {
        Self {
            address: address.clone(),
            link: None,
            release: None,
            trouble: Complaint::default(),
            failing_since: None,
        }
    }

    fn move_to(&mut self, address: &Address) {
        if self.address != *address {
            *self = Self::at(address);
        }
    }

    fn note_reached(&mut self, release: Option<Release>) {
        self.release = release;
        self.failing_since = None;
        if self.trouble.withdraw() {
            tracing::info!(peer = %self.address, "reached a member again");
        }
    }

    fn note_unreachable(&mut self, why: &str) {
        let since = self.failing_since.get_or_insert_with(Instant::now);
        if since.elapsed() > QUIET_FOR && self.trouble.is_new(why) {
            tracing::warn!(peer = %self.address, "cannot reach a member: {why}");
        }
    }
}
