//! The scripted runs of faults. `scripts/release-check campaign` runs them in an optimised build.

use super::sim;

#[test]
#[ignore = "slow unless optimised"]
fn a_cluster_outlives_the_disk_of_its_first_leader() {
    sim(&["--case", "first-leader-is-wiped", "--seeds", "8"]);
}

#[test]
#[ignore = "slow unless optimised"]
fn what_a_dead_process_left_unsynced_is_made_durable_before_it_is_trusted() {
    for case in ["killed-while-making-its-directory", "killed-while-sealing-a-segment", "sync-fails"] {
        sim(&["--case", case, "--seeds", "3"]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn a_snapshot_is_sent_again_as_soon_as_its_receiver_has_restarted() {
    sim(&["--case", "power-fails-before-a-snapshot-is-answered", "--seeds", "3"]);
}

#[test]
#[ignore = "slow unless optimised"]
fn a_snapshot_is_sent_again_soon_after_its_connection_has_stalled() {
    sim(&["--case", "snapshot-connection-is-lost"]);
}

#[test]
#[ignore = "slow unless optimised"]
fn a_wall_clock_that_jumps_while_the_time_is_learned_ends_no_session() {
    sim(&["--case", "clock-jumps-while-time-is-learned", "--seeds", "3"]);
    sim(&["--case", "clock-jumps-during-a-full-stop"]);
}

#[test]
#[ignore = "slow unless optimised"]
fn a_node_that_was_removed_before_it_knew_it_had_joined_stops() {
    sim(&["--case", "removed-before-it-knew-it-had-joined", "--seeds", "3"]);
}

#[test]
#[ignore = "slow unless optimised"]
fn of_nodes_that_list_each_other_at_most_one_cluster_serves() {
    for case in ["started-alone-then-listed", "founded-through-a-balancer"] {
        sim(&["--case", case, "--seeds", "3"]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn a_removal_that_leaves_the_quorum_to_a_hung_disk_is_refused() {
    sim(&["--case", "removal-beside-a-hung-disk", "--seeds", "3"]);
}

#[test]
#[ignore = "slow unless optimised"]
fn no_lease_outlives_its_holders_removal_or_the_leaders_count_of_it() {
    for case in [
        "leaseholder-is-removed",
        "leaseholder-is-cut-off",
        "leader-goes-deaf-as-it-hands-over",
        "leaseholder-goes-deaf-as-it-stops",
        "grant-arrives-late",
    ] {
        let stdout = sim(&["--case", case, "--seeds", "3"]);
        let leased = stdout.lines().find_map(|line| line.strip_prefix("CheckUnderLease")).unwrap();
        assert!(leased.trim().parse::<u64>().unwrap() > 100, "{stdout}");
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn an_old_disk_is_found_out_before_it_votes_or_stores_anything() {
    for case in [
        "old-disk-misses-a-write",
        "old-disk-misses-a-term",
        "old-disk-misses-a-start",
        "old-disk-misses-an-unapplied-start",
        "old-disk-cannot-be-called",
        "old-disk-knows-nobody-to-call",
        "old-disk-of-a-follower-after-a-full-stop",
        "old-disk-of-the-leader-after-a-full-stop",
    ] {
        sim(&["--case", case]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn a_copy_never_counts_beside_its_original_or_forgets_what_that_promised() {
    for case in [
        "copy-claims-its-originals-address",
        "copy-has-its-own-address",
        "copy-cannot-reach-its-original",
        "copy-waits-while-its-original-restarts",
        "copy-cannot-be-called",
        "copy-is-cut-off-with-the-leader",
        "copy-is-cut-off-with-a-follower",
        "copy-misses-a-write",
        "copy-misses-a-term",
        "copy-takes-over-from-a-paused-original",
    ] {
        sim(&["--case", case]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn a_node_whose_move_is_recorded_goes_on_when_its_original_wakes() {
    sim(&["--case", "copy-takes-over-from-a-paused-original", "--seeds", "8"]);
}

#[test]
#[ignore = "slow unless optimised"]
fn no_newcomer_takes_a_place_that_is_not_its_own() {
    for case in [
        "newcomer-takes-a-voters-address",
        "newcomer-takes-a-members-name",
        "newcomer-is-set-up-wrongly",
        "newcomer-belongs-to-another-cluster",
        "newcomer-was-replaced",
    ] {
        sim(&["--case", case]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn beside_a_rival_only_a_majority_of_the_list_serves() {
    for case in [
        "rivals-are-tied",
        "rivals-list-a-silent-peer",
        "rival-appears-later",
        "rival-is-outnumbered",
        "rival-does-not-list-back",
        "founder-is-late",
    ] {
        sim(&["--case", case]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn nodes_that_share_a_name_found_one_cluster_or_none() {
    for case in [
        "name-is-shared-by-mistake",
        "name-has-only-one-node",
        "name-fills-unevenly",
        "proposer-is-overtaken",
    ] {
        sim(&["--case", case]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn listed_nodes_that_have_lost_their_disks_never_serve_beside_the_others() {
    for case in ["listed-nodes-return-empty", "listed-voters-return-empty", "listed-nodes-found-unseen"] {
        sim(&["--case", case]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn a_new_cluster_has_the_newest_format_although_a_founder_dies() {
    sim(&["--case", "founder-dies-at-once"]);
}

#[test]
#[ignore = "slow unless optimised"]
fn scaling_down_to_the_listed_nodes_keeps_the_quorum() {
    for case in ["unlisted-nodes-are-killed", "unlisted-nodes-are-stopped-early"] {
        sim(&["--case", case]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn calls_fail_at_once_in_an_outage_and_not_after_a_pause() {
    for case in ["quorum-is-lost", "pause-is-no-outage"] {
        sim(&["--case", case]);
    }
}

#[test]
#[ignore = "slow unless optimised"]
fn a_revocation_that_takes_many_steps_takes_effect_at_one_moment() {
    sim(&["--case", "checked-during-a-long-backlog", "--seeds", "3"]);
}

#[test]
#[ignore = "slow unless optimised"]
fn a_run_with_more_principals_than_a_node_lists_at_once_is_judged() {
    assert!(sim(&["--seed", "1765"]).contains(" faults, "));
}
