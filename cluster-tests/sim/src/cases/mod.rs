//! Scripted runs of faults, which random ones would take too long to hit on.

mod backlogs;
mod guards;
mod leases;
mod membership;
mod storage;
mod waits;

use std::sync::LazyLock;
use std::time::Duration;

use anyhow::Result;
use clap::ValueEnum;
use clap::builder::PossibleValue;

use self::guards::GuardCase;
use crate::plan::Plan;
use crate::world::World;

#[derive(Debug, Clone, Copy)]
pub enum Case {
    Busy(BusyCase),
    Guard(GuardCase),
}

impl ValueEnum for Case {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Case>> = LazyLock::new(|| {
            let busy = BusyCase::value_variants().iter().copied().map(Case::Busy);
            busy.chain(GuardCase::value_variants().iter().copied().map(Case::Guard)).collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Self::Busy(case) => case.to_possible_value(),
            Self::Guard(case) => case.to_possible_value(),
        }
    }
}

impl Case {
    pub fn adjust(self, plan: Plan) -> Plan {
        let forget_learner_after = Duration::from_secs(3_600);
        let plan = Plan {
            forget_learner_after,
            founders: 3,
            bootstrap_expect: None,
            voters: 3,
            bulk: false,
            erases: false,
            ..plan
        };
        match self {
            Self::Busy(case) => case.adjust(plan),
            Self::Guard(case) => case.adjust(plan),
        }
    }

    /// Takes the place of the storm. The usual checks follow, with their power cut.
    pub async fn play(self, world: &World) -> Result<()> {
        match self {
            Self::Busy(case) => case.play(world).await,
            Self::Guard(case) => case.play(world).await,
        }
    }
}

/// The cases in which clients call as they do in any other run.
#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum BusyCase {
    /// The first leader's disk is lost before any other founder has an entry from it.
    FirstLeaderIsWiped,
    /// A node is killed while it makes its data directory. Once it has joined, its power fails.
    KilledWhileMakingItsDirectory,
    /// A node is killed while it seals a segment of its log. Once it has gone on, its power fails.
    KilledWhileSealingASegment,
    /// A sync of a node's log fails. Once it has restarted and gone on, its power fails.
    SyncFails,
    /// A node has been sent a snapshot, and its power fails before it answers.
    PowerFailsBeforeASnapshotIsAnswered,
    /// The connection that carries a large snapshot stops delivering, and neither end is told.
    SnapshotConnectionIsLost,
    /// After a full stop, a node's wall clock jumps while it waits for a silent voter to tell the time.
    ClockJumpsWhileTimeIsLearned,
    /// One wall clock jumps ahead while every node is down.
    ClockJumpsDuringAFullStop,
    /// A node is taken in, dies before it hears so, and is removed.
    RemovedBeforeItKnewItHadJoined,
    /// Three nodes are started alone, and then given each other as peers.
    StartedAloneThenListed,
    /// Three empty nodes are given one balanced address as their peers.
    FoundedThroughABalancer,
    /// One follower's disk hangs, and an operator removes the other follower.
    RemovalBesideAHungDisk,
    /// A learner that holds a lease is removed, and the leader is stopped at once.
    LeaseholderIsRemoved,
    /// Again and again, the node with the slowest clock is cut off from a leader with the fastest.
    LeaseholderIsCutOff,
    /// Again and again, the leader hands over just as it stops hearing the others.
    LeaderGoesDeafAsItHandsOver,
    /// Again and again, a follower that is stopping ceases to hear the leader, each time a little later.
    LeaseholderGoesDeafAsItStops,
    /// Again and again, a lease is granted late, just as the leader stops hearing its holder.
    GrantArrivesLate,
    /// Sessions end in every way, while one follower's slow disk keeps it behind the others.
    SessionsEndInEveryWay,
    /// A principal's sessions are checked while their revocation is recorded in many steps.
    CheckedDuringALongBacklog,
}

impl BusyCase {
    fn adjust(self, plan: Plan) -> Plan {
        let nodes = if matches!(
            self,
            Self::RemovedBeforeItKnewItHadJoined | Self::LeaseholderIsRemoved | Self::GrantArrivesLate
        ) {
            4
        } else {
            3
        };
        // A lease that is wrong is so for a moment, and a slow cluster would let that pass unused.
        let plan = match self {
            Self::LeaseholderIsRemoved
            | Self::LeaseholderIsCutOff
            | Self::LeaseholderGoesDeafAsItStops
            | Self::LeaderGoesDeafAsItHandsOver => {
                let quick = Duration::from_millis(1);
                Plan { tick: quick, max_latency: quick, max_sync: quick, clocks_drift: true, ..plan }
            }
            Self::GrantArrivesLate => {
                let quick = Duration::from_millis(1);
                let election_timeout = Duration::from_secs(1);
                Plan { tick: quick, max_latency: quick, max_sync: quick, election_timeout, ..plan }
            }
            Self::PowerFailsBeforeASnapshotIsAnswered | Self::SnapshotConnectionIsLost => {
                Plan { snapshot_every: 8, ..plan }
            }
            Self::SessionsEndInEveryWay => Plan { revokes_everything: true, erases: true, ..plan },
            Self::CheckedDuringALongBacklog => Plan { step_size: Some(1), revokes_everything: false, ..plan },
            _ => plan,
        };
        Plan {
            nodes,
            bulk: matches!(self, Self::KilledWhileSealingASegment | Self::SnapshotConnectionIsLost),
            ..plan
        }
    }

    async fn play(self, world: &World) -> Result<()> {
        match self {
            Self::KilledWhileMakingItsDirectory => storage::killed_while_making_its_directory(world).await,
            Self::KilledWhileSealingASegment => storage::killed_while_sealing_a_segment(world).await,
            Self::SnapshotConnectionIsLost => storage::snapshot_connection_is_lost(world).await,
            Self::SyncFails => storage::sync_fails(world).await,
            Self::PowerFailsBeforeASnapshotIsAnswered => {
                storage::power_fails_before_a_snapshot_is_answered(world).await
            }
            Self::ClockJumpsWhileTimeIsLearned => storage::clock_jumps_while_time_is_learned(world).await,
            Self::ClockJumpsDuringAFullStop => storage::clock_jumps_during_a_full_stop(world).await,
            Self::FirstLeaderIsWiped => membership::first_leader_is_wiped(world).await,
            Self::RemovedBeforeItKnewItHadJoined => {
                membership::removed_before_it_knew_it_had_joined(world).await
            }
            Self::RemovalBesideAHungDisk => membership::removal_beside_a_hung_disk(world).await,
            Self::StartedAloneThenListed => membership::started_alone_then_listed(world).await,
            Self::FoundedThroughABalancer => membership::founded_through_a_balancer(world).await,
            Self::LeaseholderIsRemoved => leases::leaseholder_is_removed(world).await,
            Self::LeaseholderIsCutOff => leases::leaseholder_is_cut_off(world).await,
            Self::LeaderGoesDeafAsItHandsOver => leases::leader_goes_deaf_as_it_hands_over(world).await,
            Self::LeaseholderGoesDeafAsItStops => leases::leaseholder_goes_deaf_as_it_stops(world).await,
            Self::GrantArrivesLate => leases::grant_arrives_late(world).await,
            Self::SessionsEndInEveryWay => leases::sessions_end_in_every_way(world).await,
            Self::CheckedDuringALongBacklog => backlogs::checked_during_a_long_backlog(world).await,
        }
    }
}
