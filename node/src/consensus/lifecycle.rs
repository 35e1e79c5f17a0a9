//! Starting and stopping.

use std::sync::Arc;
use std::time::Duration;

use openraft::{Config, SnapshotPolicy};
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::host::threads;
use seatkeeper_raft_store::identity::{Affiliation, Identity};
use seatkeeper_raft_store::member::Profile;
use seatkeeper_raft_store::peer::Control;
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use super::peers::{self, Credentials, Network, Peers};
use super::{Consensus, Presence, Raft, Tuning, View};
use crate::error::{NodeError, on_disk};
use crate::metrics::Metrics;
use crate::net::{Listener, Progress};

/// How long each step of stopping waits, for a quorum or for a disk, before it goes on without.
const STEP: Duration = Duration::from_secs(2);

fn raft_config(tuning: &Tuning) -> Result<Config, NodeError> {
    let election = tuning.election_timeout.as_millis() as u64;
    let config = Config {
        heartbeat_interval: tuning.heartbeat.as_millis() as u64,
        // A follower waits out the leader's lease, which is the maximum, and then a random timeout.
        election_timeout_min: election * 35 / 100,
        election_timeout_max: election / 2,
        quorum_loss_probe_interval: Some(election),
        enable_pre_vote: Some(true),
        enable_leader_restore: Some(false),
        snapshot_policy: SnapshotPolicy::LogsSinceLast(tuning.snapshot_every),
        max_in_snapshot_log_to_keep: (tuning.snapshot_every / 4).min(1_000),
        // Bounds what a node whose disk has hung takes in.
        api_channel_size: Some(1_024),
        backoff: "50ms 100ms 200ms ...200ms".into(),
        ..Config::default()
    };
    config.validate().map_err(|why| NodeError::config("election_timeout", why))
}

impl Consensus {
    /// Returns once the node has read its disk and answers peers. It may have no cluster yet.
    pub async fn start(
        directory: Directory,
        mut identity: Identity,
        profile: Profile,
        tuning: Tuning,
        credentials: Credentials,
        listener: Listener,
    ) -> Result<Arc<Self>, NodeError> {
        if let Affiliation::Retired(_, why) = identity.affiliation {
            return Err(NodeError::retired(why));
        }
        let config = raft_config(&tuning)?;
        identity.starts += 1;
        identity.name = Some(profile.name.clone());
        let (id, start) = (identity.id, identity.starts);

        let metrics = Metrics::new();
        let (opening, saved, syncs) = (directory.clone(), identity.clone(), metrics.sync_seconds.clone());
        let (wall_offset, (log, machine)) = on_disk(async move {
            let wall_offset = opening.wall_offset()?;
            let store = opening.open(Box::new(move |took| syncs.observe(took.as_secs_f64()))).await?;
            opening.save_identity(&saved).await?;
            Ok((wall_offset, store))
        })
        .await?;

        let peers = Peers::new(id, profile.peer_address.clone(), identity.affiliation.cluster(), credentials);
        let raft = Raft::new(id, config.into(), Network(peers.clone()), log.clone(), machine.clone());
        let raft = raft.await.map_err(NodeError::storage)?;
        let (writes, queued) = mpsc::channel(tuning.max_pending_calls);
        let node = Arc::new(Self {
            id,
            profile,
            machine,
            clock: super::clock::Clock::new(wall_offset),
            uses: Default::default(),
            metrics,
            presence: watch::Sender::new(Presence::Connected),
            failure: watch::Sender::new(None),
            tuning,
            raft,
            log,
            directory,
            identity: Arc::new(identity.into()),
            stop: peers.stop.clone(),
            peers,
            view: watch::Sender::new(View::default()),
            writes,
            barrier: super::barrier::Barrier::new(),
            reshaping: Default::default(),
            receiving_snapshot: Default::default(),
            tasks: Default::default(),
        });
        node.refresh_view();

        let serving = listener.serve(peers::router(node.clone()), Progress::AnyByte, node.stop.clone());
        threads::spawn(node.tasks.track_future(serving));
        node.spawn(node.clone().follow_raft());
        node.spawn(node.clone().propose(start, queued));
        node.spawn(node.clone().report_uses());
        node.spawn(node.clone().run_barriers());
        node.spawn(node.clone().keep_time());
        node.spawn(node.clone().keep_house());
        node.spawn(node.clone().sweep());
        node.spawn(node.clone().keep_membership());
        node.spawn(node.clone().tend_members());
        Ok(node)
    }

    /// Ends event streams and gives up leadership. Calls are still served.
    pub async fn begin_stopping(&self) {
        self.presence.send_replace(Presence::Stopping);
        self.raft.runtime_config().elect(false);
        if self.failure.borrow().is_none() {
            self.transfer_leadership(|_| true).await;
        }
    }

    /// Stops for good and releases the data directory.
    pub async fn finish_stopping(self: &Arc<Self>) {
        if self.failure.borrow().is_none() && self.cluster().is_some() {
            timeout(STEP, self.flush_uses()).await.ok();
            if self.tuning.leave_on_exit {
                match self.control(Control::Leave(self.id)).await {
                    Ok(()) => tracing::info!("left the cluster"),
                    Err(why) => tracing::warn!("could not leave the cluster: {why}"),
                }
            }
            self.transfer_leadership(|_| true).await;
        }
        self.stop.cancel();
        self.machine.stop();
        self.tasks.close();
        timeout(STEP, self.raft.shutdown()).await.ok();
        timeout(STEP, self.tasks.wait()).await.ok();

        // A task of its own, so that the directory is released whenever a hung disk comes back.
        let (log, directory) = (self.log.clone(), self.directory.clone());
        let closed = threads::spawn(async move {
            log.close().await;
            directory.release().await;
        });
        if timeout(STEP * 2, closed).await.is_err() {
            self.fail(NodeError::storage("the disk has stopped answering"));
        }
    }
}
