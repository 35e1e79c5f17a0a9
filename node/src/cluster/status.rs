//! The cluster as one node sees it.

use std::collections::BTreeMap;
use std::time::SystemTime;

use futures_util::future::{FutureExt, join_all};
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::Health;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Cluster;
use crate::consensus::{Release, is_fit};
use crate::fields::Timestamp;
use crate::role::Role;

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

impl Cluster {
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

    pub(super) fn describe(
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
}
