//! Turning one value into bytes and back. The bytes are
//! [postcard](https://postcard.jamesmunns.com/wire-format), which stores fields and variants by position.

use serde::{Deserialize, Serialize};

/// Bytes that are not a value of the expected type.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the bytes do not hold a value that this release can read")]
pub struct Malformed;

/// A working type that goes into a file or a peer message.
pub trait Stored: Sized {
    /// Appends the value's encoding.
    fn put(&self, out: &mut Vec<u8>);

    /// Decodes one value from the front of `bytes`, checks its bounds, and moves past it.
    fn take(bytes: &mut &[u8]) -> Result<Self, Malformed>;
}

impl<A: Stored, B: Stored> Stored for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn take(bytes: &mut &[u8]) -> Result<Self, Malformed> {
        Ok((A::take(bytes)?, B::take(bytes)?))
    }
}

pub fn put<T: Stored>(value: &T, out: &mut Vec<u8>) {
    value.put(out);
}

pub fn take<T: Stored>(bytes: &mut &[u8]) -> Result<T, Malformed> {
    T::take(bytes)
}

pub fn encode<T: Stored>(value: &T) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.put(&mut bytes);
    bytes
}

/// Decodes bytes that hold exactly one value.
pub fn decode<T: Stored>(mut bytes: &[u8]) -> Result<T, Malformed> {
    let value = T::take(&mut bytes)?;
    if bytes.is_empty() { Ok(value) } else { Err(Malformed) }
}

/// Appends a value of one of the formats' own types.
pub(crate) fn put_form(form: &impl Serialize, out: &mut Vec<u8>) {
    postcard::to_io(form, out).expect("the formats' types have known lengths, and a Vec takes any write");
}

pub(crate) fn take_form<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Malformed> {
    let (form, rest) = postcard::take_from_bytes(bytes).map_err(|_| Malformed)?;
    *bytes = rest;
    Ok(form)
}
