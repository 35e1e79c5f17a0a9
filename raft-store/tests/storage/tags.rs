//! The tables of tags are only ever added to.
//!
//! `tags_N.txt` holds the lines that format N brought. Never edit the file of a format that has been released,
//! except to follow a rename in the source: names are not stored.

use std::collections::BTreeSet;
use std::path::Path;

use seatkeeper_raft_store::format::Format;
use seatkeeper_raft_store::tag_lines;

/// Each pinned line, with the format whose file has it.
fn pinned() -> Vec<(String, Format)> {
    let mut lines = Vec::new();
    for format in Format::ALL.iter().filter(|format| format.is_tagged()) {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/storage/tags_{format}.txt"));
        let text = std::fs::read_to_string(path).unwrap_or_default();
        lines.extend(text.lines().map(|line| (line.to_owned(), *format)));
    }
    lines
}

#[test]
fn no_pinned_line_has_changed_or_gone() {
    let current = BTreeSet::from_iter(tag_lines().map(|line| line.to_string()));
    let lost = Vec::from_iter(pinned().into_iter().filter(|(line, _)| !current.contains(line)));
    assert!(lost.is_empty(), "stored data depends on these lines: {lost:#?}");
}

#[test]
fn every_line_is_pinned_under_the_format_that_brought_it() {
    let pinned = pinned();
    let mut missing = Vec::new();
    for line in tag_lines() {
        let text = line.to_string();
        match (pinned.iter().find(|(pinned, _)| *pinned == text), line.tag) {
            (None, _) => missing.push(text),
            (Some((_, format)), Some((_, level))) => {
                assert_eq!(level.max(Format::V3), *format, "`{text}` has the level of another format");
            }
            (Some(_), None) => {}
        }
    }
    assert!(missing.is_empty(), "add these to tags_{}.txt:\n{}\n", Format::NEWEST, missing.join("\n"));
}
