//! The encodings that every file and peer message is made of.
//!
//! Values are [postcard](https://postcard.jamesmunns.com/wire-format) of our own types. openraft's
//! types change between its releases, so [`raft`] maps them to ours. Files begin with a [`Kind`] and
//! the format [`VERSION`].

pub mod raft;
mod stream;

use std::io;

use serde::{Deserialize, Serialize};
pub use stream::{ItemReader, ItemWriter};

/// The format that this release writes, and the newest that it reads.
pub const VERSION: u32 = 1;

pub(crate) const HEADER_BYTES: usize = 16;

/// Bytes that are not a value of the expected type.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the bytes do not hold a value that this release can read")]
pub struct Malformed;

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(transparent)]
    Io(io::Error),
    #[error("{0}")]
    Damaged(String),
    #[error("it has the newer format {0}")]
    Newer(u32),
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
    pub(crate) fn header(self) -> [u8; HEADER_BYTES] {
        let mut header = [0; HEADER_BYTES];
        header[..8].copy_from_slice(self.magic());
        header[8..12].copy_from_slice(&VERSION.to_le_bytes());
        let checksum = crc32fast::hash(&header[..12]);
        header[12..].copy_from_slice(&checksum.to_le_bytes());
        header
    }

    pub(crate) fn check_header(self, header: &[u8; HEADER_BYTES]) -> Result<(), ReadError> {
        let [_, _, version, checksum] = words(header);
        if &header[..8] != self.magic() {
            return Err(ReadError::damaged("it does not begin as such a file does"));
        }
        if checksum != crc32fast::hash(&header[..12]) || version == 0 {
            return Err(ReadError::damaged("its header fails its checksum"));
        }
        if version > VERSION { Err(ReadError::Newer(version)) } else { Ok(()) }
    }
}

pub(crate) fn words(bytes: &[u8; 16]) -> [u32; 4] {
    let (words, _) = bytes.as_chunks();
    std::array::from_fn(|at| u32::from_le_bytes(words[at]))
}

/// Appends a value's encoding.
pub fn put<T: Serialize + ?Sized>(value: &T, out: &mut Vec<u8>) {
    postcard::to_io(value, out).expect("our types have known lengths, and a Vec takes any write");
}

/// Decodes one value from the front of `bytes`, and moves past it.
pub fn take<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Malformed> {
    let (value, rest) = postcard::take_from_bytes(bytes).map_err(|_| Malformed)?;
    *bytes = rest;
    Ok(value)
}

pub fn encode<T: Serialize + ?Sized>(value: &T) -> Vec<u8> {
    let mut bytes = Vec::new();
    put(value, &mut bytes);
    bytes
}

/// Decodes bytes that hold exactly one value.
pub fn decode<'a, T: Deserialize<'a>>(mut bytes: &'a [u8]) -> Result<T, Malformed> {
    take(&mut bytes).ok().filter(|_| bytes.is_empty()).ok_or(Malformed)
}
