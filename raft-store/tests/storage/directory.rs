//! What a data directory keeps across a restart, and whom it lets in.

use std::collections::BTreeMap;
use std::fs;

use openraft::storage::{RaftLogStorage, RaftStateMachine};
use openraft::{EntryPayload, RaftLogReader, RaftSnapshotBuilder};
use seatkeeper_raft_store::format::{Format, encode};
use seatkeeper_raft_store::member::{Address, MAX_MEMBERS, Member, NodeId, Profile};
use seatkeeper_raft_store::peer::{Append, MAX_MESSAGE_BYTES, Request};
use seatkeeper_raft_store::raft::{Entry, Membership, Vote};
use seatkeeper_raft_store::{StoreError, offline};
use tempfile::TempDir;

use crate::sample::*;

#[tokio::test]
async fn the_vote_a_truncation_and_the_committed_mark_survive_a_restart() {
    let dir = TempDir::new().unwrap();
    let (mut log, machine) = open(dir.path()).unwrap();
    log.save_vote(&Vote::new_committed(3, NODE)).await.unwrap();
    append(&mut log, (0..5).map(|index| entry(index, 1))).await;
    log.truncate_after(Some(log_id(2))).await.unwrap();
    append(&mut log, [entry(3, 2)]).await;
    log.save_committed(Some(log_id(2))).await.unwrap();
    close((log, machine));

    let (mut log, _machine) = open(dir.path()).unwrap();
    assert_eq!(log.read_vote().await.unwrap(), Some(Vote::new_committed(3, NODE)));
    assert_eq!(log.read_committed().await.unwrap(), Some(log_id(2)));
    assert_eq!(entries(&mut log).await, [entry(0, 1), entry(1, 1), entry(2, 1), entry(3, 2)]);
}

#[tokio::test]
async fn a_slow_build_does_not_replace_a_newer_installed_snapshot() {
    let (dir, leader_dir) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let ((log, mut machine), (_log, mut leader)) =
        (open(dir.path()).unwrap(), open(leader_dir.path()).unwrap());
    apply(&mut machine, (0..2).map(|index| entry(index, 1))).await;
    apply(&mut leader, (0..9).map(|index| entry(index, 1))).await;

    let mut slow = machine.get_snapshot_builder().await;
    let newer = snapshot(&mut leader).await;
    machine.install_snapshot(&newer.meta, newer.snapshot).await.unwrap();
    assert_eq!(slow.build_snapshot().await.unwrap().meta, newer.meta);
    drop(slow);
    close((log, machine));
    assert_eq!(open(dir.path()).unwrap().1.read().applied, Some(log_id(8)));
}

#[test]
fn a_directory_in_use_is_refused() {
    let dir = TempDir::new().unwrap();
    let store = open(dir.path()).unwrap();
    assert!(matches!(open(dir.path()), Err(StoreError::InUse { .. })));
    assert!(matches!(offline::read_survivor(dir.path()), Err(StoreError::InUse { .. })));
    close(store);
    open(dir.path()).unwrap();
}

#[test]
fn a_newer_format_is_refused_as_newer_and_not_as_damaged() {
    let dir = TempDir::new().unwrap();
    close(open(dir.path()).unwrap());
    let path = dir.path().join("identity");
    let mut bytes = fs::read(&path).unwrap();
    let next = Format::NEWEST.number() + 1;
    bytes[8] = next as u8;
    let checksum = crc32fast::hash(&bytes[..12]);
    bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
    fs::write(&path, bytes).unwrap();
    assert!(matches!(open(dir.path()), Err(StoreError::Newer { version, .. }) if version == next));
}

#[tokio::test]
async fn half_a_directory_is_not_taken_for_an_empty_one() {
    for lost in ["identity", "log"] {
        let dir = TempDir::new().unwrap();
        let (mut log, machine) = open(dir.path()).unwrap();
        append(&mut log, [entry(0, 1)]).await;
        close((log, machine));
        fs::rename(dir.path().join(lost), dir.path().join("elsewhere")).unwrap();
        let refusal = open(dir.path()).unwrap_err().to_string();
        assert!(refusal.contains(&format!("{lost} is damaged: it is missing")), "{refusal}");
    }
}

#[tokio::test]
async fn an_append_of_the_largest_memberships_fits_a_message() {
    let long = |end: &str| format!("{}{end}", "x".repeat(260 - end.len()));
    let (name, address) = (long("").parse().unwrap(), long(":1").parse::<Address>().unwrap());
    let profile = Profile {
        name,
        peer_address: address.clone(),
        api_address: Some(address),
        may_vote: true,
        format: 2,
    };
    let nodes =
        BTreeMap::from_iter((0..MAX_MEMBERS as u64).map(|id| (NodeId(id), Member::from(profile.clone()))));
    let payload = EntryPayload::Membership(Membership::new(vec![[NODE].into()], nodes).unwrap());

    let dir = TempDir::new().unwrap();
    let (mut log, _machine) = open(dir.path()).unwrap();
    append(&mut log, (0..30).map(|index| Entry { log_id: log_id(index), payload: payload.clone() })).await;
    let entries = log.limited_get_log_entries(0, 30).await.unwrap();
    assert!(!entries.is_empty());
    let append = Append { vote: Vote::new_committed(1, NODE), previous: None, entries, committed: None };
    assert!(encode(&Request::Append(append)).len() < MAX_MESSAGE_BYTES);
}
