//! Numbers, text and collections in the tagged encoding.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;

use super::{Optional, Tagged, deepest};
use crate::format::{DecodeError, Format, Malformed, put_form, take_form};

/// A list's length is only a claim until its elements have been read, so no more than this is reserved for it.
const MAX_RESERVED_BYTES: usize = 64 << 10;

/// For a newtype that is stored as the number inside it.
macro_rules! tagged_number {
    ($($name:ident),+ $(,)?) => {
        $(impl $crate::format::tagged::Tagged for $name {
            const DEPTH: usize = 0;

            fn level(&self) -> $crate::format::Format {
                $crate::format::Format::V1
            }

            fn put_tagged(&self, out: &mut Vec<u8>) {
                $crate::format::put_form(&self.0, out);
            }

            fn take_tagged(bytes: &mut &[u8]) -> Result<Self, $crate::format::DecodeError> {
                Ok(Self($crate::format::take_form(bytes)?))
            }
        })+
    };
}

/// For text that has `as_str`, and that `$parse` checks against its bounds.
macro_rules! tagged_text {
    ($($name:ident => $parse:expr),+ $(,)?) => {
        $(impl $crate::format::tagged::Tagged for $name {
            const DEPTH: usize = 0;

            fn level(&self) -> $crate::format::Format {
                $crate::format::Format::V1
            }

            fn put_tagged(&self, out: &mut Vec<u8>) {
                $crate::format::put_form(&self.as_str(), out);
            }

            fn take_tagged(bytes: &mut &[u8]) -> Result<Self, $crate::format::DecodeError> {
                let text: &str = $crate::format::take_form(bytes)?;
                $parse(text).map_err(|_| $crate::format::Malformed.into())
            }
        })+
    };
}

pub(crate) use {tagged_number, tagged_text};

macro_rules! as_postcard {
    ($($name:ty),+) => {
        $(impl Tagged for $name {
            const DEPTH: usize = 0;

            fn level(&self) -> Format {
                Format::V1
            }

            fn put_tagged(&self, out: &mut Vec<u8>) {
                put_form(self, out);
            }

            fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
                Ok(take_form(bytes)?)
            }
        })+
    };
}

as_postcard!(bool, u32, u64, i64, String, Bytes);

impl Tagged for Format {
    const DEPTH: usize = 0;

    fn level(&self) -> Format {
        Self::V1
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        self.number().put_tagged(out);
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        match u32::take_tagged(bytes)? {
            0 => Err(Malformed.into()),
            number => Self::numbered(number).ok_or(DecodeError::NewerFormat(number)),
        }
    }
}

/// As a required field or an element, an `Option` is a boolean and then the value if there is one.
impl<T: Tagged> Tagged for Option<T> {
    const DEPTH: usize = 1 + T::DEPTH;

    fn level(&self) -> Format {
        self.as_ref().map_or(Format::V1, T::level)
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        self.is_some().put_tagged(out);
        if let Some(value) = self {
            value.put_tagged(out);
        }
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        if bool::take_tagged(bytes)? { T::take_tagged(bytes).map(Some) } else { Ok(None) }
    }
}

impl<T: Tagged> Tagged for Arc<T> {
    const DEPTH: usize = T::DEPTH;

    fn level(&self) -> Format {
        T::level(self)
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        T::put_tagged(self, out);
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        T::take_tagged(bytes).map(Self::new)
    }
}

impl<A: Tagged, B: Tagged> Tagged for (A, B) {
    const DEPTH: usize = 1 + deepest(&[A::DEPTH, B::DEPTH]);

    fn level(&self) -> Format {
        self.0.level().max(self.1.level())
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        self.0.put_tagged(out);
        self.1.put_tagged(out);
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        Ok((A::take_tagged(bytes)?, B::take_tagged(bytes)?))
    }
}

fn highest_level<'a, T: Tagged + 'a>(elements: impl Iterator<Item = &'a T>) -> Format {
    elements.map(T::level).max().unwrap_or(Format::V1)
}

fn put_elements<'a, T: Tagged + 'a>(elements: impl ExactSizeIterator<Item = &'a T>, out: &mut Vec<u8>) {
    put_form(&elements.len(), out);
    for element in elements {
        element.put_tagged(out);
    }
}

impl<T: Tagged> Tagged for Vec<T> {
    const DEPTH: usize = 1 + T::DEPTH;

    fn level(&self) -> Format {
        highest_level(self.iter())
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        put_elements(self.iter(), out);
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        let length: usize = take_form(bytes)?;
        if length > bytes.len() {
            return Err(Malformed.into());
        }
        let mut elements = Self::with_capacity(length.min(MAX_RESERVED_BYTES / size_of::<T>().max(1)));
        for _ in 0..length {
            elements.push(T::take_tagged(bytes)?);
        }
        Ok(elements)
    }
}

impl<T: Tagged + Ord> Tagged for BTreeSet<T> {
    const DEPTH: usize = Vec::<T>::DEPTH;

    fn level(&self) -> Format {
        highest_level(self.iter())
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        put_elements(self.iter(), out);
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        let elements = Vec::<T>::take_tagged(bytes)?;
        if !elements.is_sorted_by(|a, b| a < b) {
            return Err(Malformed.into());
        }
        Ok(Self::from_iter(elements))
    }
}

impl<K: Tagged + Ord, V: Tagged> Tagged for BTreeMap<K, V> {
    const DEPTH: usize = Vec::<(K, V)>::DEPTH;

    fn level(&self) -> Format {
        highest_level(self.keys()).max(highest_level(self.values()))
    }

    fn put_tagged(&self, out: &mut Vec<u8>) {
        put_form(&self.len(), out);
        for (key, value) in self {
            key.put_tagged(out);
            value.put_tagged(out);
        }
    }

    fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
        let pairs = Vec::<(K, V)>::take_tagged(bytes)?;
        if !pairs.is_sorted_by(|(a, _), (b, _)| a < b) {
            return Err(Malformed.into());
        }
        Ok(Self::from_iter(pairs))
    }
}

impl<T: Tagged> Optional for Option<T> {
    type Present = T;

    fn absent() -> Self {
        None
    }

    fn present(&self) -> Option<&T> {
        self.as_ref()
    }

    fn from_present(value: T) -> Self {
        Some(value)
    }
}

/// Makes a type fit for an optional field, which is absent when it has the value `$absent`.
macro_rules! absent_when {
    ($(<$($parameter:ident $(: $bound:path)?),+>)? for $name:ty, $absent:expr, $is_absent:expr) => {
        impl$(<$($parameter: $crate::format::tagged::Tagged $(+ $bound)?),+>)? $crate::format::tagged::Optional
            for $name
        {
            type Present = Self;

            fn absent() -> Self {
                $absent
            }

            fn present(&self) -> Option<&Self> {
                if $is_absent(self) { None } else { Some(self) }
            }

            fn from_present(value: Self) -> Self {
                value
            }
        }
    };
}

pub(crate) use absent_when;

absent_when!(for bool, false, |flag: &bool| !flag);
absent_when!(<T> for Vec<T>, Self::new(), Self::is_empty);
absent_when!(<T: Ord> for BTreeSet<T>, Self::new(), Self::is_empty);
absent_when!(<K: Ord, V> for BTreeMap<K, V>, Self::new(), Self::is_empty);
