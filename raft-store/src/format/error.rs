//! Why a value could not be read or written.

use super::version::Format;

/// Bytes that are not a value of the expected type.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the bytes do not hold a value that this release can read")]
pub struct Malformed;

/// Why bytes could not be decoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    #[error(transparent)]
    Malformed(#[from] Malformed),
    #[error("a newer release wrote it in format {0}, and this one reads up to format {newest}", newest = Format::NEWEST)]
    NewerFormat(u32),
    #[error("a newer release wrote it: this one does not know tag {tag} of {owner}")]
    UnknownTag { owner: &'static str, tag: u64 },
}

/// A value that the format which was asked for cannot hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("it needs format {needed}, and only format {allowed} may be written")]
pub struct TooNew {
    pub needed: Format,
    pub allowed: Format,
}
