//! A torn tail is repaired. Anything else gives the right state, or a refusal that names the file.

use std::fs;
use std::path::{Path, PathBuf};

use openraft::storage::RaftLogStorage;
use seatkeeper_raft_store::log::replay;
use seatkeeper_raft_store::raft::Entry;
use tempfile::TempDir;

use crate::sample::*;

fn segments(dir: &Path) -> Vec<PathBuf> {
    let mut files = Vec::from_iter(fs::read_dir(dir.join("log")).unwrap().map(|file| file.unwrap().path()));
    files.sort();
    files
}

fn used_length(bytes: &[u8]) -> usize {
    bytes.iter().rposition(|byte| *byte != 0).unwrap() + 1
}

/// A log of four entries, its file cut soon after its last byte, and where the last entry begins.
async fn small_log(last_logins: u64) -> (TempDir, PathBuf, Vec<u8>, usize) {
    let dir = TempDir::new().unwrap();
    let (mut log, machine) = open(dir.path()).unwrap();
    append(&mut log, (0..3).map(|index| entry(index, 1))).await;
    let path = segments(dir.path()).remove(0);
    let last_frame = used_length(&fs::read(&path).unwrap());
    append(&mut log, [entry(3, last_logins)]).await;
    close((log, machine));
    let mut bytes = fs::read(&path).unwrap();
    bytes.truncate(used_length(&bytes) + 64);
    (dir, path, bytes, last_frame)
}

fn replayed(dir: &TempDir) -> Result<Vec<Entry>, String> {
    let log = replay(&dir.path().join("log")).map_err(|error| error.to_string())?;
    Ok(log.contents.entries.into_values().collect())
}

fn assert_names_file_and_remedy(refusal: &str, path: &Path) {
    assert!(
        refusal.contains(path.to_str().unwrap()) && refusal.contains("start the node empty"),
        "{refusal}"
    );
}

#[tokio::test]
async fn a_flipped_byte_anywhere_in_the_log_never_shortens_it() {
    let (dir, path, bytes, _) = small_log(1).await;
    let whole = Vec::from_iter((0..4).map(|index| entry(index, 1)));
    let mut refusals = 0;
    for at in 0..bytes.len() {
        for wrong in [!bytes[at], bytes[at] ^ 1, bytes[at] ^ 0x80, 0] {
            let mut damaged = bytes.clone();
            damaged[at] = wrong;
            fs::write(&path, damaged).unwrap();
            match replayed(&dir) {
                Ok(entries) => assert_eq!(entries, whole, "byte {at} set to {wrong}"),
                Err(refusal) => {
                    assert_names_file_and_remedy(&refusal, &path);
                    refusals += 1;
                }
            }
        }
    }
    assert!(refusals > bytes.len());
}

#[tokio::test]
async fn a_short_or_zero_filled_tail_is_repaired_and_written_over() {
    let (dir, path, bytes, last_frame) = small_log(1).await;
    for cut in last_frame..used_length(&bytes) {
        for length in [cut, bytes.len()] {
            let mut torn = bytes[..cut].to_vec();
            torn.resize(length, 0);
            fs::write(&path, torn).unwrap();
            let (mut log, machine) = open(dir.path()).unwrap();
            assert_eq!(entries(&mut log).await, Vec::from_iter((0..3).map(|index| entry(index, 1))), "{cut}");
            append(&mut log, [entry(3, 2)]).await;
            close((log, machine));
            assert_eq!(replayed(&dir).unwrap().last(), Some(&entry(3, 2)));
        }
        if cut + 2 == used_length(&bytes) {
            break; // With one byte of the trailer missing the frame is whole, as the test above shows.
        }
    }
}

#[tokio::test]
async fn sectors_of_the_last_write_may_be_lost_in_any_order() {
    let (dir, path, bytes, last_frame) = small_log(50).await;
    let sectors =
        Vec::from_iter((last_frame / 512..used_length(&bytes).div_ceil(512)).map(|sector| sector * 512));
    assert!(sectors.len() >= 4);
    for lost in 1..1u32 << sectors.len() {
        let mut torn = bytes.clone();
        for (_, start) in sectors.iter().enumerate().filter(|(bit, _)| lost >> bit & 1 == 1) {
            torn[last_frame.max(*start)..bytes.len().min(start + 512)].fill(0);
        }
        fs::write(&path, torn).unwrap();
        assert_eq!(replayed(&dir).unwrap().len(), 3, "sectors {lost:b}");
    }
}

#[tokio::test]
async fn zeros_before_the_last_write_are_damage() {
    let (dir, path, bytes, last_frame) = small_log(1).await;
    for start in (0..last_frame - 32).step_by(16) {
        let mut damaged = bytes.clone();
        damaged[start..last_frame].fill(0);
        fs::write(&path, damaged).unwrap();
        assert_names_file_and_remedy(&replayed(&dir).unwrap_err(), &path);
    }
}

/// A log of three segments.
async fn long_log() -> (TempDir, u64) {
    let dir = TempDir::new().unwrap();
    let (mut log, machine) = open(dir.path()).unwrap();
    let mut large = entry(1, 1_000);
    append(&mut log, [entry(0, 0)]).await;
    while segments(dir.path()).len() < 3 {
        append(&mut log, [large.clone()]).await;
        large.log_id.index += 1;
    }
    close((log, machine));
    (dir, large.log_id.index)
}

#[tokio::test]
async fn a_missing_or_shortened_segment_is_refused() {
    let (dir, count) = long_log().await;
    for (at, path) in segments(dir.path()).into_iter().enumerate() {
        let bytes = fs::read(&path).unwrap();
        fs::remove_file(&path).unwrap();
        assert!(replayed(&dir).unwrap_err().contains("a segment file is missing"), "segment {at}");
        if at < 2 {
            fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
            assert_names_file_and_remedy(&replayed(&dir).unwrap_err(), &path);
        }
        fs::write(&path, bytes).unwrap();
    }
    assert_eq!(replayed(&dir).unwrap().len() as u64, count);
}

#[tokio::test]
async fn a_crash_between_making_a_segment_and_sealing_the_last_is_survived() {
    let (dir, count) = long_log().await;
    let files = segments(dir.path());
    let frames_end = |bytes: &[u8]| {
        Vec::from_iter((16..=bytes.len()).step_by(16).filter(|end| bytes[..*end].ends_with(b"END.")))
    };
    let (sealed, newest) = (fs::read(&files[1]).unwrap(), fs::read(&files[2]).unwrap());
    fs::write(&files[1], &sealed[..frames_end(&sealed).into_iter().nth_back(1).unwrap()]).unwrap();
    fs::write(&files[2], &newest[..frames_end(&newest)[0]]).unwrap();

    let (mut log, machine) = open(dir.path()).unwrap();
    append(&mut log, [entry(count - 1, 1)]).await;
    close((log, machine));
    assert_eq!(replayed(&dir).unwrap().len() as u64, count);
}

#[tokio::test]
async fn compaction_deletes_segments_and_needs_its_snapshot() {
    let (dir, count) = long_log().await;
    let (mut log, mut machine) = open(dir.path()).unwrap();
    apply(&mut machine, entries(&mut log).await).await;
    snapshot(&mut machine).await;
    log.purge(log_id(count - 2)).await.unwrap();
    append(&mut log, [entry(count, 1)]).await;
    close((log, machine));
    assert_eq!(segments(dir.path()).len(), 1);

    let (mut log, machine) = open(dir.path()).unwrap();
    assert_eq!((entries(&mut log).await.len(), machine.read().applied), (2, Some(log_id(count - 1))));
    close((log, machine));
    fs::remove_file(dir.path().join("snapshot")).unwrap();
    assert_names_file_and_remedy(&open(dir.path()).unwrap_err().to_string(), &dir.path().join("snapshot"));
}

#[tokio::test]
async fn any_flip_or_cut_in_a_snapshot_or_identity_is_refused() {
    let dir = TempDir::new().unwrap();
    let (log, mut machine) = open(dir.path()).unwrap();
    apply(&mut machine, (0..3).map(|index| entry(index, 1))).await;
    snapshot(&mut machine).await;
    close((log, machine));
    for path in ["snapshot", "identity"].map(|name| dir.path().join(name)) {
        let bytes = fs::read(&path).unwrap();
        for at in 0..bytes.len() {
            let mut flipped = bytes.clone();
            flipped[at] ^= 1 << (at % 8);
            for damaged in [flipped, bytes[..at].to_vec()] {
                fs::write(&path, damaged).unwrap();
                assert_names_file_and_remedy(&open(dir.path()).unwrap_err().to_string(), &path);
            }
        }
        fs::write(&path, bytes).unwrap();
    }
    assert_eq!(open(dir.path()).unwrap().1.read().registry.ending_count(), 1);
}
