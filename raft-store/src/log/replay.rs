//! Reading the log back. Nothing here writes, so a refusal leaves the files as they were.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::frame::{self, Frame, Place};
use super::record::{Contents, Record};
use crate::error::StoreError;
use crate::files::read_whole;
use crate::format::{self, HEADER_BYTES, Kind, ReadError};
use crate::host::disk;

#[derive(Debug, Clone, Copy)]
pub struct Segment {
    pub number: u64,
    /// The highest entry written to it. The file can go once that is purged.
    pub highest: Option<u64>,
}

pub fn segment_path(dir: &Path, number: u64) -> PathBuf {
    dir.join(format!("{number:010}.wal"))
}

#[derive(Debug)]
pub(super) struct LastFrame {
    pub segment: u64,
    pub offset: usize,
    pub bytes: Vec<u8>,
}

/// What a log directory holds.
#[derive(Debug)]
pub struct Replayed {
    pub contents: Contents,
    /// Oldest first. Never empty.
    pub(super) segments: VecDeque<Segment>,
    /// The last whole frame of each of the last two segments, oldest first.
    pub(super) last_frames: VecDeque<LastFrame>,
    /// Files that a crash left behind, and that hold nothing needed.
    pub(super) leftovers: Vec<PathBuf>,
}

/// One segment's records, and where the last frame of them lies.
pub fn read_segment(file: &[u8], segment: u64) -> Result<(Vec<Record>, Range<usize>), ReadError> {
    Kind::Log.check_header(file.first_chunk().ok_or_else(|| ReadError::damaged("it is cut short"))?)?;
    let mut records = Vec::new();
    let mut last_frame = HEADER_BYTES..HEADER_BYTES;
    loop {
        let offset = last_frame.end;
        match frame::read(file, Place { segment, offset }) {
            Frame::Whole { mut body, next_offset } => {
                while !body.is_empty() {
                    records.push(format::take(&mut body)?);
                }
                last_frame = offset..next_offset;
            }
            Frame::End if matches!(records.first(), Some(Record::Checkpoint(_))) => {
                return Ok((records, last_frame));
            }
            Frame::End | Frame::Damaged => {
                return Err(ReadError::damaged(format!("the record at byte {offset} fails its checksum")));
            }
        }
    }
}

pub fn replay(dir: &Path) -> Result<Replayed, StoreError> {
    let mut numbers = segment_numbers(dir)?;
    // Old segments are deleted without a sync, so a crash may bring back some and not others. Only the last run
    // of consecutive numbers is the log. If a needed segment is missing, the check for completeness finds that.
    let run = numbers.windows(2).rposition(|pair| pair[0] + 1 != pair[1]).map_or(0, |gap| gap + 1);
    let leftovers = numbers.drain(..run).map(|number| segment_path(dir, number)).collect();
    let mut log = Replayed {
        contents: Contents::default(),
        segments: VecDeque::new(),
        last_frames: VecDeque::new(),
        leftovers,
    };

    let mut unsealed: Option<PathBuf> = None;
    for &number in &numbers {
        let path = segment_path(dir, number);
        let file = read_whole(&path).map_err(StoreError::io(&path))?;
        let (records, last_frame) = read_segment(&file, number).map_err(StoreError::reading(&path))?;
        if let Some(previous) = &unsealed {
            // The previous segment has no seal. That is sound only after a crash between making this segment and
            // sealing that one, and then this is the last segment and holds nothing but its checkpoint.
            let unused = matches!(&records[..], [Record::Checkpoint(marks)] if *marks == log.contents.marks);
            if !unused || Some(&number) != numbers.last() {
                return Err(StoreError::damaged(previous, "its last records are missing"));
            }
            log.leftovers.push(path);
            break;
        }
        unsealed = (!matches!(records.last(), Some(Record::Sealed))).then_some(path);
        let mut highest = None;
        for record in records {
            if let Record::Entry(entry) = &record {
                highest = highest.max(Some(entry.log_id.index));
            }
            log.contents.apply(record);
        }
        log.segments.push_back(Segment { number, highest });
        if log.last_frames.len() == 2 {
            log.last_frames.pop_front();
        }
        log.last_frames.push_back(LastFrame {
            segment: number,
            offset: last_frame.start,
            bytes: file[last_frame].into(),
        });
    }
    if unsealed.is_none() || !log.contents.is_complete() {
        return Err(StoreError::damaged(dir, "a segment file is missing"));
    }

    // An installed snapshot can move the commit index past the entries that this log holds. Raft would then try
    // to apply entries that are not there, so an index that names no entry of this log is dropped.
    let Contents { marks, entries } = &mut log.contents;
    marks.committed =
        marks.committed.filter(|id| entries.get(&id.index).is_some_and(|entry| entry.log_id == *id));
    Ok(log)
}

fn segment_numbers(dir: &Path) -> Result<Vec<u64>, StoreError> {
    let disk = disk::current();
    if !disk.exists(dir) {
        return Err(StoreError::damaged(dir, "it is missing"));
    }
    let mut numbers = Vec::new();
    for name in disk.list(dir).map_err(StoreError::io(dir))? {
        let number = name.to_str().and_then(|name| name.strip_suffix(".wal")?.parse::<u32>().ok());
        numbers.extend(number.map(u64::from));
    }
    numbers.sort_unstable();
    Ok(numbers)
}
