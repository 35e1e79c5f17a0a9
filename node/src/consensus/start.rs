//! Building the parts, handing each what it needs, and starting their tasks.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join3;
use parking_lot::Mutex;
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::identity::{Affiliation, Identity, WallOffset};
use seatkeeper_raft_store::log::Log;
use seatkeeper_raft_store::machine::{Machine, Raft};
use seatkeeper_raft_store::member::Profile;

use super::Consensus;
use super::background::expiry;
use super::background::housekeeping::Housekeeper;
use super::background::lapse::LapseTimer;
use super::background::timekeeper::Timekeeper;
use super::background::upgrade::Upgrader;
use super::calls::proposer::{ProposalLoop, Proposer};
use super::calls::reads::{ReadRounds, Reads};
use super::calls::uses::Uses;
use super::dispatch::Dispatcher;
use super::guards::Guards;
use super::leadership::leader::Leader;
use super::leadership::view::Views;
use super::leases::{Grantor, Lease, Renewal};
use super::membership::{
    AddressCheck, Announcer, Autopilot, Coordinator, Founder, HealthMonitor, Joiner, ListedPeers, Observer,
    Reconfigurer, SplitBrainDetector,
};
use super::peers::{Credentials, Network, PeerPort, Peers, SnapshotReceiver};
use super::process::clock::ClusterClock;
use super::process::local::LocalNode;
use super::process::status::NodeStatus;
use super::process::tasks::Tasks;
use super::process::tuning::Tuning;
use super::stop::Shutdown;
use crate::error::{NodeError, on_disk};
use crate::metrics::Metrics;
use crate::net::{Listener, Progress};

pub(crate) struct Setup {
    pub directory: Directory,
    pub identity: Identity,
    pub profile: Profile,
    pub tuning: Tuning,
    pub credentials: Credentials,
    pub listener: Listener,
}

/// Reads the data directory, and then saves `identity` in it.
async fn open(
    directory: Directory,
    identity: Identity,
    metrics: &Metrics,
) -> Result<(Log, Machine, Option<WallOffset>), NodeError> {
    let syncs = metrics.sync_seconds.clone();
    on_disk(async move {
        let wall_offset = directory.wall_offset()?;
        let (log, machine) = directory.open(Box::new(move |took| syncs.observe(took.as_secs_f64()))).await?;
        directory.save_identity(&identity).await?;
        Ok((log, machine, wall_offset))
    })
    .await
}

/// Returns once the node has read its disk and answers peers. It may have no cluster yet.
pub(crate) async fn start(setup: Setup) -> Result<Consensus, NodeError> {
    let Setup { directory, mut identity, profile, tuning, credentials, listener } = setup;
    if let Affiliation::Retired(_, why) = identity.affiliation {
        return Err(NodeError::retired(why));
    }
    let config = tuning.raft_config()?;
    identity.name = Some(profile.name.clone());
    let began_empty = identity.affiliation.cluster().is_none();
    let id = identity.id;
    let metrics = Arc::new(Metrics::new());
    let (log, machine, wall_offset) = open(directory.clone(), identity.clone(), &metrics).await?;

    let (tasks, status) = (Tasks::default(), Arc::new(NodeStatus::default()));
    let local = Arc::new(LocalNode::new(identity, profile, directory.clone(), status.clone()));
    let clock = Arc::new(ClusterClock::new(wall_offset));
    let guards =
        Arc::new(Guards::new(local.clone(), log.clone(), machine.clone(), status.clone(), tasks.clone()));
    let peers = Arc::new(Peers::new(local.clone(), guards.clone(), credentials, &tuning, tasks.clone()));
    let network = Network {
        local: local.clone(),
        peers: peers.clone(),
        guards: guards.clone(),
        machine: machine.clone(),
        entries_kept: tuning.entries_kept(),
    };
    let raft = Raft::new(id, config.into(), network, log.clone(), machine.clone());
    let raft = raft.await.map_err(NodeError::storage)?;
    // Raft reports what it read from the disk only once it runs. A view made before that would be empty, and
    // a copy would not see that the cluster has it at another address.
    raft.is_initialized().await.map_err(NodeError::storage)?;
    let views = Arc::new(Views::new(&local, raft.clone(), peers.clone(), metrics.clone()));
    let leader = Arc::new(Leader {
        id,
        raft: raft.clone(),
        machine: machine.clone(),
        clock: clock.clone(),
        views: views.clone(),
    });

    let lease = Arc::new(Lease::default());
    let grantor = Arc::new(Grantor::new(
        id,
        lease.clone(),
        leader.clone(),
        peers.clone(),
        metrics.clone(),
        tasks.clone(),
    ));
    let renewal = Arc::new(Renewal {
        local: local.clone(),
        lease: lease.clone(),
        grantor: grantor.clone(),
        machine: machine.clone(),
        views: views.clone(),
        peers: peers.clone(),
        guards: guards.clone(),
    });
    if tuning.read_lease {
        tasks.spawn(renewal.clone().run());
    }

    let reads =
        Arc::new(Reads::new(tuning.max_pending_calls, clock.clone(), guards.clone(), metrics.clone()));
    let rounds = ReadRounds {
        id,
        reads: reads.clone(),
        machine: machine.clone(),
        leader: leader.clone(),
        views: views.clone(),
        peers: peers.clone(),
        status: status.clone(),
    };

    let uses = Arc::new(Uses::default());
    let (proposer, writes) =
        Proposer::new(tuning.max_pending_calls, uses.clone(), guards.clone(), metrics.clone());
    let proposals = ProposalLoop {
        local: local.clone(),
        guards: guards.clone(),
        reads: reads.clone(),
        uses: uses.clone(),
        machine: machine.clone(),
        grantor: grantor.clone(),
        views: views.clone(),
        peers: peers.clone(),
    };
    tasks.spawn(proposals.run(writes));
    tasks.spawn(proposer.clone().report_uses());
    tasks.spawn(expiry::sweep(machine.clone(), clock.clone(), views.clone(), proposer.clone()));
    let lapse_timer = LapseTimer {
        machine: machine.clone(),
        clock: clock.clone(),
        views: views.clone(),
        proposer: proposer.clone(),
    };
    tasks.spawn(lapse_timer.run());

    let timekeeper = Timekeeper {
        id,
        clock: clock.clone(),
        machine: machine.clone(),
        directory: directory.clone(),
        views: views.clone(),
        peers: peers.clone(),
        proposer: proposer.clone(),
        status: status.clone(),
    };
    tasks.spawn(timekeeper.run());

    let health = Arc::new(HealthMonitor {
        id,
        raft: raft.clone(),
        log: log.clone(),
        machine: machine.clone(),
        clock: clock.clone(),
        views: views.clone(),
        peers: peers.clone(),
        proposer: proposer.clone(),
        recently: tuning.election_timeout.max(Duration::from_secs(1)),
        observed: Mutex::default(),
    });
    let observer = Observer {
        machine: machine.clone(),
        clock: clock.clone(),
        views: views.clone(),
        health: health.clone(),
        guards: guards.clone(),
        proposer: proposer.clone(),
    };
    tasks.spawn(observer.run());
    let reconfigurer = Arc::new(Reconfigurer::new(
        id,
        raft.clone(),
        machine.clone(),
        views.clone(),
        health.clone(),
        grantor.clone(),
        &tuning,
    ));
    let coordinator = Arc::new(Coordinator {
        local: local.clone(),
        machine: machine.clone(),
        views: views.clone(),
        peers: peers.clone(),
        reads: reads.clone(),
        proposer: proposer.clone(),
        health: health.clone(),
        reconfigurer: reconfigurer.clone(),
    });
    let founder = Arc::new(Founder::new(local.clone(), raft.clone(), peers.clone(), &tuning));
    let listed = Arc::new(ListedPeers::new(tuning.peers.clone(), peers.clone()));
    let announcer = Arc::new(Announcer {
        local: local.clone(),
        listed: listed.clone(),
        views: views.clone(),
        peers: peers.clone(),
        coordinator: coordinator.clone(),
    });
    let joiner = Joiner {
        guards: guards.clone(),
        local: local.clone(),
        listed: listed.clone(),
        views: views.clone(),
        reads: reads.clone(),
        founder: founder.clone(),
        announcer: announcer.clone(),
        status: status.clone(),
    };
    let address_check = AddressCheck {
        guards: guards.clone(),
        local: local.clone(),
        machine: machine.clone(),
        views: views.clone(),
        peers: peers.clone(),
        announcer,
        status: status.clone(),
    };
    let split_brain = SplitBrainDetector {
        local: local.clone(),
        listed,
        views: views.clone(),
        peers: peers.clone(),
        guards: guards.clone(),
    };
    tasks.spawn(rounds.run());
    tasks.spawn(async move {
        if address_check.confirm().await.is_ok() {
            join3(split_brain.run(), joiner.run(), address_check.watch_until_known()).await;
        }
    });
    let autopilot = Autopilot {
        views: views.clone(),
        reads: reads.clone(),
        health: health.clone(),
        reconfigurer: reconfigurer.clone(),
        status: status.clone(),
    };
    tasks.spawn(autopilot.run());
    let upgrader = Upgrader {
        local: local.clone(),
        began_empty,
        machine: machine.clone(),
        views: views.clone(),
        peers: peers.clone(),
        proposer: proposer.clone(),
        reconfigurer: reconfigurer.clone(),
    };
    tasks.spawn(upgrader.run());

    let housekeeper = Housekeeper {
        id,
        raft: raft.clone(),
        log: log.clone(),
        machine: machine.clone(),
        reads: reads.clone(),
        views: views.clone(),
        reconfigurer: reconfigurer.clone(),
        status: status.clone(),
        tasks: tasks.clone(),
    };
    tasks.spawn(housekeeper.run());

    let handler = Dispatcher {
        guards: guards.clone(),
        local: local.clone(),
        raft: raft.clone(),
        log: log.clone(),
        machine: machine.clone(),
        clock: clock.clone(),
        leader,
        grantor,
        lease: lease.clone(),
        founder,
        health: health.clone(),
        coordinator: coordinator.clone(),
    };
    let snapshots = SnapshotReceiver::new(raft.clone(), machine.clone(), guards.clone(), status.clone());
    let router =
        PeerPort { guards: guards.clone(), peers: peers.clone(), handler, snapshots, tasks: tasks.clone() }
            .router();
    tasks.spawn_graceful(|stop| listener.serve(router, Progress::AnyByte, stop));

    let shutdown = Shutdown {
        local: local.clone(),
        leave_on_exit: tuning.leave_on_exit,
        raft,
        log,
        machine: machine.clone(),
        directory,
        proposer: proposer.clone(),
        renewal,
        reconfigurer,
        coordinator: coordinator.clone(),
        status: status.clone(),
        tasks: tasks.clone(),
    };
    Ok(Consensus {
        guards: guards.clone(),
        local,
        machine,
        clock,
        proposer,
        uses,
        reads,
        lease,
        views,
        peers,
        health,
        coordinator,
        status,
        metrics,
        tasks,
        shutdown,
    })
}
