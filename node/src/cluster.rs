//! The handle for operators: membership, backup and metrics.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{SystemTime, UNIX_EPOCH};
use std::{fmt, io};

use bytes::Bytes;
use futures_util::future::{FutureExt, join_all};
use futures_util::stream::{BoxStream, StreamExt};
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::{Control, Health};
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncRead, ReadBuf};
use tokio::sync::Semaphore;
use tokio_util::io::StreamReader;
use utoipa::ToSchema;

use crate::audit::audited;
use crate::config::Reloader;
use crate::consensus::{Consensus, NotReadyReason, Release, in_time, is_fit};
use crate::error::Error;
use crate::fields::Timestamp;
use crate::metrics::GaugeFamily;
use crate::net::piped;
use crate::registry::Registry;
use crate::role::Role;
use crate::warnings::WarningKind;

/// Each backup under way holds a thread, and keeps in memory the old copy of every page that changes
/// meanwhile.
const MAX_BACKUPS: usize = 2;

/// The cluster as one node sees it. What that node cannot know without a quorum is null, or `None`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ClusterStatus {
    /// Made when the cluster was founded, restored or recovered.
    pub cluster_id: Option<String>,
    /// The `cluster_name` of the node that answers.
    pub cluster_name: Option<String>,
    /// The name of the node that answers.
    pub node: String,
    /// The leader's name.
    pub leader: Option<String>,
    /// The Raft term, which rises with each election.
    pub term: u64,
    /// How many more voters may fail before the quorum is lost. Only those count that could acknowledge
    /// a write now.
    pub failure_tolerance: Option<usize>,
    /// The format of the cluster's files and messages. It rises once every member reads the next.
    pub format: Option<u32>,
    /// Why the node that answers refuses to serve, and what to do about it. None if it serves.
    pub refusal: Option<String>,
    /// What should be mended on the node that answers, although it serves.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The certificates that the node which answers is using.
    #[serde(default)]
    pub certificates: Vec<Certificate>,
    /// Sorted by name.
    // A node always sends it. The default is for `OpenStatus`, which reads this field apart from the others.
    #[serde(default)]
    #[schema(required)]
    pub members: Vec<Member>,
}

/// A certificate that a node is using.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Certificate {
    /// The setting that names its file: `tls_cert`, `peer_tls_cert` or `peer_tls_ca`.
    pub setting: String,
    #[schema(inline)]
    pub(crate) expires_at: Timestamp,
}

impl Certificate {
    /// When it ends. A chain ends with the first of its certificates.
    pub fn expires_at(&self) -> SystemTime {
        self.expires_at.0
    }
}

/// One node of the cluster.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Member {
    /// What people call it.
    pub name: String,
    /// Whether it has a vote.
    // A node always sends it. The default is for `OpenMember`, which reads this field apart from the others.
    #[serde(default)]
    #[schema(required)]
    pub role: Role,
    /// Where other nodes dial it.
    pub peer_address: String,
    /// Where it serves the HTTP API, if it has a port for that.
    pub api_address: Option<String>,
    /// Whether the leader has heard from it lately, and a voter's disk answers.
    pub reachable: Option<bool>,
    /// How many of the leader's log entries it has yet to store.
    pub lag: Option<u64>,
    /// The release that it runs, such as `0.1.0`, if it answers when asked.
    pub release: Option<String>,
}

/// The cluster's membership, through one node. Clones are cheap.
///
/// A change that would cost the quorum fails with [`Error::MembershipRefused`].
#[derive(Clone)]
pub struct Cluster {
    registry: Registry,
    backups: Arc<Semaphore>,
    reloader: Arc<Reloader>,
}

impl Cluster {
    pub(crate) fn new(registry: Registry, reloader: Arc<Reloader>) -> Self {
        Self { registry, backups: Arc::new(Semaphore::new(MAX_BACKUPS)), reloader }
    }

    pub(crate) fn through(&self, registry: Registry) -> Self {
        Self { registry, ..self.clone() }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn reloader(&self) -> &Reloader {
        &self.reloader
    }

    fn node(&self) -> &Arc<Consensus> {
        self.registry.node()
    }

    /// Who belongs and how they are doing. It answers without a quorum too.
    ///
    /// ```
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// for member in node.cluster().status().await.members {
    ///     println!("{} is a {:?}", member.name, member.role);
    /// }
    /// # Ok(()) }
    /// ```
    pub async fn status(&self) -> ClusterStatus {
        let node = self.node();
        let health = node.members_health().await;
        let may_answer =
            |id: &NodeId| health.as_ref().and_then(|all| all.get(id)).is_none_or(|one| one.reachable);
        let asked = Vec::from_iter(node.view().members().map(|(id, _)| id).filter(may_answer));
        let releases =
            join_all(asked.into_iter().map(async |id| Some((id, node.release_of(id).await?)))).boxed();
        self.describe(health, &releases.await.into_iter().flatten().collect())
    }

    fn describe(
        &self,
        health: Option<BTreeMap<NodeId, Health>>,
        releases: &BTreeMap<NodeId, Release>,
    ) -> ClusterStatus {
        let node = self.node();
        let (view, voters) = (node.view(), node.view().voters());
        let up = |id: &NodeId| health.as_ref()?.get(id).map(|health| health.reachable);
        let up_voters = voters.iter().filter(|id| up(id) == Some(true)).count();
        let quorum = voters.len() / 2 + 1;
        let is_fit = |id: &&NodeId| health.as_ref().and_then(|all| all.get(id)).copied().is_some_and(is_fit);
        let failure_tolerance =
            (up_voters >= quorum).then(|| voters.iter().filter(is_fit).count().saturating_sub(quorum));
        let members = view.members().map(|(id, member)| Member {
            name: view.name_of(id),
            role: if voters.contains(&id) { Role::Voter } else { Role::Learner },
            peer_address: member.profile.peer_address.to_string(),
            api_address: member.profile.api_address.as_ref().map(ToString::to_string),
            reachable: up(&id),
            lag: failure_tolerance.and_then(|_| health.as_ref()?.get(&id)?.lag),
            release: releases.get(&id).map(ToString::to_string),
        });
        let mut members = Vec::from_iter(members);
        members.sort_by(|a, b| a.name.cmp(&b.name));
        let certificates = self.reloader.certificates().into_iter();
        let certificates = certificates.map(|(setting, validity)| Certificate {
            setting: setting.into(),
            expires_at: Timestamp(validity.end),
        });
        ClusterStatus {
            cluster_id: node.cluster().map(|id| id.to_string()),
            cluster_name: node.cluster_name().map(ToString::to_string),
            node: node.profile().name.to_string(),
            leader: failure_tolerance.and(view.leader).map(|id| view.name_of(id)),
            term: view.term,
            failure_tolerance,
            format: node.cluster().map(|_| node.state().format.number()),
            refusal: node.not_ready_reason().map(|(_, why)| why),
            warnings: node.warnings().texts(),
            certificates: certificates.collect(),
            members,
        }
    }

    /// Takes a member out for good. If it is running, it stops and says why.
    ///
    /// ```
    /// use seatkeeper::Error;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// assert_eq!(node.cluster().remove("n9").await, Err(Error::MemberUnknown));
    /// # Ok(()) }
    /// ```
    pub async fn remove(&self, name: &str) -> Result<(), Error> {
        self.change("remove", name, Control::Remove).await
    }

    /// Gives a learner a vote.
    pub async fn promote(&self, name: &str) -> Result<(), Error> {
        self.change("promote", name, Control::Promote).await
    }

    /// Takes a member's vote away, until it is promoted.
    pub async fn demote(&self, name: &str) -> Result<(), Error> {
        self.change("demote", name, Control::Demote).await
    }

    /// Makes a voter the leader.
    pub async fn move_leader(&self, name: &str) -> Result<(), Error> {
        self.change("move leadership to", name, Control::Lead).await
    }

    async fn change(&self, verb: &str, name: &str, control: fn(NodeId) -> Control) -> Result<(), Error> {
        let node = self.node();
        let changed = in_time(async {
            node.barrier().await?;
            let named = node
                .view()
                .members()
                .find(|(_, member)| member.profile.name.as_str() == name)
                .map(|(id, _)| id);
            let id = named.ok_or(Error::MemberUnknown)?;
            node.control(control(id)).await?;
            // Catch up, so that the caller finds the change in this node's status. A node that has removed
            // itself skips this, because the leader no longer answers it.
            if id != node.id() || node.view().member(id).is_some() {
                tokio::time::timeout(std::time::Duration::from_millis(250), node.barrier()).await.ok();
            }
            Ok(())
        });
        let changed = changed.await;
        audited(format!("{verb} member {name:?}"), changed)
    }

    /// A checksummed copy of all state as of now, for `seatkeeper restore`. Calls go on meanwhile.
    pub async fn backup(&self) -> Result<Backup, Error> {
        let turn = self.backups.clone().try_acquire_owned().map_err(|_| Error::Overloaded)?;
        audited("take a backup".into(), self.node().barrier().await)?;
        let frozen = self.node().state().freeze();
        let chunks = piped(frozen.chunks().map(move |chunk| {
            let _held_until_the_last_chunk = &turn;
            Ok(chunk.into())
        }));
        Ok(Backup(StreamReader::new(chunks.boxed())))
    }

    /// This node's metrics, in Prometheus's text format.
    pub async fn metrics(&self) -> String {
        // A scrape asks the leader alone, so that its cost does not grow with the cluster.
        let status = self.describe(self.node().members_health().await, &BTreeMap::new());
        let own = status.members.iter().find(|member| member.name == status.node);
        let count = |role| Some(status.members.iter().filter(|member| member.role == role).count() as u64);
        let (node, state) = (self.node(), self.node().state());
        let gauges = [
            (
                "has_leader",
                "Whether this node is in touch with a leader that has a quorum.",
                Some(status.leader.is_some().into()),
            ),
            (
                "is_leader",
                "Whether this node leads.",
                Some((status.leader.as_ref() == Some(&status.node)).into()),
            ),
            ("format", "The format of the cluster's files and messages.", status.format.map(u64::from)),
            ("term", "The Raft term.", Some(status.term)),
            (
                "failure_tolerance",
                "How many more voters may fail.",
                status.failure_tolerance.map(|spare| spare as u64),
            ),
            ("voters", "Members with a vote.", count(Role::Voter)),
            ("learners", "Members without a vote.", count(Role::Learner)),
            (
                "lag_entries",
                "The leader's log entries that this node has yet to store.",
                own.and_then(|own| own.lag),
            ),
            (
                "applied_index",
                "The last log entry that this node has applied.",
                state.applied.map(|id| id.index),
            ),
            (
                "active_sessions",
                "Sessions that hold a seat or are uncounted.",
                Some(state.registry.active_count() as u64),
            ),
            (
                "max_active_sessions",
                "The cluster's bound on active sessions.",
                Some(state.registry.settings().max_active_sessions.get()),
            ),
            (
                "remembered_endings",
                "Ended sessions that are still remembered.",
                Some(state.registry.ending_count() as u64),
            ),
            (
                "revoked_sessions_pending",
                "Revoked sessions whose endings are yet to be recorded.",
                Some(state.registry.revoked_count() as u64),
            ),
            ("pools", "Pools that have a session.", Some(state.registry.pool_count() as u64)),
            ("holders", "Holders that have not lapsed.", Some(state.registry.holder_count() as u64)),
            ("holds_lease", "Whether this node holds a read lease.", Some(node.holds_lease().into())),
            ("snapshot_bytes", "The size of this node's snapshot.", Some(node.snapshot_bytes())),
        ];
        drop(state);
        let reason = node.not_ready_reason().map(|(kind, _)| kind);
        let unix_seconds =
            |at: SystemTime| at.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64);
        let certificates = self.reloader.certificates().into_iter();
        let families = [
            GaugeFamily {
                name: "certificate_expiry_timestamp_seconds",
                help: "When a certificate in use ends, by the setting that names it.",
                label: "setting",
                values: certificates
                    .map(|(setting, validity)| (setting, unix_seconds(validity.end)))
                    .collect(),
            },
            GaugeFamily {
                name: "refusing",
                help: "Whether this node refuses to serve, by why.",
                label: "reason",
                values: NotReadyReason::ALL.map(|kind| (kind.as_str(), (reason == Some(kind)).into())).into(),
            },
            GaugeFamily {
                name: "warning",
                help: "Whether something on this node should be mended, by what.",
                label: "reason",
                values: WarningKind::ALL
                    .map(|kind| (kind.as_str(), node.warnings().holds(kind).into()))
                    .into(),
            },
        ];
        node.metrics().render(&gauges, &families).expect("the names are constants")
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster").field("registry", &self.registry).finish_non_exhaustive()
    }
}

/// The bytes of a backup, made as they are read. Copy them out with [`tokio::io::copy`].
pub struct Backup(StreamReader<BoxStream<'static, io::Result<Bytes>>, Bytes>);

impl Backup {
    pub(crate) fn into_chunks(self) -> BoxStream<'static, io::Result<Bytes>> {
        self.0.into_inner()
    }
}

impl AsyncRead for Backup {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, buf)
    }
}

impl fmt::Debug for Backup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Backup").finish_non_exhaustive()
    }
}
