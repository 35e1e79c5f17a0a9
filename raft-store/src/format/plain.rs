//! Plain values, which every format writes in the same way.

use serde::{Deserialize, Serialize};

use super::error::Malformed;

/// Appends the [postcard](https://postcard.jamesmunns.com/wire-format) encoding of a plain value.
pub(crate) fn put_form(form: &impl Serialize, out: &mut Vec<u8>) {
    postcard::to_io(form, out).expect("the formats' types have known lengths, and a Vec takes any write");
}

pub(crate) fn take_form<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Malformed> {
    let (form, rest) = postcard::take_from_bytes(bytes).map_err(|_| Malformed)?;
    *bytes = rest;
    Ok(form)
}
