//! The macros that turn a table of tags into an implementation of [`Tagged`](super::Tagged).
//!
//! The code that they generate names every field and variant of the working type, with no `..` and no
//! wildcard. So a type that gains one does not compile until its table has the line. For a field, the compiler
//! then says "pattern requires `..`". The cure is the missing line, never a `..` here.

/// Implements `Tagged` for each type, and lists the lines of all of them in `LINES`.
///
/// ```text
/// tables! {
///     struct Login {
///         handle: Handle, principal: Principal;     // The required fields, in their order on disk.
///         0 V1 group: Option<Group>,                // An optional field, after its tag and its level.
///     }
///     enum Command {
///         0 V1 Admit(login: Login),                 // A variant, after its tag and its level.
///         1 V2 Sweep,
///         2 V1 Revoke { handle: Handle; 0 V4 why: Option<Why> },
///     }
/// }
/// ```
///
/// `struct Name (function) { .. }` also raises a value's level to what `function` says of it.
macro_rules! tables {
    ($($keyword:ident $name:ident $(($least_level:path))? { $($body:tt)* })+) => {
        $($crate::format::tagged::tables!(@one $keyword $name $(($least_level))? { $($body)* });)+

        pub(super) const LINES: &[&[&[$crate::format::Line]]] =
            &[$($crate::format::tagged::Bare::<$name>::LINES),+];
    };
    (@one struct $($table:tt)+) => { $crate::format::tagged::tagged_struct!($($table)+); };
    (@one enum $($table:tt)+) => { $crate::format::tagged::tagged_enum!($($table)+); };
}

macro_rules! tagged_struct {
    ($name:ident $(($least_level:path))? { $($list:tt)* }) => {
        const _: () = {
            use $crate::format::tagged::{Bare, Bitmap, MAX_DEPTH, Tagged, fields, shape};
            use $crate::format::{DecodeError, Format, Line};

            assert!(<$name as Tagged>::DEPTH <= MAX_DEPTH);

            impl Tagged for $name {
                const DEPTH: usize = fields!(depth(); $($list)*);

                fn level(&self) -> Format {
                    let shape!([Self] { $($list)* }) = self;
                    fields!(level(Format::V1); $($list)*)$(.max($least_level(self)))?
                }

                fn put_tagged(&self, out: &mut Vec<u8>) {
                    let shape!([Self] { $($list)* }) = self;
                    fields!(bitmap(); $($list)*).put(out);
                    fields!(put(out); $($list)*);
                }

                fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
                    let present = Bitmap::take(bytes)?;
                    fields!(take(bytes, present, stringify!($name)); $($list)*);
                    Ok(shape!([Self] { $($list)* }))
                }
            }

            impl Bare<$name> {
                pub const LINES: &[&[Line]] = &[
                    &[Line { owner: stringify!($name), tag: None, text: fields!(required(); $($list)*) }],
                    fields!(lines(stringify!($name)); $($list)*),
                ];

                fields!(constructor(new -> $name, shape!([$name] { $($list)* })); $($list)*);
            }
        };
    };
}

macro_rules! tagged_enum {
    // A variant has at most one of `$unnamed` and `$named`, so the two in a row are its list of fields.
    ($name:ident {
        $($tag:literal $level:ident $variant:ident $(($($unnamed:tt)*))? $({ $($named:tt)* })?,)+
    }) => {
        $crate::format::tagged::tagged_enum!(@lists $name $(
            $tag $level $variant [$($($unnamed)*)? $($($named)*)?]
            [[$name::$variant] $(($($unnamed)*))? $({ $($named)* })?]
        )+);
    };
    (@lists $name:ident $($tag:literal $level:ident $variant:ident [$($list:tt)*] [$($shape:tt)+])+) => {
        const _: () = {
            use $crate::format::tagged::{Bare, Bitmap, MAX_DEPTH, Tagged, are_rising, deepest, fields, shape};
            use $crate::format::{DecodeError, Format, Line};

            assert!(<$name as Tagged>::DEPTH <= MAX_DEPTH);
            assert!(are_rising(&[$($tag),+]), "the tags of variants must rise");

            impl Tagged for $name {
                const DEPTH: usize = deepest(&[$(fields!(depth(); $($list)*)),+]);

                fn level(&self) -> Format {
                    match self {
                        $(shape!($($shape)+) => fields!(level(Format::$level); $($list)*),)+
                    }
                }

                fn put_tagged(&self, out: &mut Vec<u8>) {
                    match self {
                        $(shape!($($shape)+) => {
                            fields!(bitmap(); $($list)*).put_after_tag($tag, out);
                            fields!(put(out); $($list)*);
                        })+
                    }
                }

                fn take_tagged(bytes: &mut &[u8]) -> Result<Self, DecodeError> {
                    let (tag, present) = Bitmap::take_after_tag(bytes)?;
                    match tag {
                        $($tag => {
                            fields!(
                                take(bytes, present, concat!(stringify!($name), "::", stringify!($variant)));
                                $($list)*
                            );
                            Ok(shape!($($shape)+))
                        })+
                        _ => Err(DecodeError::UnknownTag { owner: stringify!($name), tag }),
                    }
                }
            }

            impl Bare<$name> {
                pub const LINES: &[&[Line]] = &[$(
                    &[Line {
                        owner: stringify!($name),
                        tag: Some(($tag, Format::$level)),
                        text: concat!(stringify!($variant), fields!(required(); $($list)*)),
                    }],
                    fields!(lines(concat!(stringify!($name), "::", stringify!($variant))); $($list)*),
                )+];

                $(fields!(constructor($variant -> $name, shape!($($shape)+)); $($list)*);)+
            }
        };
    };
}

/// A struct or a variant with each field bound to its own name. It serves as a pattern and as an expression.
macro_rules! shape {
    ([$($path:tt)+]) => { $($path)+ };
    ([$($path:tt)+] (
        $($required:ident: $required_type:ty),* $(,)?
        $(; $($tag:literal $level:ident $optional:ident: $optional_type:ty),* $(,)?)?
    )) => {
        $($path)+($($required,)* $($($optional,)*)?)
    };
    ([$($path:tt)+] {
        $($required:ident: $required_type:ty),* $(,)?
        $(; $($tag:literal $level:ident $optional:ident: $optional_type:ty),* $(,)?)?
    }) => {
        $($path)+ { $($required,)* $($($optional,)*)? }
    };
}

/// One step over a list of fields. The first rule sorts the list into the required and the optional ones.
macro_rules! fields {
    ($step:ident $arguments:tt;
        $($required:ident: $required_type:ty),* $(,)?
        $(; $($tag:literal $level:ident $optional:ident: $optional_type:ty),* $(,)?)?
    ) => {
        $crate::format::tagged::fields! {
            @$step $arguments [$($required: $required_type,)*] [$($($tag $level $optional: $optional_type,)*)?]
        }
    };
    (@depth () [$($r:ident: $R:ty,)*] [$($tag:literal $level:ident $o:ident: $O:ty,)*]) => {
        1 + $crate::format::tagged::deepest(&[
            $(<$R as Tagged>::DEPTH,)*
            $(<<$O as $crate::format::tagged::Optional>::Present as Tagged>::DEPTH,)*
        ])
    };
    (@level ($least:expr) [$($r:ident: $R:ty,)*] [$($tag:literal $level:ident $o:ident: $O:ty,)*]) => {
        $least$(.max($r.level()))*$(.max(match $crate::format::tagged::Optional::present($o) {
            Some(value) => Format::$level.max(value.level()),
            None => Format::V1,
        }))*
    };
    (@bitmap () $required:tt [$($tag:literal $level:ident $o:ident: $O:ty,)*]) => {
        Bitmap::default()$(.with($tag, $o))*
    };
    (@put ($out:ident) [$($r:ident: $R:ty,)*] [$($tag:literal $level:ident $o:ident: $O:ty,)*]) => {
        $($r.put_tagged($out);)*
        $(if let Some(value) = $crate::format::tagged::Optional::present($o) {
            value.put_tagged($out);
        })*
    };
    (@take ($bytes:ident, $present:ident, $owner:expr)
        [$($r:ident: $R:ty,)*] [$($tag:literal $level:ident $o:ident: $O:ty,)*]
    ) => {
        $present.require_within(const { Bitmap::of(&[$($tag),*]) }, $owner)?;
        $(let $r = <$R as Tagged>::take_tagged($bytes)?;)*
        $(let $o: $O = $present.take_field($tag, $bytes)?;)*
    };
    (@constructor ($function:ident -> $name:ident, $value:expr)
        [$($r:ident: $R:ty,)*] [$($tag:literal $level:ident $o:ident: $O:ty,)*]
    ) => {
        // Only the types that formats 1 and 2 hold use theirs.
        #[allow(dead_code, non_snake_case, clippy::new_ret_no_self, clippy::too_many_arguments)]
        pub fn $function($($r: $R),*) -> $name {
            $(let $o: $O = $crate::format::tagged::Optional::absent();)*
            $value
        }
    };
    (@required () [$($r:ident: $R:ty,)*] $optional:tt) => {
        stringify!(($($r: $R),*))
    };
    (@lines ($owner:expr) $required:tt [$($tag:literal $level:ident $o:ident: $O:ty,)*]) => {
        &[$(Line { owner: $owner, tag: Some(($tag, Format::$level)), text: stringify!($o: $O) }),*]
    };
}

pub(crate) use {fields, shape, tables, tagged_enum, tagged_struct};
