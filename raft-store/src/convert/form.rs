//! The conversion to a format's types as a trait, and its mechanical cases.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;

use crate::format::{Format, Malformed};

/// A working type that one type of one format can always hold.
pub(crate) trait Convert: Sized + 'static {
    /// The type in [`v1`](crate::format::v1) or [`v2`](crate::format::v2) that stands for it.
    type Form<'a>;

    fn to_form(&self) -> Self::Form<'_>;
    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed>;
}

/// A working type of which format 1 holds only some values. Its [`Convert`] is for those.
pub(super) trait ConvertNewer: Convert {
    /// The type in [`v2`](crate::format::v2) that holds the others.
    type Newer<'a>;

    /// None if format 1 holds the value.
    fn to_newer(&self) -> Option<Self::Newer<'_>>;
    fn from_newer(form: Self::Newer<'_>) -> Result<Self, Malformed>;
}

/// For a struct whose form has fields of the same names. Those before the semicolon are the required fields of
/// its table, in that order.
macro_rules! same_fields {
    ($name:ident => $form:ty { $($required:ident),* $(; $($optional:ident),+)? $(,)? }) => {
        impl Convert for $name {
            type Form<'a> = $form;

            fn to_form(&self) -> Self::Form<'_> {
                type Form<'a> = $form;
                Form { $($required: self.$required.to_form(),)* $($($optional: self.$optional.to_form(),)+)? }
            }

            fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
                #[allow(unused_mut)]
                let mut value = crate::format::tagged::Bare::<Self>::new($(Convert::from_form(form.$required)?),*);
                $($(value.$optional = Convert::from_form(form.$optional)?;)+)?
                Ok(value)
            }
        }
    };
}

/// For an enum whose form has variants of the same names. Their fields are the required ones of its table.
macro_rules! same_variants {
    ($name:ident => $form:ty {
        $($variant:ident $(($($position:ident),+))? $({ $($field:ident),+ })?),+ $(,)?
    }) => {
        impl Convert for $name {
            type Form<'a> = $form;

            fn to_form(&self) -> Self::Form<'_> {
                type Form<'a> = $form;
                #[allow(unreachable_patterns)]
                match self {
                    $(super::form::older_fields!($variant $(($($position),+))? $({ $($field),+ })?) => {
                        Form::$variant $(($($position.to_form()),+))? $({ $($field: $field.to_form()),+ })?
                    })+
                    _ => unreachable!("the level of a newer variant keeps it from this format"),
                }
            }

            fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
                type Form<'a> = $form;
                Ok(match form {
                    $(Form::$variant $(($($position),+))? $({ $($field),+ })? => {
                        crate::format::tagged::Bare::<Self>::$variant(
                            $($(Convert::from_form($position)?),+)? $($(Convert::from_form($field)?),+)?
                        )
                    })+
                })
            }
        }
    };
}

/// A pattern for a variant that binds the fields which it had in formats 1 and 2.
macro_rules! older_fields {
    ($variant:ident ($($position:ident),+)) => { Self::$variant($($position,)+ ..) };
    ($variant:ident $({ $($field:ident),+ })?) => { Self::$variant { $($($field,)+)? .. } };
}

/// For a newtype that is stored as the number inside it.
macro_rules! same_number {
    ($($name:ident => $form:ty),+ $(,)?) => {
        $(impl Convert for $name {
            type Form<'a> = $form;

            fn to_form(&self) -> $form {
                self.0
            }

            fn from_form(form: $form) -> Result<Self, Malformed> {
                Ok(Self(form))
            }
        })+
    };
}

/// For text that `$parse` checks.
macro_rules! checked_text {
    ($($name:ident => $parse:expr),+ $(,)?) => {
        $(impl Convert for $name {
            type Form<'a> = &'a str;

            fn to_form(&self) -> &str {
                self.as_str()
            }

            fn from_form(text: &str) -> Result<Self, Malformed> {
                $parse(text).map_err(|_| Malformed)
            }
        })+
    };
}

/// For a type that is the same plain value in every format, and so has no table and no mark.
macro_rules! stored_as_form {
    ($($name:ty),+ $(,)?) => {
        $(impl crate::format::Stored for $name {
            fn format(&self) -> crate::format::Format {
                crate::format::Format::V1
            }

            fn put(&self, _: crate::format::Format, out: &mut Vec<u8>) {
                crate::format::put_form(&self.to_form(), out);
            }

            fn take(bytes: &mut &[u8]) -> Result<Self, crate::format::DecodeError> {
                Ok(Self::from_form(crate::format::take_form(bytes)?)?)
            }
        })+
    };
}

/// For a type that stands by itself in a file or a message, and that has one form.
macro_rules! positional_as_form {
    ($($name:ty),+ $(,)?) => {
        $(impl crate::format::Positional for $name {
            fn put_positional(&self, out: &mut Vec<u8>) {
                crate::format::put_form(&self.to_form(), out);
            }

            fn take_positional(bytes: &mut &[u8]) -> Result<Self, Malformed> {
                Self::from_form(crate::format::take_form(bytes)?)
            }
        })+
    };
}

/// For a type that stands by itself, and that is a [`ConvertNewer`].
macro_rules! positional_as_oldest_form {
    ($($name:ty),+ $(,)?) => {
        $(impl crate::format::Positional for $name {
            fn put_positional(&self, out: &mut Vec<u8>) {
                match self.to_newer() {
                    Some(form) => {
                        out.extend_from_slice(crate::format::v2::PREFIX);
                        crate::format::put_form(&form, out);
                    }
                    None => crate::format::put_form(&self.to_form(), out),
                }
            }

            fn take_positional(bytes: &mut &[u8]) -> Result<Self, Malformed> {
                match bytes.strip_prefix(crate::format::v2::PREFIX) {
                    Some(rest) => {
                        *bytes = rest;
                        Self::from_newer(crate::format::take_form(bytes)?)
                    }
                    None => Self::from_form(crate::format::take_form(bytes)?),
                }
            }
        })+
    };
}

/// For an enum that stands by itself, and that has variants which only format 2 holds.
macro_rules! positional_by_variant {
    ($name:ident {
        $($module:ident { $($variant:ident $(($($position:ident),+))? $({ $($field:ident),+ })?),+ $(,)? })+
    }) => {
        impl crate::format::Positional for $name {
            fn put_positional(&self, out: &mut Vec<u8>) {
                #[allow(unreachable_patterns)]
                match self {
                    $($(super::form::older_fields!($variant $(($($position),+))? $({ $($field),+ })?) => {
                        out.extend_from_slice($module::PREFIX);
                        let form = $module::$name::$variant $(($($position.to_form()),+))? $({ $($field: $field.to_form()),+ })?;
                        crate::format::put_form(&form, out);
                    })+)+
                    _ => unreachable!("the level of a newer variant keeps it from these formats"),
                }
            }

            /// The newest format is listed first, since format 1's prefix is empty.
            fn take_positional(bytes: &mut &[u8]) -> Result<Self, Malformed> {
                $(if let Some(rest) = bytes.strip_prefix($module::PREFIX) {
                    *bytes = rest;
                    return Ok(match crate::format::take_form(bytes)? {
                        $($module::$name::$variant $(($($position),+))? $({ $($field),+ })? => {
                            crate::format::tagged::Bare::<Self>::$variant(
                                $($(Convert::from_form($position)?),+)? $($(Convert::from_form($field)?),+)?
                            )
                        })+
                    });
                })+
                Err(Malformed)
            }
        }
    };
}

pub(super) use {
    checked_text, older_fields, positional_as_form, positional_as_oldest_form, positional_by_variant,
    same_fields, same_number, same_variants, stored_as_form,
};

/// Decodes a field's form, with the type taken from where the result goes.
pub(super) fn read<T: Convert>(form: T::Form<'_>) -> Result<T, Malformed> {
    T::from_form(form)
}

macro_rules! unchanged {
    ($($name:ty),+) => {
        $(impl Convert for $name {
            type Form<'a> = Self;

            fn to_form(&self) -> Self {
                self.to_owned()
            }

            fn from_form(form: Self) -> Result<Self, Malformed> {
                Ok(form)
            }
        })+
    };
}

unchanged!(bool, u32, u64, i64, Bytes);
checked_text!(String => str::parse::<String>);

impl Convert for Format {
    type Form<'a> = u32;

    fn to_form(&self) -> u32 {
        self.number()
    }

    fn from_form(number: u32) -> Result<Self, Malformed> {
        Self::numbered(number).ok_or(Malformed)
    }
}

impl<T: Convert> Convert for Option<T> {
    type Form<'a> = Option<T::Form<'a>>;

    fn to_form(&self) -> Self::Form<'_> {
        self.as_ref().map(T::to_form)
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        form.map(T::from_form).transpose()
    }
}

impl<T: Convert> Convert for Arc<T> {
    type Form<'a> = T::Form<'a>;

    fn to_form(&self) -> Self::Form<'_> {
        T::to_form(self)
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        T::from_form(form).map(Self::new)
    }
}

impl<A: Convert, B: Convert> Convert for (A, B) {
    type Form<'a> = (A::Form<'a>, B::Form<'a>);

    fn to_form(&self) -> Self::Form<'_> {
        (self.0.to_form(), self.1.to_form())
    }

    fn from_form((a, b): Self::Form<'_>) -> Result<Self, Malformed> {
        Ok((A::from_form(a)?, B::from_form(b)?))
    }
}

impl<T: Convert> Convert for Vec<T> {
    type Form<'a> = Vec<T::Form<'a>>;

    fn to_form(&self) -> Self::Form<'_> {
        self.iter().map(T::to_form).collect()
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        form.into_iter().map(T::from_form).collect()
    }
}

impl<T: Convert + Ord> Convert for BTreeSet<T> {
    type Form<'a> = Vec<T::Form<'a>>;

    fn to_form(&self) -> Self::Form<'_> {
        self.iter().map(T::to_form).collect()
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        form.into_iter().map(T::from_form).collect()
    }
}

impl<K: Convert + Ord, V: Convert> Convert for BTreeMap<K, V> {
    type Form<'a> = Vec<(K::Form<'a>, V::Form<'a>)>;

    fn to_form(&self) -> Self::Form<'_> {
        self.iter().map(|(key, value)| (key.to_form(), value.to_form())).collect()
    }

    fn from_form(form: Self::Form<'_>) -> Result<Self, Malformed> {
        form.into_iter().map(<(K, V)>::from_form).collect()
    }
}
