//! The headers of every request to a peer port: who calls, for whom, and with what secret.

use std::borrow::Cow;
use std::str::FromStr;
use std::sync::Arc;

use axum::body::Body;
use axum::http::{
    HeaderMap, HeaderName, HeaderValue, Method, Request, Response, StatusCode, header, request,
};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use seatkeeper_raft_store::format::{self, Format};
use seatkeeper_raft_store::identity::Affiliation;
use seatkeeper_raft_store::member::{Address, ClusterName, NodeId};
use seatkeeper_raft_store::peer::HighWaterMark;
use seatkeeper_raft_store::raft::StoredMembership;
use sha2::{Digest, Sha256};
use tokio::time::timeout;

use super::release::Release;
use crate::consensus::guards::Guards;
use crate::consensus::guards::caller::{Addressee, CallerError, Claim, Introduction, MembershipId, Role};
use crate::consensus::guards::identity::Proposal;
use crate::consensus::process::local::{LocalNode, ProcessId};
use crate::net::{CONNECT_TIMEOUT, Endpoint, SecretHash, Secrets, Tls, dial};

const SECRET: &str = "x-seatkeeper-secret";
const CLUSTER: &str = "x-seatkeeper-cluster";
const CLUSTER_NAME: &str = "x-seatkeeper-cluster-name";
const TARGET: &str = "x-seatkeeper-target";
const FROM: &str = "x-seatkeeper-from";
const ADDRESS: &str = "x-seatkeeper-address";
/// The newest format that the caller reads.
const FORMAT: &str = "x-seatkeeper-format";
/// The release that the answering node runs.
const RELEASE: &str = "x-seatkeeper-release";
/// The sender's process, in a request and in a response.
const PROCESS: &str = "x-seatkeeper-process";
/// How far the sender has seen the other node get, in a request and in a response. Released nodes know the
/// header by this name.
const HIGH_WATER_MARK: &str = "x-seatkeeper-testimony";
/// The membership, by its term and index, in which the caller finds the address that it gives.
const RECORDED: &str = "x-seatkeeper-recorded";
/// In a response: the caller is among the `peers` of the node that answers.
const LISTED: &str = "x-seatkeeper-listed";
/// In a response: whether the node that answers is among its own `peers`.
const LISTS_ITSELF: &str = "x-seatkeeper-lists-itself";
/// A hash of the caller's `peers`, if it has any.
const PEERS: &str = "x-seatkeeper-peers";
/// The cluster that the caller belongs to.
const MEMBER_OF: &str = "x-seatkeeper-member-of";
/// In a response: the cluster that the node which answers has agreed to found, or `none`.
const PROPOSAL: &str = "x-seatkeeper-proposal";
/// In a response, once for each: the nodes that an empty node has heard of.
const CONTACT: &str = "x-seatkeeper-contact";
/// Well below the 100 headers that hyper takes.
const MAX_CONTACTS: usize = 32;
/// Says why a handshake was turned down.
const REFUSAL: &str = "x-seatkeeper-refusal";
/// What a connection is upgraded to.
const PROTOCOL: &str = "seatkeeper-peer";

pub(crate) struct Credentials {
    pub secret: Option<Secrets>,
    pub tls: Option<Arc<Tls>>,
    pub cluster_name: Option<ClusterName>,
}

/// A status, and the reason that the caller puts in its log.
pub(super) struct Rejection(StatusCode, Cow<'static, str>);

impl Rejection {
    pub const fn new(status: StatusCode, reason: &'static str) -> Self {
        Self(status, Cow::Borrowed(reason))
    }
}

impl axum::response::IntoResponse for Rejection {
    fn into_response(self) -> axum::response::Response {
        (self.0, [(REFUSAL, self.1.to_string())], self.1).into_response()
    }
}

impl From<CallerError> for Rejection {
    fn from(error: CallerError) -> Self {
        Self::new(StatusCode::CONFLICT, error.reason())
    }
}

fn parsed<T: FromStr>(headers: &HeaderMap, name: &str) -> Result<Option<T>, Rejection> {
    let parse = |value: &HeaderValue| value.to_str().ok()?.parse().ok();
    headers.get(name).map(|value| parse(value).ok_or(MALFORMED)).transpose()
}

fn process_in(headers: &HeaderMap) -> Option<ProcessId> {
    parsed(headers, PROCESS).ok().flatten().map(ProcessId)
}

fn proposal_in(headers: &HeaderMap) -> Proposal {
    match parsed(headers, PROPOSAL) {
        Ok(Some(cluster)) => Proposal::Of(cluster),
        _ if headers.get(PROPOSAL).is_some_and(|value| value == "none") => Proposal::None,
        Ok(None) | Err(_) => Proposal::Unknown,
    }
}

fn high_water_mark_in(headers: &HeaderMap) -> Option<HighWaterMark> {
    format::decode(&hex::decode(headers.get(HIGH_WATER_MARK)?).ok()?).ok()
}

pub(super) const MALFORMED: Rejection =
    Rejection::new(StatusCode::BAD_REQUEST, "this is a Seatkeeper peer port; the HTTP API has another");

pub(super) struct Dialed {
    pub stream: TokioIo<Upgraded>,
    pub release: Option<Release>,
    pub process: Option<ProcessId>,
    pub lists_this_node: bool,
    pub lists_itself: Option<bool>,
    pub proposal: Proposal,
    pub contacts: Vec<Address>,
}

/// This node's side of every handshake, as the caller and as the called.
pub(super) struct Handshake {
    local: Arc<LocalNode>,
    guards: Arc<Guards>,
    credentials: Credentials,
    peers_hash: Option<String>,
    /// The newest membership that this node has, committed or not.
    pub membership: Mutex<Arc<StoredMembership>>,
}

impl Handshake {
    pub fn new(
        local: Arc<LocalNode>,
        guards: Arc<Guards>,
        credentials: Credentials,
        listed: &[Address],
    ) -> Self {
        let list = Vec::from_iter(listed.iter().map(Address::as_str)).join(",");
        let peers_hash = (!listed.is_empty()).then(|| hex::encode(&Sha256::digest(list)[..16]));
        Self { local, guards, credentials, peers_hash, membership: Mutex::default() }
    }

    pub fn cluster_name(&self) -> Option<&ClusterName> {
        self.credentials.cluster_name.as_ref()
    }

    /// Opens a connection for messages.
    pub async fn upgrade(&self, endpoint: Endpoint<'_>, addressee: Addressee) -> Result<Dialed, String> {
        let request = self.request(Method::GET, endpoint.address, "/peer", addressee);
        let request = request.header(header::CONNECTION, "upgrade").header(header::UPGRADE, PROTOCOL);
        let sending = self.send(endpoint, addressee, request, Body::empty(), StatusCode::SWITCHING_PROTOCOLS);
        let response = timeout(CONNECT_TIMEOUT, sending).await.map_err(|_| "it did not answer")??;
        let release = Release::stated(response.headers().get(RELEASE).map(HeaderValue::as_bytes));
        let (process, lists_this_node) =
            (process_in(response.headers()), response.headers().contains_key(LISTED));
        let lists_itself = parsed(response.headers(), LISTS_ITSELF).ok().flatten();
        let proposal = proposal_in(response.headers());
        let contacts = response.headers().get_all(CONTACT).iter().take(MAX_CONTACTS);
        let contacts = contacts.filter_map(|address| address.to_str().ok()?.parse().ok()).collect();
        let stream = response.into_body().ok_or("it did not upgrade the connection")?;
        Ok(Dialed {
            stream: TokioIo::new(stream),
            release,
            process,
            lists_this_node,
            lists_itself,
            proposal,
            contacts,
        })
    }

    /// The headers of the answer to [`upgrade`](Self::upgrade).
    pub fn acceptance(
        &self,
        caller_is_listed: bool,
        lists_itself: Option<bool>,
        contacts: &[Address],
    ) -> HeaderMap {
        let proposal = match self.local.affiliation() {
            Affiliation::Accepted(config) | Affiliation::Founded(config) => config.cluster.to_string(),
            Affiliation::Joined(cluster) | Affiliation::Retired(cluster, _) => cluster.to_string(),
            Affiliation::Empty => "none".into(),
        };
        let mut headers = HeaderMap::from_iter([
            (header::CONNECTION, HeaderValue::from_static("upgrade")),
            (header::UPGRADE, HeaderValue::from_static(PROTOCOL)),
            (HeaderName::from_static(RELEASE), HeaderValue::from_static(Release::OWN)),
            (HeaderName::from_static(PROCESS), self.local.process().0.into()),
            (HeaderName::from_static(PROPOSAL), proposal.try_into().expect("hex fits a header")),
        ]);
        if let Some(lists_itself) = lists_itself {
            headers
                .insert(LISTS_ITSELF, HeaderValue::from_static(if lists_itself { "true" } else { "false" }));
        }
        for address in contacts.iter().take(MAX_CONTACTS) {
            headers.append(CONTACT, address.as_str().try_into().expect("an address fits a header"));
        }
        if caller_is_listed {
            headers.insert(LISTED, HeaderValue::from_static("true"));
        }
        headers
    }

    /// The headers that go with any answer to a caller of this cluster. They go with a refusal too, since that is
    /// how a copy learns what it is.
    pub fn high_water_mark_for(&self, caller: &Introduction) -> HeaderMap {
        let mut headers = HeaderMap::new();
        if caller.role_toward(&self.local).is_ok_and(|role| role >= Role::Joiner) {
            headers.insert(HIGH_WATER_MARK, self.high_water_mark_about(caller.id));
        }
        headers
    }

    fn high_water_mark_about(&self, node: NodeId) -> HeaderValue {
        hex::encode(format::encode(&self.guards.rollback().high_water_mark(node)))
            .try_into()
            .expect("hex fits a header")
    }

    pub fn request(
        &self,
        method: Method,
        address: &Address,
        path: &str,
        addressee: Addressee,
    ) -> request::Builder {
        let mut request = Request::builder()
            .method(method)
            .uri(path)
            .header(header::HOST, address.as_str())
            .header(FROM, self.local.id().to_string())
            .header(ADDRESS, self.local.profile().peer_address.as_str())
            .header(PROCESS, self.local.process().0)
            .header(FORMAT, Format::NEWEST.number());
        let membership = self.membership.lock().clone();
        let own = membership.get_node(&self.local.id()).map(|member| &member.profile.peer_address);
        if let Some(recorded_since) = MembershipId::of(&membership)
            && own == Some(&self.local.profile().peer_address)
        {
            request = request.header(RECORDED, recorded_since.to_string());
        }
        if let Some(secret) = &self.credentials.secret {
            request = request.header(SECRET, secret.current().first());
        }
        if let Some(cluster) = self.local.cluster() {
            request = request.header(MEMBER_OF, cluster.to_string());
        }
        if let Some(hash) = &self.peers_hash {
            request = request.header(PEERS, hash);
        }
        if let Some(name) = self.cluster_name() {
            request = request.header(CLUSTER_NAME, name.as_str());
        }
        if let Some(cluster) = addressee.cluster {
            request = request.header(CLUSTER, cluster.to_string());
        }
        if let Some(target) = addressee.target {
            request = request
                .header(TARGET, target.to_string())
                .header(HIGH_WATER_MARK, self.high_water_mark_about(target));
        }
        request
    }

    /// Sends the request, and says in plain words why it did not get the status expected.
    pub async fn send(
        &self,
        endpoint: Endpoint<'_>,
        addressee: Addressee,
        request: request::Builder,
        body: Body,
        expected: StatusCode,
    ) -> Result<Response<Option<Upgraded>>, String> {
        let request = request.body(body).map_err(|why| why.to_string())?;
        let response = dial(endpoint, self.credentials.tls.as_deref(), request).await?;
        // The disk is checked before any message is sent, because a vote request from an old disk must never
        // leave. Only the answer of a node that was called by its id counts.
        if addressee.target.is_some()
            && let Some(mark) = high_water_mark_in(response.headers())
        {
            self.guards.check_own_disk(mark).map_err(|why| CallerError::from(why).reason())?;
        }
        if response.status() == expected {
            return Ok(response);
        }
        match response.headers().get(REFUSAL).and_then(|why| why.to_str().ok()) {
            Some(why) => Err(why.into()),
            None => Err(format!("it answered {}; is that a peer port?", response.status())),
        }
    }

    /// Resolves once the secret in these headers is no longer accepted.
    pub fn secret_withdrawn(&self, headers: &HeaderMap) -> impl Future<Output = ()> + use<> {
        let offered = headers.get(SECRET).map(|offered| SecretHash::of(offered.as_bytes()));
        let shown = self.credentials.secret.clone().zip(offered);
        async move {
            match shown {
                Some((secrets, offered)) => secrets.withdrawn(offered).await,
                None => std::future::pending().await,
            }
        }
    }

    /// Reads what a caller says of itself, if it has shown the secret.
    pub fn authenticate(&self, headers: &HeaderMap) -> Result<Introduction, Rejection> {
        let (id, address) = parsed(headers, FROM)?.zip(parsed(headers, ADDRESS)?).ok_or(MALFORMED)?;
        let same_secret = match (&self.credentials.secret, headers.get(SECRET)) {
            (Some(secret), Some(offered)) => secret.accepts(SecretHash::of(offered.as_bytes())),
            (secret, offered) => secret.is_none() && offered.is_none(),
        };
        if !same_secret {
            return Err(Rejection::new(StatusCode::UNAUTHORIZED, "its cluster secret is not the same"));
        }
        if let Some((own, callers)) = self.cluster_name().zip(parsed::<ClusterName>(headers, CLUSTER_NAME)?)
            && *own != callers
        {
            let reason = format!("its cluster is named {own}, and this node's `cluster_name` is {callers}");
            return Err(Rejection(StatusCode::CONFLICT, reason.into()));
        }
        Ok(Introduction {
            id,
            claim: Claim { address, process: process_in(headers) },
            addressee: Addressee { cluster: parsed(headers, CLUSTER)?, target: parsed(headers, TARGET)? },
            cluster: parsed(headers, MEMBER_OF)?.or(parsed(headers, CLUSTER)?),
            has_same_peers: self
                .peers_hash
                .as_ref()
                .zip(headers.get(PEERS))
                .is_some_and(|(own, its)| own == its),
            // Release 1 states no format.
            format: parsed(headers, FORMAT)?.unwrap_or(Format::V1.number()),
            recorded_since: parsed(headers, RECORDED)?,
            high_water_mark: high_water_mark_in(headers),
        })
    }
}
