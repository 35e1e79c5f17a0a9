//! The bytes of every file and peer message.
//!
//! Each format is a module of plain types that depend on nothing else in this crate, and that never
//! change once released. The working types are converted to them at the edge, by their [`Stored`]
//! implementations, so a working type can gain a field without touching old bytes.
//!
//! Files begin with a header that names their [`Kind`] and their format.

mod codec;
mod header;
mod stream;
pub(crate) mod v1;
pub(crate) mod v2;
mod version;

pub use codec::{Malformed, Stored, decode, encode, put, take};
pub(crate) use codec::{put_form, take_form};
pub(crate) use header::{HEADER_BYTES, words};
pub use header::{Kind, ReadError};
pub use stream::{Chunks, ItemReader, seal};
pub use version::Format;
