//! openraft's state machine: the [`State`] in memory, made durable by snapshots.

use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};
use futures_util::{Stream, TryStreamExt, stream};
use openraft::storage::{EntryResponder, RaftStateMachine};
use openraft::{OptionalSend, RaftSnapshotBuilder};
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::error::StoreError;
use crate::files::Staged;
use crate::format::SharedFormat;
use crate::host::{clock, threads};
use crate::lock::Lock;
use crate::raft::{LogId, SnapshotMeta, StoredMembership, Types, weight};
use crate::snapshot::{Frozen, ReceiveError, Received, SnapshotData, SnapshotFile};
use crate::state::State;

/// A snapshot's build rests this many times as long as it works, to keep out of the way of calls.
const REST: u32 = 4;
const LONGEST_REST: Duration = Duration::from_millis(20);

pub type Raft = openraft::Raft<Types, Machine>;
pub type Snapshot = openraft::alias::SnapshotOf<Types, SnapshotData>;

#[derive(Debug, Clone)]
pub struct Machine(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    snapshot_path: PathBuf,
    lock: Lock,
    /// The lock is sharded, so that readers on different threads share no cache line.
    state: ShardedLock<State>,
    /// A copy of the state's format. It is raised under the state's lock, so it is never behind what a reader saw.
    format: SharedFormat,
    applied: watch::Sender<Option<u64>>,
    snapshot: Mutex<Option<SnapshotFile>>,
    /// It is held across the rename, so that a slow build cannot replace a newer snapshot that was installed
    /// meanwhile.
    publishing: tokio::sync::Mutex<()>,
    applied_bytes: AtomicUsize,
    stopping: AtomicBool,
}

impl Machine {
    pub(crate) fn new(
        snapshot_path: PathBuf,
        lock: Lock,
        state: State,
        snapshot: Option<SnapshotFile>,
    ) -> Self {
        let format = SharedFormat::default();
        format.raise(state.format);
        Self(Arc::new(Shared {
            format,
            snapshot_path,
            lock,
            applied: watch::Sender::new(state.applied.map(|id| id.index)),
            state: ShardedLock::new(state),
            snapshot: Mutex::new(snapshot),
            publishing: tokio::sync::Mutex::default(),
            applied_bytes: AtomicUsize::default(),
            stopping: AtomicBool::default(),
        }))
    }

    /// The applied state. No entry is applied while the guard is held.
    pub fn read(&self) -> ShardedLockReadGuard<'_, State> {
        // A poisoned state is never served: a panic in `apply` stops Raft, and with it the read barriers and
        // the renewals of leases that every answer depends on.
        self.0.state.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// The cluster's format, as far as this node has applied it. Reading it takes no lock.
    pub fn format(&self) -> &SharedFormat {
        &self.0.format
    }

    /// The index of the last applied entry.
    pub fn applied(&self) -> watch::Receiver<Option<u64>> {
        self.0.applied.subscribe()
    }

    /// The weight of the entries applied since the last snapshot began.
    pub fn bytes_since_snapshot(&self) -> usize {
        self.0.applied_bytes.load(Ordering::Relaxed)
    }

    pub fn snapshot_bytes(&self) -> u64 {
        self.0.snapshot.lock().as_ref().map_or(0, |snapshot| snapshot.bytes)
    }

    /// The last entry that the snapshot covers.
    pub fn snapshot_index(&self) -> Option<u64> {
        Some(self.0.snapshot.lock().as_ref()?.meta.last_log_id?.index)
    }

    /// Makes a snapshot build give up.
    pub fn stop(&self) {
        self.0.stopping.store(true, Ordering::Relaxed);
    }

    /// Stores and checks a peer's snapshot, for Raft to install. It may block.
    pub async fn receive(
        &self,
        chunks: impl Stream<Item = io::Result<Bytes>> + Unpin,
    ) -> Result<Received, ReceiveError> {
        Received::store(&self.0.snapshot_path, chunks).await
    }

    fn write(&self) -> ShardedLockWriteGuard<'_, State> {
        self.0.state.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns the newest snapshot, which is this one unless a newer came first.
    async fn publish(&self, staged: Staged, meta: SnapshotMeta) -> Result<SnapshotFile, StoreError> {
        let _turn = self.0.publishing.lock().await;
        let current = self.0.snapshot.lock().clone();
        if let Some(newer) = current.filter(|current| current.meta.last_log_id > meta.last_log_id) {
            return Ok(newer);
        }
        let _held = self.0.lock.hold().await?;
        let snapshot = SnapshotFile::new(staged.publish().await?, meta, &self.0.snapshot_path)?;
        *self.0.snapshot.lock() = Some(snapshot.clone());
        Ok(snapshot)
    }

    async fn build(&self, frozen: Frozen) -> Result<SnapshotFile, StoreError> {
        let meta = frozen.meta.clone();
        let mut staged = Staged::beside(&self.0.snapshot_path)?;
        let mut working_since = clock::instant();
        for chunk in frozen.chunks() {
            if self.0.stopping.load(Ordering::Relaxed) {
                return Err(StoreError::io(&self.0.snapshot_path)(io::Error::other("the node is stopping")));
            }
            threads::rest(((clock::instant() - working_since) * REST).min(LONGEST_REST)).await;
            staged.append(&chunk).await?;
            working_since = clock::instant();
        }
        staged.sync().await?;
        self.publish(staged, meta).await
    }

    async fn install(&self, data: SnapshotData) -> io::Result<()> {
        let Received { staged, mut state } = match data {
            SnapshotData::Received(received) => *received,
            SnapshotData::Stored(file) => {
                self.receive(stream::iter(file.chunks())).await.map_err(io::Error::other)?
            }
        };
        // Raft purges the log once this returns, so the snapshot must be durable by then.
        self.publish(staged, state.meta()).await?;
        let index = state.applied.map(|id| id.index);
        let outdated = {
            let mut current = self.write();
            state.registry.inherit_refusals(&mut current.registry);
            self.0.format.raise(state.format);
            std::mem::replace(&mut *current, state)
        };
        self.0.applied_bytes.store(0, Ordering::Relaxed);
        self.0.applied.send_replace(index);
        // Freeing a large state takes a while, so it is done outside the lock and after the readers are
        // woken.
        drop(outdated);
        Ok(())
    }
}

fn for_raft(file: SnapshotFile) -> Snapshot {
    Snapshot { meta: file.meta.clone(), snapshot: SnapshotData::Stored(file) }
}

impl RaftStateMachine<Types> for Machine {
    type SnapshotData = SnapshotData;
    type SnapshotBuilder = Builder;

    async fn applied_state(&mut self) -> io::Result<(Option<LogId>, StoredMembership)> {
        let state = self.read();
        Ok((state.applied, state.membership.clone()))
    }

    async fn apply<S>(&mut self, mut entries: S) -> io::Result<()>
    where
        S: Stream<Item = io::Result<EntryResponder<Types>>> + Unpin + OptionalSend,
    {
        while let Some((entry, responder)) = entries.try_next().await? {
            let index = entry.log_id.index;
            assert!(Some(index) > *self.0.applied.borrow(), "the applied index rises");
            self.0.applied_bytes.fetch_add(weight(&entry), Ordering::Relaxed);
            {
                let mut state = self.write();
                state.apply(entry).map_err(|why| {
                    io::Error::other(format!(
                        "log entry {index} is from a newer release ({why}); upgrade this node"
                    ))
                })?;
                self.0.format.raise(state.format);
            }
            // The index is announced only once the state has the entry, since a barrier reads the state next.
            self.0.applied.send_replace(Some(index));
            if let Some(responder) = responder {
                responder.send(());
            }
            // A node that is catching up must still answer heartbeats, and its host its own requests.
            tokio::task::consume_budget().await;
        }
        Ok(())
    }

    async fn get_snapshot_builder(&mut self) -> Builder {
        self.0.applied_bytes.store(0, Ordering::Relaxed);
        Builder { machine: self.clone(), frozen: Some(self.read().freeze()) }
    }

    async fn install_snapshot(&mut self, _: &SnapshotMeta, data: SnapshotData) -> io::Result<()> {
        let machine = self.clone();
        threads::spawn_blocking(async move { machine.install(data).await }).await?
    }

    async fn get_current_snapshot(&mut self) -> io::Result<Option<Snapshot>> {
        Ok(self.0.snapshot.lock().clone().map(for_raft))
    }
}

#[derive(Debug)]
pub struct Builder {
    machine: Machine,
    frozen: Option<Frozen>,
}

impl RaftSnapshotBuilder<Types> for Builder {
    type SnapshotData = SnapshotData;

    async fn build_snapshot(&mut self) -> io::Result<Snapshot> {
        let machine = self.machine.clone();
        let frozen = self.frozen.take().unwrap_or_else(|| machine.read().freeze());
        Ok(for_raft(threads::spawn_blocking(async move { machine.build(frozen).await }).await??))
    }
}
