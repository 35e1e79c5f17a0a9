//! Appending to the segment files. Every call here may block on the disk.

use std::collections::VecDeque;
use std::io;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::frame::{self, Place};
use super::record::{Marks, Record, index};
use super::replay::{LastFrame, Replayed, Segment, segment_path};
use crate::error::StoreError;
use crate::files::replace_file;
use crate::format::{self, Format, Kind, SharedFormat, Stored};
use crate::host::disk::{self, Access, File};

const SEGMENT_BYTES: usize = 4 << 20;
const FRAME_BYTES: usize = 1 << 20;
/// A file grows by this many zeros at a time. Syncing a write within the file's length commits no
/// file-system metadata, and takes about half as long as syncing an append.
const GROWTH_BYTES: usize = 256 << 10;

#[derive(Debug)]
pub struct Segments {
    dir: PathBuf,
    /// What records are written in. It may rise at any time, so one segment can hold several formats.
    format: SharedFormat,
    closed: VecDeque<Segment>,
    open: Segment,
    file: Arc<dyn File>,
    /// Where the next frame goes.
    end: usize,
    /// The file's length. All bytes from `end` up to it are zeros.
    length: usize,
    /// What replaying the records written so far gives. The marks in memory may be ahead of it.
    marks: Marks,
}

impl Segments {
    /// Starts a log in an empty directory.
    pub async fn create(dir: &Path, marks: &Marks, format: Format) -> Result<(), StoreError> {
        begin_segment(dir, 1, marks, format).await?;
        Ok(())
    }

    /// Cuts off a torn tail, and makes what is left durable.
    ///
    /// What was read may be only in the page cache. The last process may have been killed before a sync,
    /// or its sync may have failed, after which the kernel keeps the pages and takes them for written. So
    /// a sync is not enough, and the last frame is written again. That frame may be the seal of the
    /// segment before the last, since the next segment is made first.
    pub async fn resume(dir: &Path, log: &Replayed, format: SharedFormat) -> Result<Self, StoreError> {
        let disk = disk::current();
        for path in &log.leftovers {
            disk.remove(path).map_err(StoreError::io(path))?;
        }
        let mut closed = log.segments.clone();
        let open = closed.pop_back().ok_or_else(|| StoreError::damaged(dir, "it has no segment"))?;
        let mut rewritten = None;
        for frame in &log.last_frames {
            let path = segment_path(dir, frame.segment);
            rewritten = Some(write_again(&path, frame).await.map_err(StoreError::io(&path))?);
        }
        assert_eq!(
            log.last_frames.back().map(|frame| frame.segment),
            Some(open.number),
            "the last frame must lie in the segment that is appended to"
        );
        let (file, end) = rewritten.expect("every segment has a frame");
        // The last process may have made a segment without syncing its name into the directory.
        disk.sync_dir(dir).await.map_err(StoreError::io(dir))?;
        let marks = log.contents.marks.clone();
        Ok(Self { dir: dir.into(), format, closed, open, file, end, length: end, marks })
    }

    /// Returns once the records are durable.
    pub async fn write(&mut self, records: &[Record]) -> Result<(), StoreError> {
        if records.is_empty() {
            // An empty write is a probe of whether the disk still answers, so it must reach the disk.
            return self
                .file
                .sync_data()
                .await
                .map_err(StoreError::io(&segment_path(&self.dir, self.open.number)));
        }
        let mut body = Vec::new();
        for (at, record) in records.iter().enumerate() {
            record.put(self.format.get(), &mut body);
            self.marks.apply(record);
            if let Record::Entry(entry) = record {
                self.open.highest = self.open.highest.max(Some(entry.log_id.index));
            }
            if body.len() >= FRAME_BYTES || at + 1 == records.len() {
                self.write_frame(&body).await?;
                body.clear();
            }
        }
        Ok(())
    }

    pub fn is_full(&self) -> bool {
        self.end >= SEGMENT_BYTES
    }

    /// The numbers of the segments that are not obsolete.
    pub fn numbers(&self) -> RangeInclusive<u64> {
        self.closed.front().unwrap_or(&self.open).number..=self.open.number
    }

    /// Moves on to a new segment.
    ///
    /// The next segment is made before this one is sealed. A seal therefore proves that a later file existed, and
    /// replay can tell a lost file from the end of the log. A crash between the two steps leaves a new segment
    /// with only its checkpoint, which replay discards.
    pub async fn roll(&mut self) -> Result<(), StoreError> {
        // Replay discards such a segment only if its checkpoint equals what the segments before it give. The
        // marks are written here too, because a restart may have corrected them in memory alone.
        self.write(&[Record::Checkpoint(self.marks.clone())]).await?;
        let next = Segment { number: self.open.number + 1, highest: None };
        let (file, end) = begin_segment(&self.dir, next.number, &self.marks, self.format.get()).await?;
        self.write(&[Record::Sealed]).await?;
        self.closed.push_back(std::mem::replace(&mut self.open, next));
        (self.file, self.end, self.length) = (file, end, end);
        Ok(())
    }

    /// The files whose entries are all purged, for the caller to delete. Only the oldest are taken, since replay
    /// needs the segments that remain to be consecutive.
    pub fn take_obsolete(&mut self) -> Vec<PathBuf> {
        let purged = index(self.marks.purged);
        // A segment may hold entries that were truncated since, which lie beyond all that can be purged.
        let last = index(self.marks.last);
        let count = self.closed.iter().take_while(|segment| segment.highest.min(last) <= purged).count();
        self.closed.drain(..count).map(|segment| segment_path(&self.dir, segment.number)).collect()
    }

    /// Writes one frame and syncs it. The next frame must not begin before that, or a power cut could tear a
    /// frame that is not the last, and replay would take that for damage.
    async fn write_frame(&mut self, body: &[u8]) -> Result<(), StoreError> {
        assert!(self.end <= self.length, "a frame must follow the one before it without a gap");
        let mut bytes = Vec::with_capacity(body.len() + 64);
        frame::write(body, Place { segment: self.open.number, offset: self.end }, &mut bytes);
        let end = self.end + bytes.len();
        if end > self.length {
            self.length = end.next_multiple_of(GROWTH_BYTES);
            bytes.resize(self.length - self.end, 0);
        }
        let failed = |cause| StoreError::Io { path: segment_path(&self.dir, self.open.number), cause };
        self.file.write_all_at(&bytes, self.end as u64).map_err(failed)?;
        self.file.sync_data().await.map_err(failed)?;
        self.end = end;
        Ok(())
    }
}

/// Returns the file, which now ends with the frame, and its length.
async fn write_again(path: &Path, frame: &LastFrame) -> io::Result<(Arc<dyn File>, usize)> {
    let end = frame.offset + frame.bytes.len();
    let file = disk::current().open(path, Access::Write)?;
    file.set_length(end as u64)?;
    file.write_all_at(&frame.bytes, frame.offset as u64)?;
    file.sync_all().await?;
    Ok((file.into(), end))
}

/// Makes a segment that holds only its checkpoint. The file is renamed into place once it is synced, so a power
/// cut never leaves a segment with a torn header or without a checkpoint.
async fn begin_segment(
    dir: &Path,
    number: u64,
    marks: &Marks,
    format: Format,
) -> Result<(Arc<dyn File>, usize), StoreError> {
    // Format 2 added nothing to the records, and its segments say 1.
    let mut bytes = Kind::Log.header(if format.is_tagged() { format } else { Format::V1 }).to_vec();
    let place = Place { segment: number, offset: bytes.len() };
    frame::write(&format::encode_at_least(&Record::Checkpoint(marks.clone()), format), place, &mut bytes);
    let file = replace_file(&segment_path(dir, number), &bytes).await?;
    Ok((file, bytes.len()))
}
