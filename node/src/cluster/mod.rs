//! The handle for operators: membership, backup and metrics.

mod gauges;
mod status;

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::{fmt, io};

use bytes::Bytes;
use futures_util::stream::{BoxStream, StreamExt};
use seatkeeper_raft_store::member::NodeId;
use seatkeeper_raft_store::peer::Control;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::sync::Semaphore;
use tokio_util::io::StreamReader;

pub use self::status::{Certificate, ClusterStatus, Member};
use crate::audit::audited;
use crate::config::Reloader;
use crate::consensus::{Consensus, in_time};
use crate::error::Error;
use crate::names::quoted;
use crate::net::piped;
use crate::registry::Registry;

/// Each backup under way holds a thread, and keeps in memory the old copy of every page that changes
/// meanwhile.
const MAX_BACKUPS: usize = 2;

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
        audited(format!("{verb} member {}", quoted(name)), changed)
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
