//! A node's settings: the [`Builder`], the [`table`] that gives each one its flag, variable and key, and
//! the [`checks`] made at a start. The files that they name are [read again](reload) while the node runs.

mod checks;
mod reload;
pub(crate) mod table;

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

pub(crate) use self::checks::{Checked, reachable_address};
pub(crate) use self::reload::Reloader;
use crate::error::NodeError;
use crate::registry::WhenUnavailable;
use crate::role::Role;

/// A secret as it was given.
#[derive(Clone)]
enum SecretSource {
    Text(String),
    File(PathBuf),
}

impl fmt::Debug for SecretSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(_) => f.write_str("<secret>"),
            Self::File(path) => path.fmt(f),
        }
    }
}

/// The settings of a [`Node`](crate::Node). They are checked when it starts.
///
/// Each method is also a flag of `seatkeeper serve` and a `SEATKEEPER_*` variable. Give every node the
/// same [`peers`](Self::peers), on every start.
///
/// ```no_run
/// # async fn start() -> Result<(), seatkeeper::NodeError> {
/// let node = seatkeeper::Node::builder()
///     .name("n1")
///     .data_dir("/var/lib/app/seatkeeper")
///     .peer_listen("0.0.0.0:7200")
///     .advertise("n1.internal:7200")
///     .peers(["n1.internal:7200", "n2.internal:7200", "n3.internal:7200"])
///     .cluster_secret_file("/run/secrets/seatkeeper")
///     .start()
///     .await?;
/// # Ok(()) }
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Builder {
    name: Option<String>,
    cluster_name: Option<String>,
    data_dir: PathBuf,
    listen: Option<String>,
    peer_listen: String,
    advertise: Option<String>,
    peers: Option<Vec<String>>,
    bootstrap_expect: Option<usize>,
    role: Role,
    join_only: bool,
    leave_on_exit: bool,
    read_lease: bool,
    app_token: Option<SecretSource>,
    admin_token: Option<SecretSource>,
    cluster_secret: Option<SecretSource>,
    tls_cert: Option<PathBuf>,
    tls_key: Option<PathBuf>,
    peer_tls_cert: Option<PathBuf>,
    peer_tls_key: Option<PathBuf>,
    peer_tls_ca: Option<PathBuf>,
    peer_tls_optional: bool,
    auth_cookie: String,
    auth_when_unavailable: WhenUnavailable,
    heartbeat: Duration,
    election_timeout: Duration,
    replace_voter_after: Duration,
    forget_learner_after: Duration,
    snapshot_every: u64,
    max_pending_calls: usize,
    pub(crate) step_size: Option<u32>,
    /// The first variable that could not be read, to be reported at the start.
    unreadable: Option<NodeError>,
}

impl Default for Builder {
    fn default() -> Self {
        Self {
            name: None,
            cluster_name: None,
            data_dir: "seatkeeper-data".into(),
            listen: None,
            peer_listen: "127.0.0.1:7200".into(),
            advertise: None,
            peers: None,
            bootstrap_expect: None,
            role: Role::Voter,
            join_only: false,
            leave_on_exit: false,
            read_lease: true,
            app_token: None,
            admin_token: None,
            cluster_secret: None,
            tls_cert: None,
            tls_key: None,
            peer_tls_cert: None,
            peer_tls_key: None,
            peer_tls_ca: None,
            peer_tls_optional: false,
            auth_cookie: "session".into(),
            auth_when_unavailable: WhenUnavailable::Fail,
            heartbeat: Duration::from_millis(100),
            election_timeout: Duration::from_millis(750),
            replace_voter_after: Duration::from_secs(5 * 60),
            forget_learner_after: Duration::from_secs(60 * 60),
            snapshot_every: 100_000,
            max_pending_calls: 4_096,
            step_size: None,
            unreadable: None,
        }
    }
}

impl Builder {
    /// Takes each setting whose `SEATKEEPER_*` variable is set. The variables override earlier calls on this
    /// builder, and later calls override them.
    pub fn from_env(self) -> Self {
        let given = table::in_environment();
        table::apply(self.clone(), given).unwrap_or_else(|why| Self { unreadable: Some(why), ..self })
    }

    /// How many sessions one step of a command ends. It is for the simulator, whose principals have only a few.
    #[doc(hidden)]
    pub fn step_size(self, sessions: u32) -> Self {
        Self { step_size: Some(sessions), ..self }
    }

    /// Takes settings as text, by the keys of the config file. It is for Seatkeeper's own bindings.
    #[doc(hidden)]
    pub fn with_settings(self, given: BTreeMap<String, String>) -> Result<Self, NodeError> {
        let mut known = Vec::new();
        for (key, value) in given {
            let setting = table::SETTINGS.iter().find(|setting| setting.key == key);
            let setting = setting
                .ok_or_else(|| NodeError::config("settings", format!("has the unknown key {key:?}")))?;
            known.push((setting, value.into()));
        }
        table::apply(self, known)
    }

    /// What people call this node. The default is the name in its data directory, or else its peer address.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// What people call the cluster. Nodes that have different names never talk to each other. A node that has
    /// none talks to any, so a running cluster can be given one node by node.
    pub fn cluster_name(self, name: impl Into<String>) -> Self {
        Self { cluster_name: Some(name.into()), ..self }
    }

    /// Where it keeps its log and snapshot. The default is `./seatkeeper-data`.
    pub fn data_dir(self, path: impl Into<PathBuf>) -> Self {
        Self { data_dir: path.into(), ..self }
    }

    /// Serves the HTTP API on a port of its own, as `host:port`. Beyond loopback it needs a token.
    pub fn listen(self, address: impl ToString) -> Self {
        Self { listen: Some(address.to_string()), ..self }
    }

    /// Where it listens for other nodes. The default is `127.0.0.1:7200`. Beyond loopback it needs the
    /// cluster secret.
    pub fn peer_listen(self, address: impl ToString) -> Self {
        Self { peer_listen: address.to_string(), ..self }
    }

    /// The peer address that other nodes dial, if that is not the one it listens on.
    pub fn advertise(self, address: impl ToString) -> Self {
        Self { advertise: Some(address.to_string()), ..self }
    }

    /// The peer addresses of the nodes that found the cluster, and that others join through. List at
    /// least three. With none, an empty node founds a cluster alone.
    pub fn peers(self, addresses: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { peers: Some(addresses.into_iter().map(|address| address.to_string()).collect()), ..self }
    }

    /// Empty nodes found a cluster once they see this many, and the rest join it. [`peers`](Self::peers) may then
    /// be one name that leads to all nodes.
    ///
    /// Start fewer than twice this many until the cluster exists. Two groups of this size that cannot see each
    /// other would each found one.
    pub fn bootstrap_expect(self, nodes: usize) -> Self {
        Self { bootstrap_expect: Some(nodes), ..self }
    }

    /// With [`Role::Learner`] it is never given a vote: for nodes that have no lasting disk.
    pub fn role(self, role: Role) -> Self {
        Self { role, ..self }
    }

    /// It joins a cluster, and never founds one.
    pub fn join_only(self, join_only: bool) -> Self {
        Self { join_only, ..self }
    }

    /// It hands over its vote and leaves the cluster when it is shut down: for deploys that replace
    /// each node with a fresh one.
    pub fn leave_on_exit(self, leave_on_exit: bool) -> Self {
        Self { leave_on_exit, ..self }
    }

    /// With `false` this node takes no read lease, so each of its linearizable checks asks a quorum: for
    /// machines whose clocks can stand still. The default is `true`.
    pub fn read_lease(self, read_lease: bool) -> Self {
        Self { read_lease, ..self }
    }

    /// The token that opens the HTTP calls on sessions.
    pub fn app_token(self, token: impl Into<String>) -> Self {
        Self { app_token: Some(SecretSource::Text(token.into())), ..self }
    }

    /// Reads the [`app_token`](Self::app_token) from a file, again whenever that changes. It may hold several,
    /// one a line, and all are accepted.
    pub fn app_token_file(self, path: impl Into<PathBuf>) -> Self {
        Self { app_token: Some(SecretSource::File(path.into())), ..self }
    }

    /// The token that opens every HTTP call.
    pub fn admin_token(self, token: impl Into<String>) -> Self {
        Self { admin_token: Some(SecretSource::Text(token.into())), ..self }
    }

    /// Reads the [`admin_token`](Self::admin_token) from a file, again whenever that changes. It may hold
    /// several, one a line, and all are accepted.
    pub fn admin_token_file(self, path: impl Into<PathBuf>) -> Self {
        Self { admin_token: Some(SecretSource::File(path.into())), ..self }
    }

    /// The secret that nodes show each other. It must be the same on all.
    pub fn cluster_secret(self, secret: impl Into<String>) -> Self {
        Self { cluster_secret: Some(SecretSource::Text(secret.into())), ..self }
    }

    /// Reads the [`cluster_secret`](Self::cluster_secret) from a file, again whenever that changes. It may hold
    /// several, one a line. The first is sent, and all are accepted.
    pub fn cluster_secret_file(self, path: impl Into<PathBuf>) -> Self {
        Self { cluster_secret: Some(SecretSource::File(path.into())), ..self }
    }

    /// The PEM certificate chain of the API port. It is read again when it changes.
    pub fn tls_cert(self, path: impl Into<PathBuf>) -> Self {
        Self { tls_cert: Some(path.into()), ..self }
    }

    /// The PEM private key of the API port.
    pub fn tls_key(self, path: impl Into<PathBuf>) -> Self {
        Self { tls_key: Some(path.into()), ..self }
    }

    /// The PEM certificate chain that this node shows to peers, as server and as client. It must name
    /// the advertised host, and is read again when it changes.
    pub fn peer_tls_cert(self, path: impl Into<PathBuf>) -> Self {
        Self { peer_tls_cert: Some(path.into()), ..self }
    }

    /// The PEM private key of the peer certificate.
    pub fn peer_tls_key(self, path: impl Into<PathBuf>) -> Self {
        Self { peer_tls_key: Some(path.into()), ..self }
    }

    /// The PEM authorities, one of which must have signed every peer's certificate.
    pub fn peer_tls_ca(self, path: impl Into<PathBuf>) -> Self {
        Self { peer_tls_ca: Some(path.into()), ..self }
    }

    /// It also talks to peers without TLS, so that TLS can be turned on node by node. **It protects nothing while
    /// this is set**, and warns of that. Restart every node with it, and then every node without.
    pub fn peer_tls_optional(self, optional: bool) -> Self {
        Self { peer_tls_optional: optional, ..self }
    }

    /// The cookie in which `/v1/auth` looks for the session id. The default is `session`.
    pub fn auth_cookie(self, name: impl Into<String>) -> Self {
        Self { auth_cookie: name.into(), ..self }
    }

    /// What `/v1/auth` answers when there is no quorum. The default is to fail with 503.
    pub fn auth_when_unavailable(self, when_unavailable: WhenUnavailable) -> Self {
        Self { auth_when_unavailable: when_unavailable, ..self }
    }

    /// How often a leader is heard from. It must exceed a round trip plus a sync. The default is 100 ms.
    pub fn heartbeat(self, interval: Duration) -> Self {
        Self { heartbeat: interval, ..self }
    }

    /// About how long a leader may be silent before another is elected: at least four heartbeats. The
    /// default is 750 ms.
    pub fn election_timeout(self, timeout: Duration) -> Self {
        Self { election_timeout: timeout, ..self }
    }

    /// How long a voter may be dead before a learner takes its vote. The default is five minutes.
    pub fn replace_voter_after(self, silence: Duration) -> Self {
        Self { replace_voter_after: silence, ..self }
    }

    /// How long a learner may be dead before it is forgotten. The default is an hour.
    pub fn forget_learner_after(self, silence: Duration) -> Self {
        Self { forget_learner_after: silence, ..self }
    }

    /// The most log entries between snapshots. The default is 100,000. A large log causes one sooner.
    pub fn snapshot_every(self, entries: u64) -> Self {
        Self { snapshot_every: entries, ..self }
    }

    /// How many writes, and how many reads, may wait before calls fail as overloaded. The default is 4,096.
    pub fn max_pending_calls(self, calls: usize) -> Self {
        Self { max_pending_calls: calls, ..self }
    }
}
