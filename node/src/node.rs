//! A running node: starting it, its handles, and the task that stops it in order.

use std::net::SocketAddr;
use std::sync::Arc;
use std::{fmt, io};

use axum::Router;
use futures_util::FutureExt;
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::host::threads::{self, RuntimeThread};
use seatkeeper_raft_store::identity::Affiliation;
use seatkeeper_raft_store::member::Profile;
use tempfile::TempDir;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::cluster::Cluster;
use crate::config::{Builder, Checked, reachable_address};
use crate::consensus::{self, Setup};
use crate::error::{Error, NodeError, on_disk};
use crate::http::{Api, Exposure};
use crate::net::{Listener, Progress};
use crate::registry::Registry;
use crate::warnings::Warnings;

/// One member of a cluster. Calls and the HTTP API run on the caller's tokio runtime, and Raft runs on a thread of
/// its own.
///
/// It runs until [`shutdown`](Self::shutdown), or until it and every handle made from it are dropped.
pub struct Node {
    api: Api,
    api_address: Option<SocketAddr>,
    stop: CancellationToken,
    stopped: watch::Receiver<Option<Result<(), NodeError>>>,
}

impl Builder {
    /// Reads the data directory, opens the ports and returns. It does not wait for a quorum: until there
    /// is one, calls fail as [`Error::Unavailable`].
    pub async fn start(self) -> Result<Node, NodeError> {
        // Boxed, so that the future of an app that starts a node stays small and shallow.
        Node::start(self, None).boxed().await
    }
}

fn loopback_unless(
    protected: bool,
    setting: &'static str,
    protection: &str,
    address: SocketAddr,
) -> Result<(), NodeError> {
    if protected || address.ip().to_canonical().is_loopback() {
        return Ok(());
    }
    Err(NodeError::config(
        setting,
        format!("is {address}, which other hosts can reach, so it needs {protection}"),
    ))
}

impl Node {
    /// The default settings, to change and then [`start`](Builder::start).
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// A cluster of one that is ready for calls, on a free port and in a directory that is deleted when
    /// it stops. For an app's own tests.
    pub async fn temporary() -> Result<Self, NodeError> {
        Self::temporary_with(Self::builder().peer_listen("127.0.0.1:0")).await
    }

    pub(crate) async fn temporary_with(builder: Builder) -> Result<Self, NodeError> {
        let failed = |why: io::Error| NodeError::storage(format!("cannot make a temporary directory: {why}"));
        let directory = tempfile::Builder::new().prefix("seatkeeper-").tempdir().map_err(failed)?;
        let builder = builder.data_dir(directory.path());
        let node = Self::start(builder, Some(directory)).boxed().await?;
        node.ready().await.map_err(NodeError::storage)?;
        Ok(node)
    }

    async fn start(builder: Builder, temporary: Option<TempDir>) -> Result<Self, NodeError> {
        let step_size = builder.step_size;
        let checked =
            threads::spawn_blocking(async { builder.check() }).await.map_err(NodeError::storage)??;
        let Checked { name, data_dir, listen, peer_listen, advertise, tokens, credentials, .. } = checked;

        let raft_thread = RuntimeThread::start("seatkeeper-raft").await;
        let raft_thread =
            raft_thread.map_err(|why| NodeError::storage(format!("cannot start a thread: {why}")))?;
        // A socket is polled by the runtime that opened it, so the peer port is opened on Raft's thread.
        let (address, tls, has_secret) =
            (peer_listen.clone(), credentials.tls.clone(), credentials.secret.is_some());
        let peer_listener = raft_thread.spawner.spawn(async move {
            let permit = |address| loopback_unless(has_secret, "peer_listen", "`cluster_secret`", address);
            Listener::bind(&address, tls, permit).await
        });
        let peer_listener = peer_listener.await.map_err(NodeError::storage)??;
        let permit =
            |address| loopback_unless(tokens.are_set(), "listen", "`admin_token` or `app_token`", address);
        let api_listener = match &listen {
            Some(address) => Some(Listener::bind(address, checked.tls, permit).await?),
            None => None,
        };
        let api_address = api_listener.as_ref().map(|listener| listener.address);
        let peer_address = advertise.or_else(|| reachable_address(&peer_listen, peer_listener.address, None));
        let peer_address = peer_address.ok_or_else(|| {
            NodeError::config(
                "advertise",
                format!("is needed, because other nodes cannot dial {peer_listen}"),
            )
        })?;

        let (directory, identity) = on_disk(async move {
            let directory = Directory::lock(&data_dir)?;
            let identity = directory.identity().await?;
            Ok((directory, identity))
        })
        .await?;
        // A node that never joined a cluster may still change its name, since no member knows it by the
        // stored one.
        let stored = identity.name.clone().filter(|_| identity.affiliation != Affiliation::Empty);
        if let Some((name, stored)) =
            name.as_ref().zip(stored.as_ref()).filter(|(name, stored)| name != stored)
        {
            return Err(NodeError::storage(format!(
                "the data directory {} belongs to the node {stored}, and this is {name}. Give each node its own",
                directory.path().display()
            )));
        }
        let profile = Profile {
            name: name.or(stored).unwrap_or_else(|| peer_address.clone().into()),
            api_address: listen
                .as_ref()
                .zip(api_address)
                .and_then(|(given, bound)| reachable_address(given, bound, Some(&peer_address))),
            peer_address,
            may_vote: checked.may_vote,
            format: Format::NEWEST.number(),
        };
        let warnings = Arc::new(Warnings::default());
        let setup = Setup {
            directory,
            identity,
            profile,
            tuning: checked.tuning,
            credentials,
            listener: peer_listener,
            warnings: warnings.clone(),
        };
        let node =
            Arc::new(raft_thread.spawner.spawn(consensus::start(setup)).await.map_err(NodeError::storage)??);
        node.spawn(checked.reloader.clone().run(warnings));

        let registry = Registry::new(node, step_size);
        let api = Api {
            cluster: Cluster::new(registry.clone(), checked.reloader),
            registry,
            tokens,
            auth_cookie: checked.auth_cookie,
            auth_when_unavailable: checked.auth_when_unavailable,
        };
        let drain = CancellationToken::new();
        let serving = api_listener.zip(listen).map(|(listener, address)| {
            let router = api.clone().router(Exposure::OwnPort(address.host().into()));
            threads::spawn(listener.serve(router, Progress::Answers, drain.clone()))
        });
        let (stop, (report, stopped)) = (CancellationToken::new(), watch::channel(None));
        let supervised = supervise(api.registry.clone(), stop.clone(), serving, drain);
        // This task owns Raft's thread, so a node does not outlive the runtime that started it.
        threads::spawn(async move {
            let result = supervised.await;
            drop(raft_thread);
            drop(temporary);
            report.send_replace(Some(result));
        });

        let alive: Arc<DropGuard> = Arc::new(stop.clone().drop_guard());
        let registry = api.registry.keeping(alive);
        let api = Api { cluster: api.cluster.through(registry.clone()), registry, ..api };
        Ok(Self { api, api_address, stop, stopped })
    }

    /// The handle for sessions, policies and overrides.
    pub fn registry(&self) -> Registry {
        self.api.registry.clone()
    }

    /// The handle for membership, backups and metrics.
    pub fn cluster(&self) -> Cluster {
        self.api.cluster.clone()
    }

    /// The HTTP API, to nest in an app's own router. It fails unless a token is set, because it cannot
    /// see who can reach it.
    pub fn router(&self) -> Result<Router, NodeError> {
        if !self.api.tokens.are_set() {
            let why = "is needed to nest the HTTP API. If the app guards it, call `unguarded_router`";
            return Err(NodeError::config("admin_token", why));
        }
        Ok(self.api.clone().router(Exposure::Nested))
    }

    /// The HTTP API with no token asked for. **Whoever reaches it can do everything**, so put it behind
    /// the app's own access control.
    pub fn unguarded_router(&self) -> Router {
        Api { tokens: Default::default(), ..self.api.clone() }.router(Exposure::Nested)
    }

    /// What people call this node.
    pub fn name(&self) -> &str {
        self.api.registry.node().profile().name.as_str()
    }

    /// The address that other nodes dial.
    pub fn peer_address(&self) -> &str {
        self.api.registry.node().profile().peer_address.as_str()
    }

    /// The address of the HTTP API's own port, if it has one.
    pub fn api_address(&self) -> Option<SocketAddr> {
        self.api_address
    }

    /// Succeeds if this node can serve linearizable calls. It waits up to five seconds for that.
    pub async fn ready(&self) -> Result<(), Error> {
        self.api.registry.node().ready().await
    }

    /// Resolves when the node has stopped. It stops by itself, with an error, if its disk fails or it is
    /// removed. An app should then exit, since every call will fail.
    pub fn stopped(&self) -> impl Future<Output = Result<(), NodeError>> + Send + use<> {
        let mut stopped = self.stopped.clone();
        async move {
            let result = stopped.wait_for(Option::is_some).await.ok().and_then(|result| result.clone());
            result.unwrap_or_else(|| Err(NodeError::storage("the node's runtime has shut down")))
        }
    }

    /// Ends event streams and [`SeatWatch`](crate::SeatWatch)es and hands over leadership, but still
    /// serves calls. Call it when the app begins to drain, or open streams keep the drain from ending.
    pub async fn begin_shutdown(&self) {
        self.api.registry.node().begin_stopping().await;
    }

    /// Hands over leadership, answers the HTTP calls under way, deletes the holders of its guards, and releases
    /// the data directory.
    ///
    /// ```
    /// use seatkeeper::Error;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// let registry = node.registry();
    /// node.shutdown().await?;
    /// assert_eq!(registry.check("secret").await, Err(Error::Unavailable));
    /// # Ok(()) }
    /// ```
    pub async fn shutdown(self) -> Result<(), NodeError> {
        self.stop.cancel();
        self.stopped().await
    }
}

async fn supervise(
    registry: Registry,
    stop: CancellationToken,
    serving: Option<JoinHandle<()>>,
    drain: CancellationToken,
) -> Result<(), NodeError> {
    let node = registry.node();
    stop.run_until_cancelled(node.failed()).await;
    if let Some(why) = node.failure() {
        tracing::error!("stopping: {why}");
    }
    // The order matters. Streams end first, or the drain would wait for them. The calls under way and the
    // deletion of holders both need to write, so consensus stops last.
    node.begin_stopping().await;
    drain.cancel();
    if let Some(serving) = serving {
        serving.await.ok();
    }
    registry.release_holders().await;
    node.finish_stopping().await;
    node.failure().map_or(Ok(()), Err)
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("name", &self.name())
            .field("peer_address", &self.peer_address())
            .finish()
    }
}
