//! Cases about the guards against operators' mistakes.
//!
//! Each case leaves the cluster's safety to one condition of one guard, and requires what the manual promises for
//! that mistake. Random faults cannot do this, because another guard nearly always steps in.

mod copies;
mod founding;
mod newcomers;
mod old_disks;
mod outages;
mod rivals;
mod stage;

use anyhow::Result;

use self::stage::{GRACE, N1, N2, N3};
use crate::plan::Plan;
use crate::world::World;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum GuardCase {
    /// A follower's disk goes back by one write.
    OldDiskMissesAWrite,
    /// A follower's disk goes back to before an election.
    OldDiskMissesATerm,
    /// A learner's disk goes back to before a restart.
    OldDiskMissesAStart,
    /// A learner's disk goes back to before a restart that the cluster has stored and not applied.
    OldDiskMissesAnUnappliedStart,
    /// A node with an old disk listens on the wrong port.
    OldDiskCannotBeCalled,
    /// A node with an old disk can reach only a leader that it has never heard of.
    OldDiskKnowsNobodyToCall,
    /// A follower's disk goes back while every node restarts.
    OldDiskOfAFollowerAfterAFullStop,
    /// The leader's disk goes back while every node restarts.
    OldDiskOfTheLeaderAfterAFullStop,
    /// A copy advertises the address of its running original.
    CopyClaimsItsOriginalsAddress,
    /// A copy starts at a new address beside its running original.
    CopyHasItsOwnAddress,
    /// A copy reaches every member but its running original.
    CopyCannotReachItsOriginal,
    /// A copy runs while its original restarts several times.
    CopyWaitsWhileItsOriginalRestarts,
    /// A copy advertises a wrong address while its original is down.
    CopyCannotBeCalled,
    /// A copy and the leader are cut off from the original and the third voter.
    CopyIsCutOffWithTheLeader,
    /// A copy and a follower are cut off from the original and the leader.
    CopyIsCutOffWithAFollower,
    /// With no leader, a copy that lacks a committed write takes its original's place.
    CopyMissesAWrite,
    /// A copy from before an election takes its original's place, and meets the deposed leader.
    CopyMissesATerm,
    /// A copy takes the place of a paused original, which then wakes.
    CopyTakesOverFromAPausedOriginal,
    /// A learner joins from the address of a voter that is gone.
    NewcomerTakesAVotersAddress,
    /// An empty node has the name of a member that is running or restarting.
    NewcomerTakesAMembersName,
    /// Nodes ask to join with a wrong address or secret.
    NewcomerIsSetUpWrongly,
    /// A member that has lost touch asks a node of another cluster to take it back.
    NewcomerBelongsToAnotherCluster,
    /// The first disk of a member that was wiped and replaced turns up again.
    NewcomerWasReplaced,
    /// Two clusters of one node list each other.
    RivalsAreTied,
    /// Two clusters of one node list each other, and a third node that is down.
    RivalsListASilentPeer,
    /// A rival starts beside a node that is serving.
    RivalAppearsLater,
    /// A rival starts beside a cluster that has a majority of the list, and later loses it.
    RivalIsOutnumbered,
    /// A node lists one of another cluster, which does not list it.
    RivalDoesNotListBack,
    /// Two of three founders start long before the third.
    FounderIsLate,
    /// Empty nodes list one name for all, and expect no number.
    NameIsSharedByMistake,
    /// Three empty nodes find only the last of them in the name for all.
    NameHasOnlyOneNode,
    /// Two of five empty nodes each see enough founders, and never each other.
    NameFillsUnevenly,
    /// A node with a lower name appears while a founding is stuck half-way.
    ProposerIsOvertaken,
    /// The listed nodes lose their disks, and the unlisted ones have a quorum.
    ListedNodesReturnEmpty,
    /// The listed nodes lose their disks, and the unlisted ones have no quorum.
    ListedVotersReturnEmpty,
    /// The listed nodes lose their disks, and found a cluster out of reach of the unlisted ones.
    ListedNodesFoundUnseen,
    /// A founder dies as soon as the cluster is founded.
    FounderDiesAtOnce,
    /// The votes have moved to the unlisted nodes, which are killed a while after the listed ones return.
    UnlistedNodesAreKilled,
    /// The votes have moved to the unlisted nodes, which are stopped as soon as the listed ones return.
    UnlistedNodesAreStoppedEarly,
    /// One node of three restarts alone, and is called.
    QuorumIsLost,
    /// A node is called just after a long pause.
    PauseIsNoOutage,
}

impl GuardCase {
    pub fn adjust(self, plan: Plan) -> Plan {
        let nodes = match self {
            Self::OldDiskMissesAStart
            | Self::OldDiskMissesAnUnappliedStart
            | Self::OldDiskKnowsNobodyToCall
            | Self::CopyWaitsWhileItsOriginalRestarts => 4,
            Self::NameFillsUnevenly
            | Self::ProposerIsOvertaken
            | Self::ListedNodesReturnEmpty
            | Self::ListedVotersReturnEmpty
            | Self::ListedNodesFoundUnseen
            | Self::UnlistedNodesAreKilled
            | Self::UnlistedNodesAreStoppedEarly => 5,
            _ => 3,
        };
        Plan { nodes, replace_voter_after: GRACE, ..plan }
    }

    pub async fn play(self, world: &World) -> Result<()> {
        match self {
            Self::OldDiskMissesAWrite => old_disks::misses_a_write(world).await,
            Self::OldDiskMissesATerm => old_disks::misses_a_term(world).await,
            Self::OldDiskMissesAStart => old_disks::misses_a_start(world).await,
            Self::OldDiskMissesAnUnappliedStart => old_disks::misses_an_unapplied_start(world).await,
            Self::OldDiskKnowsNobodyToCall => old_disks::knows_nobody_to_call(world).await,
            Self::OldDiskCannotBeCalled => old_disks::cannot_be_called(world).await,
            Self::OldDiskOfAFollowerAfterAFullStop => old_disks::after_a_full_stop(world, N3).await,
            Self::OldDiskOfTheLeaderAfterAFullStop => old_disks::after_a_full_stop(world, N1).await,
            Self::CopyClaimsItsOriginalsAddress => copies::claims_its_originals_address(world).await,
            Self::CopyHasItsOwnAddress => copies::has_its_own_address(world).await,
            Self::CopyCannotReachItsOriginal => copies::cannot_reach_its_original(world).await,
            Self::CopyWaitsWhileItsOriginalRestarts => copies::waits_while_its_original_restarts(world).await,
            Self::CopyCannotBeCalled => copies::cannot_be_called(world).await,
            Self::CopyIsCutOffWithTheLeader => copies::is_across_a_partition(world, N1).await,
            Self::CopyIsCutOffWithAFollower => copies::is_across_a_partition(world, N2).await,
            Self::CopyMissesAWrite => copies::misses_a_write(world, N1).await,
            Self::CopyMissesATerm => copies::misses_a_write(world, N2).await,
            Self::CopyTakesOverFromAPausedOriginal => copies::takes_over_from_a_paused_original(world).await,
            Self::NewcomerTakesAVotersAddress => newcomers::takes_a_voters_address(world).await,
            Self::NewcomerTakesAMembersName => newcomers::takes_a_members_name(world).await,
            Self::NewcomerIsSetUpWrongly => newcomers::is_set_up_wrongly(world).await,
            Self::NewcomerBelongsToAnotherCluster => newcomers::belongs_to_another_cluster(world).await,
            Self::NewcomerWasReplaced => newcomers::was_replaced(world).await,
            Self::RivalsAreTied => rivals::without_a_majority(world, &[N1, N2]).await,
            Self::RivalsListASilentPeer => rivals::without_a_majority(world, &[N1, N2, N3]).await,
            Self::RivalAppearsLater => rivals::appears_later(world).await,
            Self::RivalIsOutnumbered => rivals::beside_a_majority(world).await,
            Self::RivalDoesNotListBack => rivals::does_not_list_back(world).await,
            Self::FounderIsLate => rivals::founder_is_late(world).await,
            Self::NameIsSharedByMistake => founding::name_is_shared_by_mistake(world).await,
            Self::NameHasOnlyOneNode => founding::name_has_only_one_node(world).await,
            Self::NameFillsUnevenly => founding::name_fills_unevenly(world).await,
            Self::ProposerIsOvertaken => founding::proposer_is_overtaken(world).await,
            Self::ListedNodesReturnEmpty => founding::listed_nodes_return_empty(world).await,
            Self::ListedVotersReturnEmpty => founding::listed_voters_return_empty(world).await,
            Self::ListedNodesFoundUnseen => founding::listed_nodes_found_unseen(world).await,
            Self::FounderDiesAtOnce => founding::founder_dies_at_once(world).await,
            Self::UnlistedNodesAreKilled => outages::unlisted_nodes_are_killed(world).await,
            Self::UnlistedNodesAreStoppedEarly => outages::unlisted_nodes_are_stopped_early(world).await,
            Self::QuorumIsLost => outages::quorum_is_lost(world).await,
            Self::PauseIsNoOutage => outages::pause_is_no_outage(world).await,
        }
    }
}
