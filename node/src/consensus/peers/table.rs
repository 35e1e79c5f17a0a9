//! Where each member is, and the connection to it.

use std::collections::{BTreeMap, VecDeque};
use std::future::ready;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use seatkeeper_raft_store::format::{self, SharedFormat};
use seatkeeper_raft_store::member::{Address, ClusterName, MAX_MEMBERS, NodeId};
use seatkeeper_raft_store::peer::{Declined, Reply, Request, Response};
use seatkeeper_raft_store::raft::StoredMembership;
use tokio::sync::Notify;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::contacts::Contacts;
use super::handshake::{Credentials, Dialed, Handshake};
use super::link::Link;
use super::member::Peer;
use super::release::Release;
use crate::consensus::guards::Guards;
use crate::consensus::guards::caller::{Addressee, Claim, Introduction, MembershipId};
use crate::consensus::guards::identity::{Hello, KnownProcess, Members};
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::tasks::Tasks;
use crate::consensus::process::tuning::Tuning;
use crate::net::Endpoint;

const HELLO_TIMEOUT: Duration = Duration::from_secs(1);
const VERSION_TIMEOUT: Duration = Duration::from_millis(400);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(2);
const LONGEST_BACK_OFF_FROM_A_FOUNDER: Duration = Duration::from_millis(250);

/// What a member runs.
pub(in crate::consensus) struct Version {
    pub release: Option<Release>,
    /// The number of the newest format that it reads.
    pub format: u32,
}

pub(in crate::consensus) struct Peers {
    local: Arc<LocalNode>,
    guards: Arc<Guards>,
    handshake: Handshake,
    /// The cluster's format, in which members are asked.
    format: SharedFormat,
    tasks: Tasks,
    members: Mutex<BTreeMap<NodeId, Peer>>,
    restart_grace: Duration,
    /// The setting `peers`.
    listed: Vec<Address>,
    /// The nodes that have answered at a listed address, the latest first.
    listed_ids: Mutex<VecDeque<NodeId>>,
    stranger_called: Notify,
    contacts: Contacts,
}

impl Peers {
    pub fn new(
        local: Arc<LocalNode>,
        guards: Arc<Guards>,
        format: SharedFormat,
        credentials: Credentials,
        tuning: &Tuning,
        tasks: Tasks,
    ) -> Self {
        Self {
            handshake: Handshake::new(local.clone(), guards.clone(), credentials, &tuning.peers),
            local,
            guards,
            format,
            tasks,
            members: Mutex::default(),
            restart_grace: tuning.restart_grace(),
            listed: tuning.peers.clone(),
            listed_ids: Mutex::default(),
            stranger_called: Notify::new(),
            contacts: Contacts::default(),
        }
    }

    /// Asks a member, connecting first if need be. The connection outlives a call that gives up.
    pub async fn call(self: &Arc<Self>, member: NodeId, request: &Request, time_limit: Duration) -> Response {
        let request = request.encode_for_cluster(self.format.get()).map_err(Declined::unavailable)?;
        match self.link(member) {
            Some(link) => link.call(request, time_limit).await,
            None => Err(Declined::unavailable("its address is not known")),
        }
    }

    /// Sends a request that gets no response, and says whether it could be queued.
    pub fn notify(self: &Arc<Self>, member: NodeId, request: &Request) -> bool {
        let Ok(request) = request.encode_for_cluster(self.format.get()) else { return false };
        self.link(member).is_some_and(|link| link.notify(request))
    }

    /// Asks whoever is at an address, over a connection of its own. Nothing is known of the formats that it
    /// reads, so the request is in the oldest that holds it.
    pub async fn ask(
        self: &Arc<Self>,
        address: &Address,
        addressee: Addressee,
        request: &Request,
        time_limit: Duration,
    ) -> Response {
        self.open(address.clone(), addressee).call(format::encode(request), time_limit).await
    }

    /// Asks whoever is there who it is, over a connection of its own.
    pub async fn greet_at(&self, endpoint: Endpoint<'_>) -> Result<Hello, String> {
        let greet = async {
            let dialed = self.handshake.upgrade(endpoint, Addressee { cluster: None, target: None }).await?;
            let Dialed { stream, process, lists_this_node, lists_itself, proposal, contacts, .. } = dialed;
            let (link, running) = Link::over(ready(Ok(stream)));
            self.tasks.spawn(running);
            match link.call(format::encode(&Request::Hello), HELLO_TIMEOUT).await {
                Ok(Reply::Hello(greeting)) => {
                    Ok(Hello { greeting, process, lists_this_node, lists_itself, proposal, contacts })
                }
                Ok(_) => Err("it did not say who it is".into()),
                Err(why) => Err(why.to_string()),
            }
        };
        timeout(HELLO_TIMEOUT, greet).await.unwrap_or_else(|_| Err("it did not answer".into()))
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

    /// Takes over only the addresses that the new membership has changed. For any other member this node may
    /// have heard a newer address from that member itself.
    pub fn follow_membership(&self, old: &StoredMembership, new: &Arc<StoredMembership>) {
        *self.handshake.membership.lock() = new.clone();
        self.guards.rollback().forget_all_but(|id| new.get_node(&id).is_some());
        let mut members = self.members.lock();
        // A caller that was entered before its membership arrived stays while there is room.
        let has_room = members.len() <= MAX_MEMBERS;
        members.retain(|id, _| new.get_node(id).is_some() || (has_room && old.get_node(id).is_none()));
        for (id, member) in new.nodes() {
            let address = &member.profile.peer_address;
            let peer = members.entry(*id).or_insert_with(|| Peer::at(address));
            if old.get_node(id).is_some_and(|old| old.profile.peer_address != *address) {
                peer.move_to(address);
            }
        }
    }

    /// Enters a member that Raft wants to reach, which can happen before the view has told of it.
    pub(super) fn expect(&self, member: NodeId, address: &Address) {
        self.members.lock().entry(member).or_insert_with(|| Peer::at(address));
    }

    /// A listed member is dialled often however long it has been gone. It may return with an empty disk, and must
    /// hear of this cluster before it founds another.
    pub(super) fn is_backing_off(&self, member: NodeId) -> bool {
        let members = self.members.lock();
        let Some(peer) = members.get(&member) else { return false };
        let is_founder = self.listed.contains(&peer.address);
        peer.is_backing_off(if is_founder { LONGEST_BACK_OFF_FROM_A_FOUNDER } else { LONGEST_BACK_OFF })
    }

    pub(super) fn is_voter(&self, member: NodeId) -> bool {
        self.handshake.membership.lock().get_joint_config().iter().any(|voters| voters.contains(&member))
    }

    pub(super) fn until_replaced(&self, member: NodeId) -> Option<CancellationToken> {
        self.members.lock().get(&member)?.process.until_replaced()
    }

    /// Notes that a node has answered at a listed address, which may differ from the address that it
    /// advertises.
    pub fn note_listed(&self, node: NodeId) {
        let mut listed = self.listed_ids.lock();
        listed.retain(|id| *id != node);
        listed.truncate(MAX_MEMBERS - 1);
        listed.push_front(node);
    }

    pub(super) fn note_caller(&self, caller: NodeId) {
        match self.members.lock().get_mut(&caller) {
            Some(member) => member.note_alive(),
            None => self.stranger_called.notify_one(),
        }
    }

    /// Whether the node is among this one's `peers`, under its own address or another that leads to it.
    pub fn is_listed(&self, caller: NodeId, address: &Address) -> bool {
        self.listed.contains(address) || self.listed_ids.lock().contains(&caller)
    }

    /// None if it has no `peers`, or has yet to learn where their names lead.
    pub fn lists_itself(&self) -> Option<bool> {
        let is_listed = self.is_listed(self.local.id(), &self.local.profile().peer_address);
        let has_looked = !self.listed_ids.lock().is_empty();
        (is_listed || has_looked).then_some(is_listed)
    }

    pub fn contacts(&self) -> &Contacts {
        &self.contacts
    }

    /// What this node tells those who greet it of other nodes. A member's contacts are from before it joined.
    pub(super) fn contacts_to_share(&self) -> Vec<Address> {
        if self.local.cluster().is_none() { self.contacts.addresses() } else { Vec::new() }
    }

    /// Notes a call before the guards judge it, since they turn away one that was meant for an earlier node here.
    pub(super) fn note_introduction(&self, caller: &Introduction) {
        if self.local.cluster().is_none() && caller.id != self.local.id() {
            self.contacts.note_call(&caller.claim.address, caller.cluster);
        }
    }

    /// Resolves when a node that is no member has called.
    pub async fn called_by_stranger(&self) {
        self.stranger_called.notified().await;
    }

    pub fn cluster_name(&self) -> Option<&ClusterName> {
        self.handshake.cluster_name()
    }

    pub(super) fn handshake(&self) -> &Handshake {
        &self.handshake
    }

    pub(super) fn addressee(&self, member: NodeId) -> Option<Addressee> {
        Some(Addressee { cluster: Some(self.local.cluster()?), target: Some(member) })
    }

    fn link(self: &Arc<Self>, member: NodeId) -> Option<Link> {
        let addressee = self.addressee(member)?;
        let mut members = self.members.lock();
        let peer = members.get_mut(&member)?;
        if peer.link.as_ref().is_some_and(Link::is_closed) {
            peer.link = None;
        }
        Some(peer.link.get_or_insert_with(|| self.open(peer.address.clone(), addressee)).clone())
    }

    /// Returns at once. Requests wait in the link's queue while the connection is made.
    fn open(self: &Arc<Self>, address: Address, addressee: Addressee) -> Link {
        let peers = self.clone();
        let (link, running) = Link::over(async move {
            let dialed = peers.handshake.upgrade((&address).into(), addressee).await;
            if let Some(member) = addressee.target {
                peers.note_dial(member, &address, &dialed);
            }
            Ok(dialed?.stream)
        });
        self.tasks.spawn(running);
        link
    }

    fn note_dial(&self, member: NodeId, address: &Address, dialed: &Result<Dialed, String>) {
        let mut members = self.members.lock();
        // The member may have moved during the dial, and then the result says nothing of it.
        let Some(peer) = members.get_mut(&member).filter(|peer| peer.address == *address) else { return };
        match dialed {
            Ok(dialed) => {
                peer.note_reached(dialed.release.clone());
                peer.process.cancel_move();
                // Whoever answers at the member's address under its id is the member.
                peer.confirm(&Claim { address: address.clone(), process: dialed.process });
            }
            Err(why) => peer.note_unreachable(why),
        }
    }
}

impl Members for Peers {
    async fn greet(&self, address: &Address) -> Result<Hello, String> {
        self.greet_at(address.into()).await
    }

    fn address_of(&self, member: NodeId) -> Option<Address> {
        self.members.lock().get(&member).map(|peer| peer.address.clone())
    }

    fn record_of(&self, member: NodeId) -> (Option<MembershipId>, Option<Address>) {
        let membership = self.handshake.membership.lock();
        (
            MembershipId::of(&membership),
            membership.get_node(&member).map(|member| member.profile.peer_address.clone()),
        )
    }

    fn restart_grace(&self) -> Duration {
        self.restart_grace
    }

    fn with_process<T>(&self, member: NodeId, visit: impl FnOnce(&mut KnownProcess) -> T) -> Option<T> {
        let mut members = self.members.lock();
        Some(visit(&mut members.get_mut(&member)?.process))
    }

    /// A verified caller is believed about its address, so that a cluster whose addresses all changed at once
    /// can elect the leader that records them. A caller that this node has not heard of is entered too, since
    /// this node may be far behind and yet have a vote that the caller needs.
    fn confirm(&self, member: NodeId, claim: &Claim) -> Option<CancellationToken> {
        let mut members = self.members.lock();
        if members.len() >= 2 * MAX_MEMBERS && !members.contains_key(&member) {
            return None;
        }
        let peer = members.entry(member).or_insert_with(|| Peer::at(&claim.address));
        Some(peer.confirm(claim))
    }
}
