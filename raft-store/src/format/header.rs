//! The first bytes of every file: what it holds, and in which format.

use std::io;

use super::error::DecodeError;
use super::version::Format;

pub(crate) const HEADER_BYTES: usize = 16;

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(transparent)]
    Io(io::Error),
    #[error("{0}")]
    Damaged(String),
    #[error("it has the newer format {0}")]
    Newer(u32),
    /// It passed its checksums, and has a tag that this release does not know.
    #[error(transparent)]
    Unknown(DecodeError),
}

impl From<DecodeError> for ReadError {
    fn from(error: DecodeError) -> Self {
        // What a newer release wrote must not be called damage, since the advice for that is to discard it.
        match error {
            DecodeError::Malformed(why) => Self::damaged(why),
            DecodeError::NewerFormat(version) => Self::Newer(version),
            DecodeError::UnknownTag { .. } => Self::Unknown(error),
        }
    }
}

impl ReadError {
    pub(crate) fn damaged(why: impl ToString) -> Self {
        Self::Damaged(why.to_string())
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof {
            Self::damaged("it is cut short")
        } else {
            Self::Io(error)
        }
    }
}

/// What a file holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Identity,
    Clock,
    Log,
    /// A backup is a snapshot.
    Snapshot,
}

impl Kind {
    fn magic(self) -> &'static [u8; 8] {
        match self {
            Self::Identity => b"SEATIDEN",
            Self::Clock => b"SEATCLCK",
            Self::Log => b"SEATWLOG",
            Self::Snapshot => b"SEATSNAP",
        }
    }

    /// The magic, the version, and a checksum that tells a newer version from a damaged one.
    pub(crate) fn header(self, format: Format) -> [u8; HEADER_BYTES] {
        let mut header = [0; HEADER_BYTES];
        header[..8].copy_from_slice(self.magic());
        header[8..12].copy_from_slice(&format.number().to_le_bytes());
        let checksum = crc32fast::hash(&header[..12]);
        header[12..].copy_from_slice(&checksum.to_le_bytes());
        header
    }

    pub(crate) fn check_header(self, header: &[u8; HEADER_BYTES]) -> Result<Format, ReadError> {
        let [_, _, version, checksum] = words(header);
        if &header[..8] != self.magic() {
            return Err(ReadError::damaged("it does not begin as such a file does"));
        }
        if checksum != crc32fast::hash(&header[..12]) || version == 0 {
            return Err(ReadError::damaged("its header fails its checksum"));
        }
        Format::numbered(version).ok_or(ReadError::Newer(version))
    }
}

pub(crate) fn words(bytes: &[u8; 16]) -> [u32; 4] {
    let (words, _) = bytes.as_chunks();
    std::array::from_fn(|at| u32::from_le_bytes(words[at]))
}
