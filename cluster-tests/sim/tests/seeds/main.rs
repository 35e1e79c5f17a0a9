//! A few seeds, and that a seed is the same run in every process.

mod cases;

use std::process::{Command, Stdio};

/// The standard output of a run that must pass.
fn sim(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_sim")).args(arguments).output().unwrap();
    let stdout = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{stdout}");
    stdout
}

fn trace(stdout: &str) -> &str {
    stdout.lines().last().unwrap().split_once(", trace ").unwrap().1
}

#[test]
fn a_few_seeds_strike_faults_and_find_nothing() {
    let stdout = sim(&["--seed", "1", "--seeds", "4"]);
    let words = Vec::from_iter(stdout.lines().last().unwrap().split(' '));
    let [faults, calls] = [words[0], words[2]].map(|count| count.parse::<u64>().unwrap());
    assert!(faults >= 60 && calls >= 2_000, "{stdout}");
}

/// In this seed a node that refuses to serve leads while revoked sessions are unswept. A busy loop there stops
/// simulated time, and the run never ends.
#[test]
fn a_leader_that_refuses_to_serve_does_not_spin() {
    assert!(sim(&["--seed", "371"]).contains(" faults, "));
}

#[test]
fn every_way_to_end_a_session_is_asked_about_on_a_node_that_has_yet_to_apply_it() {
    // Each way is tried only a few times in one run, so some seeds miss one. This is a seed that misses none.
    let stdout = sim(&["--case", "sessions-end-in-every-way", "--seed", "2"]);
    let (_, table) = stdout.split_once("asked early\n").unwrap();
    let rows = Vec::from_iter(table.lines().take_while(|row| !row.is_empty()));
    assert!(rows.len() >= 21, "{stdout}");
    for row in rows {
        assert!(row.split_whitespace().skip(1).all(|count| count.parse::<u64>().unwrap() > 0), "{row}");
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "tokio's own randomness is fixed only on Linux")]
fn a_seed_replays_exactly_with_or_without_logs_and_another_seed_does_not() {
    let first = sim(&["--seed", "5"]);
    assert_eq!(first, sim(&["--seed", "5", "--log"]));
    assert_ne!(trace(&first), trace(&sim(&["--seed", "6"])));
}

#[test]
fn a_reader_that_leaves_early_does_not_change_the_verdict() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sim"));
    command.args(["--case", "sync-fails", "--log"]).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    drop((child.stdout.take(), child.stderr.take()));
    assert_eq!(child.wait().unwrap().code(), Some(0));
}

#[test]
fn a_seed_that_runs_out_of_time_is_not_reported_as_a_failed_check() {
    let output = Command::new(env!("CARGO_BIN_EXE_sim")).args(["--patience", "0"]).output().unwrap();
    assert_eq!(output.status.code(), Some(4));
    assert!(output.stdout.starts_with(b"seed 1 timed out: "), "{output:?}");
}
