//! The tagged encoding, which format 3 and every later format use.
//!
//! | value | bytes |
//! |---|---|
//! | A number, text or a boolean | As [postcard](https://postcard.jamesmunns.com/wire-format) writes it |
//! | A list, a set or a map | Its length, then its elements. The keys of a set or a map must rise |
//! | A struct | A presence bitmap, then its required fields, then the optional fields that are present, by rising tag |
//! | An enum | Twice the variant's tag, plus 1 if a presence bitmap follows. Then the fields, as for a struct |
//!
//! A presence bitmap is a varint whose bit `n` says that the optional field with tag `n` is present. It
//! cannot express a repeated tag or a wrong order. Required fields need no tag, because they are fixed when a
//! type is first stored: old data would lack one that was added later.
//!
//! **An unknown tag is refused, never skipped.** A replica that skipped a field would apply a different
//! command from the others. So nothing carries a length for skipping, and each tag has a *level*, the format
//! that brought it. A value's level is the highest among the tags that it uses, and it is not proposed before
//! the cluster has reached that format.
//!
//! # Why not a library's encoding
//!
//! prost and minicbor skip unknown fields. bilrost can refuse them, but it has no levels, so each field would
//! need a second line elsewhere that nothing forces its author to write. It also builds a value from an empty
//! one, and a principal or a limit has no valid empty value. And it spends a byte on the key of each field
//! that is present, where a whole session takes about 60 bytes.
//!
//! # Bounds
//!
//! A type's depth is a constant, so a recursive type does not compile and no input can overflow the stack. A
//! length is checked against the bytes that are left, and memory is reserved for few elements before they have
//! been read.

mod table;
mod values;

use std::fmt;
use std::marker::PhantomData;

pub(crate) use table::{fields, shape, tables, tagged_enum, tagged_struct};
pub(crate) use values::{absent_when, tagged_number, tagged_text};

use super::error::{DecodeError, Malformed};
use super::plain::{put_form, take_form};
use super::version::Format;

/// How deeply values may nest.
pub(crate) const MAX_DEPTH: usize = 24;

/// A type that the tagged encoding can write. Every value takes at least one byte.
pub(crate) trait Tagged: Sized {
    /// How deeply other values nest in it.
    const DEPTH: usize;

    /// The oldest format that holds this value.
    fn level(&self) -> Format;
    fn put_tagged(&self, out: &mut Vec<u8>);
    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError>;
}

/// The type of an optional field. One of its values, such as `None` or an empty list, is stored by leaving
/// the tag out. Data from before the field existed decodes to that value, so it must mean the old behaviour.
pub(crate) trait Optional: Sized {
    /// What is written when the field is present.
    type Present: Tagged;

    fn absent() -> Self;
    fn present(&self) -> Option<&Self::Present>;
    fn from_present(value: Self::Present) -> Self;
}

/// Makes values of `T` from their required fields, with every optional field absent. The tables give it the
/// function `new` for a struct, and one named after each variant for an enum.
///
/// The conversions from formats 1 and 2 start from these, so they need not name a field that is added later.
pub(crate) struct Bare<T>(PhantomData<T>);

/// One line of a table: a struct, a variant or an optional field. The tests pin all of them.
#[derive(Debug, Clone, Copy)]
pub struct Line {
    /// The type, and for a field of a variant that variant.
    pub owner: &'static str,
    /// The tag and its level. A struct itself has none.
    pub tag: Option<(u64, Format)>,
    /// The name, with the field's type or with the required fields.
    pub text: &'static str,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The compiler spaces the text of a macro's input as it likes.
        let text = String::from_iter(self.text.split_whitespace());
        match self.tag {
            Some((tag, level)) => write!(f, "{} {tag} V{level} {text}", self.owner),
            None => write!(f, "{} {text}", self.owner),
        }
    }
}

pub(crate) const fn deepest(depths: &[usize]) -> usize {
    match depths {
        [] => 0,
        [first, rest @ ..] => {
            let others = deepest(rest);
            if *first < others { others } else { *first }
        }
    }
}

/// Whether each tag is above the one before it, which also shows that none is used twice.
pub(crate) const fn are_rising(tags: &[u64]) -> bool {
    match tags {
        [] | [_] => true,
        [first, rest @ ..] => *first < rest[0] && are_rising(rest),
    }
}

/// Which optional fields of a struct or a variant are present.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Bitmap(u64);

impl Bitmap {
    /// The bitmap of all these tags. In a constant, it stops the build if they are not fit for one.
    pub const fn of(tags: &[u64]) -> Self {
        assert!(are_rising(tags), "the tags of optional fields must rise");
        match tags {
            [] => Self(0),
            [first, rest @ ..] => {
                assert!(*first < 64, "a bitmap holds the tags 0 to 63; group further fields in a struct");
                Self(1 << *first | Self::of(rest).0)
            }
        }
    }

    pub fn with(self, tag: u64, field: &impl Optional) -> Self {
        Self(self.0 | u64::from(field.present().is_some()) << tag)
    }

    pub fn put(self, out: &mut Vec<u8>) {
        put_form(&self.0, out);
    }

    pub fn take(bytes: &mut &[u8]) -> Result<Self, Malformed> {
        take_form(bytes).map(Self)
    }

    /// Writes a variant's tag, and this bitmap unless it is empty.
    pub fn put_after_tag(self, tag: u64, out: &mut Vec<u8>) {
        if self.0 == 0 {
            put_form(&(tag * 2), out);
        } else {
            put_form(&(tag * 2 + 1, self.0), out);
        }
    }

    /// Reads what [`put_after_tag`](Self::put_after_tag) wrote.
    pub fn take_after_tag(bytes: &mut &[u8]) -> Result<(u64, Self), Malformed> {
        let head: u64 = take_form(bytes)?;
        if head.is_multiple_of(2) {
            return Ok((head / 2, Self(0)));
        }
        match Self::take(bytes)? {
            Self(0) => Err(Malformed),
            present => Ok((head / 2, present)),
        }
    }

    pub fn require_within(self, known: Self, owner: &'static str) -> Result<(), DecodeError> {
        match self.0 & !known.0 {
            0 => Ok(()),
            unknown => Err(DecodeError::UnknownTag { owner, tag: unknown.trailing_zeros().into() }),
        }
    }

    pub fn take_field<T: Optional>(self, tag: u64, bytes: &mut &[u8]) -> Result<T, DecodeError> {
        if self.0 & 1 << tag == 0 {
            return Ok(T::absent());
        }
        let field = T::from_present(Tagged::take_tagged(bytes)?);
        // An empty list under a new tag would have an old level, although old releases cannot read its bytes.
        if field.present().is_none() {
            return Err(Malformed.into());
        }
        Ok(field)
    }
}
