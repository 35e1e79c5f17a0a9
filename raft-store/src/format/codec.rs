//! Turning one value into bytes and back, in any format.
//!
//! A value says by its first byte how it was written, so a reader needs no context:
//!
//! | first byte | format |
//! |---|---|
//! | Below `0x7f` | 1. The byte is the number of an enum's variant |
//! | `0x7f` | 2 |
//! | `0x80` plus the format's number | 3 and later. This byte is the *mark*, and a tagged value follows it |

use super::error::{DecodeError, Malformed, TooNew};
use super::tagged::Tagged;
use super::v2;
use super::version::Format;

const MARK: u8 = 0x80;
// The mark `0xff` is kept free, so that it can announce a longer number one day.
const _: () = assert!(Format::NEWEST.number() < 0x7f);

/// A working type that stands by itself in a file or a peer message.
pub trait Stored: Sized {
    /// The oldest format that holds this value.
    fn format(&self) -> Format;

    /// Appends the value in format `least`, or in its own [`format`](Self::format) if that is newer.
    fn put(&self, least: Format, out: &mut Vec<u8>);

    /// Decodes one value from the front of `bytes`, checks its bounds, and moves past it.
    fn take(bytes: &mut &[u8]) -> Result<Self, DecodeError>;
}

impl<A: Stored, B: Stored> Stored for (A, B) {
    fn format(&self) -> Format {
        self.0.format().max(self.1.format())
    }

    fn put(&self, least: Format, out: &mut Vec<u8>) {
        self.0.put(least, out);
        self.1.put(least, out);
    }

    fn take(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        Ok((A::take(bytes)?, B::take(bytes)?))
    }
}

/// Encodes a value in the oldest format that holds it. This is for what is said before the cluster's format
/// is known, such as a greeting.
pub fn encode<T: Stored>(value: &T) -> Vec<u8> {
    encode_at_least(value, Format::V1)
}

/// Like [`encode`], but appends to `out`.
pub fn put<T: Stored>(value: &T, out: &mut Vec<u8>) {
    value.put(Format::V1, out);
}

/// Encodes a value in `format`, or fails if it needs a newer one.
pub fn encode_in<T: Stored>(value: &T, format: Format) -> Result<Vec<u8>, TooNew> {
    let mut bytes = Vec::new();
    put_in(value, format, &mut bytes)?;
    Ok(bytes)
}

/// Like [`encode_in`], but appends to `out`. On failure it appends nothing.
pub fn put_in<T: Stored>(value: &T, format: Format, out: &mut Vec<u8>) -> Result<(), TooNew> {
    let needed = value.format();
    if needed > format {
        return Err(TooNew { needed, allowed: format });
    }
    value.put(format, out);
    Ok(())
}

/// Encodes a value in format `least`, or in a newer one if it needs that. This is for passing on what the
/// cluster has accepted already.
pub fn encode_at_least<T: Stored>(value: &T, least: Format) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.put(least, &mut bytes);
    bytes
}

pub fn take<T: Stored>(bytes: &mut &[u8]) -> Result<T, DecodeError> {
    T::take(bytes)
}

/// Decodes bytes that hold exactly one value.
pub fn decode<T: Stored>(mut bytes: &[u8]) -> Result<T, DecodeError> {
    let value = T::take(&mut bytes)?;
    if bytes.is_empty() { Ok(value) } else { Err(Malformed.into()) }
}

/// The newest format that the writer of a request is known to read, and that this release reads too. A
/// response is written in it.
pub fn written_in(bytes: &[u8]) -> Format {
    match bytes.first() {
        Some(mark @ MARK..) => Format::shared_with((mark - MARK).into()),
        _ if bytes.starts_with(v2::PREFIX) => Format::V2,
        _ => Format::V1,
    }
}

/// How formats 1 and 2 write a type.
pub(crate) trait Positional: Sized {
    /// Call it only for a value that format 1 or 2 holds. It does not look at what later formats added.
    fn put_positional(&self, out: &mut Vec<u8>);
    fn take_positional(bytes: &mut &[u8]) -> Result<Self, Malformed>;
}

/// [`Stored::put`] for a type that has both encodings.
///
/// This is the only caller of [`Positional::put_positional`] on a whole value, and it asks the value's format
/// first. That is why a field can be added without touching the conversions, and still cannot vanish in them.
pub(crate) fn put_marked<T: Tagged + Positional>(value: &T, least: Format, out: &mut Vec<u8>) {
    // Asking a value for its format walks all of it, which is wasted if the answer cannot matter.
    let format = if least == Format::NEWEST { least } else { least.max(value.level()) };
    if format.is_tagged() {
        out.push(MARK + format as u8);
        value.put_tagged(out);
    } else {
        value.put_positional(out);
    }
}

/// [`Stored::take`] for a type that has both encodings, and whose positional bytes never begin like a mark.
pub(crate) fn take_marked<T: Tagged + Positional>(bytes: &mut &[u8]) -> Result<T, DecodeError> {
    match bytes.first() {
        Some(MARK..) => take_tagged(bytes),
        _ => Ok(T::take_positional(bytes)?),
    }
}

/// Decodes a mark and the tagged value after it.
pub(crate) fn take_tagged<T: Tagged>(bytes: &mut &[u8]) -> Result<T, DecodeError> {
    let number = bytes.split_off_first().and_then(|mark| mark.checked_sub(MARK)).ok_or(Malformed)?;
    let format = match Format::numbered(number.into()) {
        Some(format) if format.is_tagged() => format,
        None if u32::from(number) > Format::NEWEST.number() => {
            return Err(DecodeError::NewerFormat(number.into()));
        }
        Some(_) | None => return Err(Malformed.into()),
    };
    let value = T::take_tagged(bytes)?;
    // A release that stops at the mark's format would refuse a newer tag, so every release must.
    if format < Format::NEWEST && value.level() > format {
        return Err(Malformed.into());
    }
    Ok(value)
}
