//! The bytes of every file and peer message.
//!
//! From format 3 on, the working types are written directly in the tagged encoding. `tagged` defines
//! that encoding, and the tables in the crate's `tags` module give each field and variant its tag.
//!
//! Formats 1 and 2 store fields by position. Each is a module of plain types that never change, and the
//! crate's `convert` module maps the working types to them. Nothing new is ever added there.
//!
//! Files begin with a header that names their [`Kind`] and their format.

mod codec;
mod error;
mod header;
mod plain;
mod stream;
pub(crate) mod tagged;
pub(crate) mod v1;
pub(crate) mod v2;
mod version;

pub(crate) use codec::{Positional, put_marked, take_marked, take_tagged};
pub use codec::{Stored, decode, encode, encode_at_least, encode_in, put, put_in, take, written_in};
pub use error::{DecodeError, Malformed, TooNew};
pub(crate) use header::{HEADER_BYTES, words};
pub use header::{Kind, ReadError};
pub(crate) use plain::{put_form, take_form};
pub use stream::{Chunks, ItemReader, seal};
pub use tagged::Line;
pub use version::{Format, SharedFormat};
