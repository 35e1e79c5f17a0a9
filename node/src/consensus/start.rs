//! Starting a node, from its disk upward.

use std::sync::Arc;

use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::identity::{Affiliation, Identity, WallOffset};
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::member::Profile;

use super::calls::Calls;
use super::dispatch::Dispatcher;
use super::guards::Guards;
use super::leadership::leader::Leader;
use super::leadership::view::Views;
use super::leases::Leases;
use super::membership::Membership;
use super::peers::{Credentials, Network, PeerPort, Peers, SnapshotReceiver};
use super::process::clock::ClusterClock;
use super::process::local::LocalNode;
use super::process::status::NodeStatus;
use super::process::tasks::Tasks;
use super::process::tuning::Tuning;
use super::shared::Shared;
use super::stop::Shutdown;
use super::{Consensus, background};
use crate::error::{NodeError, on_disk};
use crate::metrics::Metrics;
use crate::net::{Listener, Progress};
use crate::warnings::Warnings;

pub(crate) struct Setup {
    pub directory: Directory,
    pub identity: Identity,
    pub profile: Profile,
    pub tuning: Tuning,
    pub credentials: Credentials,
    pub listener: Listener,
    pub warnings: Arc<Warnings>,
}

/// Returns once the node has read its disk and answers peers. It may have no cluster yet, and calls wait until
/// the guards allow them.
///
/// The runtime that this runs on becomes Raft's, and the listener must have been opened on it.
pub(crate) async fn start(setup: Setup) -> Result<Consensus, NodeError> {
    let Setup { directory, identity, profile, tuning, credentials, listener, warnings } = setup;
    let raft_config = tuning.raft_config()?;
    let began_empty = identity.affiliation.cluster().is_none();

    let disk = open_disk(directory, identity, &profile).await?;
    let shared = start_raft(disk, profile, tuning, raft_config, credentials, warnings).await?;
    let leases = Leases::start(&shared);
    let calls = Calls::start(&shared, &leases);
    let membership = Membership::start(&shared, &leases, &calls);
    background::start(&shared, &calls, &membership, began_empty);
    answer_peers(listener, &shared, &leases, &membership);

    Ok(Consensus {
        shutdown: Shutdown::new(&shared, &leases, &calls, &membership),
        local: shared.local,
        guards: shared.guards,
        machine: shared.machine,
        clock: shared.clock,
        views: shared.views,
        peers: shared.peers,
        status: shared.status,
        warnings: shared.warnings,
        metrics: shared.metrics,
        tasks: shared.tasks,
        lease: leases.own,
        proposer: calls.proposer,
        uses: calls.uses,
        unapplied: calls.unapplied,
        reads: calls.reads,
        health: membership.health,
        coordinator: membership.coordinator,
    })
}

/// A data directory that has been read.
struct Disk {
    directory: Directory,
    identity: Identity,
    log: Log,
    machine: Machine,
    wall_offset: Option<WallOffset>,
    /// The log reports its syncs to these from the first one on.
    metrics: Arc<Metrics>,
}

async fn open_disk(
    directory: Directory,
    mut identity: Identity,
    profile: &Profile,
) -> Result<Disk, NodeError> {
    if let Affiliation::Retired(_, why) = identity.affiliation {
        return Err(NodeError::retired(why));
    }
    identity.name = Some(profile.name.clone());
    let metrics = Arc::new(Metrics::new());
    let syncs = metrics.sync_seconds.clone();
    on_disk(async move {
        let wall_offset = directory.wall_offset()?;
        let (log, machine) = directory.open(Box::new(move |took| syncs.observe(took.as_secs_f64()))).await?;
        // The identity is saved last, so that a directory which cannot be read is left as it was.
        directory.save_identity(&identity).await?;
        Ok(Disk { directory, identity, log, machine, wall_offset, metrics })
    })
    .await
}

async fn start_raft(
    disk: Disk,
    profile: Profile,
    tuning: Tuning,
    config: openraft::Config,
    credentials: Credentials,
    warnings: Arc<Warnings>,
) -> Result<Shared, NodeError> {
    let Disk { directory, identity, log, machine, wall_offset, metrics } = disk;
    let id = identity.id;
    let tasks = Tasks::new();
    let status = Arc::new(NodeStatus::default());
    let clock = Arc::new(ClusterClock::new(wall_offset));
    let local = Arc::new(LocalNode::new(identity, profile, directory.clone(), status.clone()));
    let guards =
        Arc::new(Guards::new(local.clone(), log.clone(), machine.clone(), status.clone(), tasks.clone()));
    let format = machine.format().clone();
    let peers =
        Arc::new(Peers::new(local.clone(), guards.clone(), format, credentials, &tuning, tasks.clone()));
    let network = Network {
        local: local.clone(),
        peers: peers.clone(),
        guards: guards.clone(),
        machine: machine.clone(),
        entries_kept: tuning.entries_kept(),
        heartbeat: tuning.heartbeat,
    };

    let raft = Raft::new(id, config.into(), network, log.clone(), machine.clone());
    let raft = raft.await.map_err(NodeError::storage)?;
    // Raft reports what it read from the disk only once it runs, and this call returns only then. A view made
    // earlier would be empty, and a copy would not see that the cluster has it at another address.
    raft.is_initialized().await.map_err(NodeError::storage)?;

    let views = Arc::new(Views::new(&local, raft.clone(), peers.clone(), metrics.clone()));
    let leader = Arc::new(Leader {
        id,
        raft: raft.clone(),
        machine: machine.clone(),
        clock: clock.clone(),
        views: views.clone(),
        rounds: Default::default(),
    });
    Ok(Shared {
        tuning,
        directory,
        log,
        machine,
        local,
        status,
        warnings,
        clock,
        metrics,
        tasks,
        guards,
        peers,
        raft,
        views,
        leader,
    })
}

fn answer_peers(listener: Listener, shared: &Shared, leases: &Leases, membership: &Membership) {
    let Shared { raft, machine, guards, status, .. } = shared;
    let port = PeerPort {
        peers: shared.peers.clone(),
        guards: guards.clone(),
        handler: Dispatcher::new(shared, leases, membership),
        snapshots: SnapshotReceiver::new(raft.clone(), machine.clone(), guards.clone(), status.clone()),
        tasks: shared.tasks.clone(),
    };
    shared.tasks.spawn_graceful(|stop| listener.serve(port.router(), Progress::AnyByte, stop));
}
