//! One write to a segment, and how a torn write is told from damage.
//!
//! A frame is a 16-byte header, the body, zeros up to a multiple of 16 less four, and a four-byte
//! trailer. The header holds the body's length, a CRC-32 of all that follows it, how many of those
//! bytes are not zero, and a CRC-32 of itself and of the frame's place in the log.
//!
//! Frames are written over zeros, and each is synced before the next begins. So a power cut can harm
//! only the last frame, and only by leaving zeros where its bytes should be. Anything else is damage
//! to data that may have been acknowledged.

use crate::format::words;

const HEADER: usize = 16;
/// A frame that lost its end lacks these four non-zero bytes, whatever its body is. That tells it from a frame
/// in which damage turned a single byte to zero.
const TRAILER: [u8; 4] = *b"END.";

/// Where a frame starts. It is part of the header's checksum, so a frame is valid nowhere else.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub segment: u64,
    pub offset: usize,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Frame<'a> {
    Whole {
        body: &'a [u8],
        next_offset: usize,
    },
    /// Nothing was ever synced from here on.
    End,
    Damaged,
}

fn padded(body_length: usize) -> usize {
    (body_length + TRAILER.len()).next_multiple_of(HEADER)
}

fn nonzero(bytes: &[u8]) -> usize {
    bytes.iter().filter(|byte| **byte != 0).count()
}

fn header_checksum(header: &[u8], place: Place) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(&header[..12]);
    hasher.update([place.segment, place.offset as u64].map(u64::to_le_bytes).as_flattened());
    hasher.finalize()
}

pub fn write(body: &[u8], place: Place, out: &mut Vec<u8>) {
    assert!(!body.is_empty(), "a frame of length zero would be read as the end of the log");
    assert!(place.offset.is_multiple_of(HEADER), "a header must not straddle two sectors of the disk");
    let start = out.len();
    out.resize(start + HEADER, 0);
    out.extend_from_slice(body);
    out.resize(start + HEADER + padded(body.len()) - TRAILER.len(), 0);
    out.extend_from_slice(&TRAILER);
    let (header, rest) = out[start..].split_at_mut(HEADER);
    let fields = [body.len() as u32, crc32fast::hash(rest), nonzero(rest) as u32];
    header[..12].copy_from_slice(fields.map(u32::to_le_bytes).as_flattened());
    let checksum = header_checksum(header, place);
    header[12..].copy_from_slice(&checksum.to_le_bytes());
}

/// The length, checksum and count of non-zero bytes, if a valid header stands at `place`.
fn header_at(file: &[u8], place: Place) -> Option<(usize, u32, usize)> {
    let header = file.get(place.offset..)?.first_chunk()?;
    let [length, checksum, filled, own] = words(header);
    (length > 0 && own == header_checksum(header, place)).then_some((
        length as usize,
        checksum,
        filled as usize,
    ))
}

pub fn read(file: &[u8], place: Place) -> Frame<'_> {
    let from = |offset: usize| file.get(offset..).unwrap_or_default();
    let after_header = place.offset + HEADER;
    let Some((length, checksum, filled)) = header_at(file, place) else {
        if nonzero(from(after_header)) == 0 {
            return Frame::End;
        }
        // A power cut may keep a later sector of the last frame and lose its first. The header is then all
        // zeros, and no frame follows. If one does follow, this frame had been synced, and it is damaged.
        let blank = nonzero(&file[place.offset..after_header]) == 0;
        let mut later = (after_header..file.len()).step_by(HEADER);
        let followed = later.any(|offset| header_at(file, Place { offset, ..place }).is_some());
        return if blank && !followed { Frame::End } else { Frame::Damaged };
    };
    let next_offset = after_header + padded(length);
    let rest = &file[after_header..next_offset.min(file.len())];
    if next_offset <= file.len() && crc32fast::hash(rest) == checksum {
        return Frame::Whole { body: &rest[..length], next_offset };
    }
    // The frame was torn if nothing follows it, and it is cut short or at least two of its bytes are still zeros.
    let last = nonzero(from(next_offset)) == 0;
    if last && (next_offset > file.len() || nonzero(rest) + 2 <= filled) {
        return Frame::End;
    }
    // If only the trailer is harmed, the records are all there. They may have been acknowledged, so they are kept.
    let mut mended = rest[..rest.len().saturating_sub(TRAILER.len())].to_vec();
    mended.extend_from_slice(&TRAILER);
    if next_offset <= file.len() && crc32fast::hash(&mended) == checksum {
        return Frame::Whole { body: &rest[..length], next_offset };
    }
    Frame::Damaged
}
