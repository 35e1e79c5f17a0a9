//! Moving the cluster to a newer format.
//!
//! The move is a log entry, and cannot be undone. The leader proposes the newest format that every member,
//! learners too, has said that it reads. It asks them instead of trusting the membership's records, which stay
//! as they were when a member goes back to an earlier release and has not announced itself.
//!
//! A new cluster makes its first move without asking its founders, who have each just said what they read.
//! Otherwise a founder that died at once would hold the cluster at format 1.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{join, join_all};
use seatkeeper_raft_store::change::Change;
use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::identity::{Affiliation, BootstrapConfig};
use seatkeeper_raft_store::machine::Machine;
use seatkeeper_raft_store::member::{NodeId, NodeName};
use tokio::time::sleep;

use crate::consensus::calls::proposer::Proposer;
use crate::consensus::calls::reads::Reads;
use crate::consensus::leadership::view::{View, Views};
use crate::consensus::membership::Reconfigurer;
use crate::consensus::peers::Peers;
use crate::consensus::process::local::LocalNode;
use crate::consensus::process::log_once::LogOnce;
use crate::error::Error;

const ASK_EVERY: Duration = Duration::from_millis(500);

/// What this node's cluster was founded with, if it has yet to move to the format that its founders read.
pub(in crate::consensus) fn pending_founding(local: &LocalNode, format: Format) -> Option<BootstrapConfig> {
    match local.affiliation() {
        Affiliation::Founded(config) => Some(config).filter(|config| config.format() > format),
        Affiliation::Empty | Affiliation::Accepted(_) | Affiliation::Joined(_) | Affiliation::Retired(..) => {
            None
        }
    }
}

/// What the members have just said about the formats that they read.
struct Poll {
    /// Each member's name and newest format, or `None` if it did not answer.
    answers: Vec<(NodeName, Option<Format>)>,
}

impl Poll {
    async fn take(local: &LocalNode, format: Format, view: &View, peers: &Arc<Peers>) -> Self {
        let founding = pending_founding(local, format);
        let newest_of =
            async |id: NodeId| match founding.as_ref().filter(|config| config.members.contains_key(&id)) {
                Some(config) => Some(Format::shared_with(config.members[&id].format)),
                None => Some(Format::shared_with(peers.ask_version(id).await?.format)),
            };
        let formats = join_all(view.members().map(|(id, _)| id).map(newest_of)).await;
        let names = view.members().map(|(_, member)| member.profile.name.clone());
        Self { answers: names.zip(formats).collect() }
    }

    /// The newest format that every member reads. None if one did not answer, since it may read any.
    fn read_by_all(&self) -> Option<Format> {
        self.answers.iter().map(|(_, format)| *format).min().flatten()
    }

    /// The names of the members that do not answer, or do not read `format`.
    fn members_behind(&self, format: Format) -> Vec<String> {
        let mut behind = Vec::new();
        for (name, newest) in &self.answers {
            match newest {
                Some(newest) if *newest >= format => {}
                Some(_) => behind.push(name.to_string()),
                None => behind.push(format!("{name} (it does not answer)")),
            }
        }
        behind.sort();
        behind
    }
}

/// A cluster that has just been founded or upgraded is about to move, so a call waits for that. The caller bounds
/// the wait.
pub(in crate::consensus) async fn require(
    format: Format,
    local: &LocalNode,
    machine: &Machine,
    reads: &Reads,
    views: &Views,
    peers: &Arc<Peers>,
) -> Result<(), Error> {
    let has_moved = || machine.read().format >= format;
    loop {
        reads.barrier().await?;
        if has_moved() {
            return Ok(());
        }
        let behind =
            Poll::take(local, machine.format().get(), &views.current(), peers).await.members_behind(format);
        if !behind.is_empty() && !has_moved() {
            return Err(Error::UpgradeIncomplete { behind });
        }
        sleep(ASK_EVERY / 10).await;
    }
}

pub(in crate::consensus) struct Upgrader {
    pub local: Arc<LocalNode>,
    /// For a node that has only just got a cluster, the move is no news.
    pub began_empty: bool,
    pub machine: Machine,
    pub views: Arc<Views>,
    pub peers: Arc<Peers>,
    pub proposer: Proposer,
    pub reconfigurer: Arc<Reconfigurer>,
}

impl Upgrader {
    pub async fn run(self) {
        join(self.move_cluster(), self.mark_directory()).await;
    }

    fn format(&self) -> Format {
        self.machine.format().get()
    }

    async fn move_cluster(&self) {
        let mut logged = LogOnce::default();
        loop {
            let view = self.views.leading().await;
            if self.format() == Format::NEWEST {
                return;
            }
            let poll = Poll::take(&self.local, self.format(), &view, &self.peers).await;
            let behind = poll.members_behind(Format::NEWEST).join(", ");
            if let Some(next) = poll.read_by_all().filter(|next| *next > self.format()) {
                // No member may be added between the asking and the entry. The asking is done without
                // the lock, so that a dead member does not hold up every change of membership.
                let _lock = self.reconfigurer.lock().await;
                if self.views.refresh().has_same_membership(&view) && self.views.is_leader() {
                    self.proposer.write(Change::RaiseFormat(next)).await.ok();
                }
            } else if !behind.is_empty() && logged.is_new(&behind) {
                tracing::info!(
                    "the cluster stays at format {} until these run a newer release: {behind}",
                    self.format()
                );
            }
            sleep(ASK_EVERY).await;
        }
    }

    /// On every node: marks the data directory once the move is applied, so that an earlier release
    /// refuses it at the start. One that starts before the mark stops when it comes to the entry.
    async fn mark_directory(&self) {
        let mut applied = self.machine.applied();
        while self.local.format() < Format::NEWEST {
            applied.mark_unchanged();
            let format = self.format();
            if format > self.local.format() {
                if self.local.raise_format(format).await.is_err() {
                    return;
                }
                if !self.began_empty {
                    tracing::info!("the cluster has moved to format {format}");
                }
            } else if applied.changed().await.is_err() {
                return;
            }
        }
    }
}
