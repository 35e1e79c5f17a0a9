//! The conversion to format 1 as a trait, and its mechanical cases.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;

use crate::format::{Format, Malformed};

/// A working type that format 1 can hold.
pub(super) trait V1: Sized + 'static {
    /// The type in [`v1`](crate::format::v1) that stands for it.
    type Form<'a>;

    fn to_v1(&self) -> Self::Form<'_>;
    fn from_v1(form: Self::Form<'_>) -> Result<Self, Malformed>;
}

/// For a struct whose form has the same fields.
macro_rules! same_fields {
    ($name:ident => $form:ty { $($field:ident),+ $(,)? }) => {
        impl V1 for $name {
            type Form<'a> = $form;

            fn to_v1(&self) -> Self::Form<'_> {
                let Self { $($field),+ } = self;
                v1::$name { $($field: $field.to_v1()),+ }
            }

            fn from_v1(form: Self::Form<'_>) -> Result<Self, Malformed> {
                Ok(Self { $($field: V1::from_v1(form.$field)?),+ })
            }
        }
    };
}

/// For an enum whose form has the same variants.
macro_rules! same_variants {
    ($name:ident => $form:ty {
        $($variant:ident $(($($position:ident),+))? $({ $($field:ident),+ })?),+ $(,)?
    }) => {
        impl V1 for $name {
            type Form<'a> = $form;

            fn to_v1(&self) -> Self::Form<'_> {
                match self {
                    $(Self::$variant $(($($position),+))? $({ $($field),+ })? => {
                        v1::$name::$variant $(($($position.to_v1()),+))? $({ $($field: $field.to_v1()),+ })?
                    })+
                }
            }

            fn from_v1(form: Self::Form<'_>) -> Result<Self, Malformed> {
                Ok(match form {
                    $(v1::$name::$variant $(($($position),+))? $({ $($field),+ })? => {
                        Self::$variant $(($(V1::from_v1($position)?),+))? $({ $($field: V1::from_v1($field)?),+ })?
                    })+
                })
            }
        }
    };
}

/// For a newtype that is stored as the number inside it.
macro_rules! same_number {
    ($($name:ident => $form:ty),+ $(,)?) => {
        $(impl V1 for $name {
            type Form<'a> = $form;

            fn to_v1(&self) -> $form {
                self.0
            }

            fn from_v1(form: $form) -> Result<Self, Malformed> {
                Ok(Self(form))
            }
        })+
    };
}

/// For text that `$parse` checks.
macro_rules! checked_text {
    ($($name:ident => $parse:expr),+ $(,)?) => {
        $(impl V1 for $name {
            type Form<'a> = &'a str;

            fn to_v1(&self) -> &str {
                self.as_str()
            }

            fn from_v1(text: &str) -> Result<Self, Malformed> {
                $parse(text).map_err(|_| Malformed)
            }
        })+
    };
}

/// For a type that stands by itself in a file or a message, and that format 1 can always hold.
macro_rules! stored_as_v1 {
    ($($name:ty),+ $(,)?) => {
        $(impl crate::format::Stored for $name {
            fn put(&self, out: &mut Vec<u8>) {
                crate::format::put_form(&self.to_v1(), out);
            }

            fn take(bytes: &mut &[u8]) -> Result<Self, Malformed> {
                Self::from_v1(crate::format::take_form(bytes)?)
            }
        })+
    };
}

/// For an enum that stands by itself, and that has variants which only format 2 holds.
macro_rules! stored_by_variant {
    ($name:ident {
        $($module:ident { $($variant:ident $(($($position:ident),+))? $({ $($field:ident),+ })?),+ $(,)? })+
    }) => {
        impl crate::format::Stored for $name {
            fn put(&self, out: &mut Vec<u8>) {
                match self {
                    $($(Self::$variant $(($($position),+))? $({ $($field),+ })? => {
                        out.extend_from_slice($module::PREFIX);
                        let form = $module::$name::$variant $(($($position.to_v1()),+))? $({ $($field: $field.to_v1()),+ })?;
                        crate::format::put_form(&form, out);
                    })+)+
                }
            }

            /// The newest format is listed first, since format 1's prefix is empty.
            fn take(bytes: &mut &[u8]) -> Result<Self, Malformed> {
                $(if let Some(rest) = bytes.strip_prefix($module::PREFIX) {
                    *bytes = rest;
                    return Ok(match crate::format::take_form(bytes)? {
                        $($module::$name::$variant $(($($position),+))? $({ $($field),+ })? => {
                            Self::$variant $(($(V1::from_v1($position)?),+))? $({ $($field: V1::from_v1($field)?),+ })?
                        })+
                    });
                })+
                Err(Malformed)
            }
        }
    };
}

pub(super) use {checked_text, same_fields, same_number, same_variants, stored_as_v1, stored_by_variant};

macro_rules! unchanged {
    ($($name:ty),+) => {
        $(impl V1 for $name {
            type Form<'a> = Self;

            fn to_v1(&self) -> Self {
                self.to_owned()
            }

            fn from_v1(form: Self) -> Result<Self, Malformed> {
                Ok(form)
            }
        })+
    };
}

unchanged!(bool, u32, u64, i64, Bytes);
checked_text!(String => str::parse::<String>);

impl V1 for Format {
    type Form<'a> = u32;

    fn to_v1(&self) -> u32 {
        self.number()
    }

    fn from_v1(number: u32) -> Result<Self, Malformed> {
        Self::numbered(number).ok_or(Malformed)
    }
}

impl<T: V1> V1 for Option<T> {
    type Form<'a> = Option<T::Form<'a>>;

    fn to_v1(&self) -> Self::Form<'_> {
        self.as_ref().map(T::to_v1)
    }

    fn from_v1(form: Self::Form<'_>) -> Result<Self, Malformed> {
        form.map(T::from_v1).transpose()
    }
}

impl<T: V1> V1 for Arc<T> {
    type Form<'a> = T::Form<'a>;

    fn to_v1(&self) -> Self::Form<'_> {
        T::to_v1(self)
    }

    fn from_v1(form: Self::Form<'_>) -> Result<Self, Malformed> {
        T::from_v1(form).map(Self::new)
    }
}

impl<A: V1, B: V1> V1 for (A, B) {
    type Form<'a> = (A::Form<'a>, B::Form<'a>);

    fn to_v1(&self) -> Self::Form<'_> {
        (self.0.to_v1(), self.1.to_v1())
    }

    fn from_v1((a, b): Self::Form<'_>) -> Result<Self, Malformed> {
        Ok((A::from_v1(a)?, B::from_v1(b)?))
    }
}

impl<T: V1> V1 for Vec<T> {
    type Form<'a> = Vec<T::Form<'a>>;

    fn to_v1(&self) -> Self::Form<'_> {
        self.iter().map(T::to_v1).collect()
    }

    fn from_v1(form: Self::Form<'_>) -> Result<Self, Malformed> {
        form.into_iter().map(T::from_v1).collect()
    }
}

impl<T: V1 + Ord> V1 for BTreeSet<T> {
    type Form<'a> = Vec<T::Form<'a>>;

    fn to_v1(&self) -> Self::Form<'_> {
        self.iter().map(T::to_v1).collect()
    }

    fn from_v1(form: Self::Form<'_>) -> Result<Self, Malformed> {
        form.into_iter().map(T::from_v1).collect()
    }
}

impl<K: V1 + Ord, V: V1> V1 for BTreeMap<K, V> {
    type Form<'a> = Vec<(K::Form<'a>, V::Form<'a>)>;

    fn to_v1(&self) -> Self::Form<'_> {
        self.iter().map(|(key, value)| (key.to_v1(), value.to_v1())).collect()
    }

    fn from_v1(form: Self::Form<'_>) -> Result<Self, Malformed> {
        form.into_iter().map(<(K, V)>::from_v1).collect()
    }
}
