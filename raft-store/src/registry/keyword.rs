//! Parsing and serializing the values that people write as a keyword or a number.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use serde::de;

use super::Invalid;

/// Finds the choice that `text` names, in any letter case and with `-` for `_`.
pub fn parse_keyword<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, Invalid> {
    let same = |word: &str| {
        let typed =
            text.trim().bytes().map(|byte| if byte == b'-' { b'_' } else { byte.to_ascii_lowercase() });
        typed.eq(word.bytes())
    };
    choices.iter().find(|(word, _)| same(word)).map(|(_, choice)| *choice).ok_or_else(|| {
        let words: Vec<_> = choices.iter().map(|(word, _)| format!("\"{word}\"")).collect();
        Invalid::new(format!("must be one of {}", words.join(", ")))
    })
}

/// Reads a string or a number through `FromStr`. The input is not echoed: it may be a misplaced secret.
pub(super) fn from_human<'de, T, D>(deserializer: D) -> Result<T, D::Error>
where
    T: FromStr<Err = Invalid>,
    D: de::Deserializer<'de>,
{
    struct Visitor<T>(PhantomData<T>);

    impl<T: FromStr<Err = Invalid>> de::Visitor<'_> for Visitor<T> {
        type Value = T;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a string or a whole number")
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
            text.parse().map_err(E::custom)
        }

        fn visit_u64<E: de::Error>(self, number: u64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }

        fn visit_i64<E: de::Error>(self, number: i64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }

        fn visit_f64<E: de::Error>(self, number: f64) -> Result<T, E> {
            self.visit_str(&number.to_string())
        }
    }

    deserializer.deserialize_any(Visitor(PhantomData))
}

/// Gives each variant of an enum a keyword for text formats and a number for binary ones. Neither may ever
/// change, because clients and users' stored data depend on them.
macro_rules! keywords {
    ($name:ident { $($variant:ident = ($code:literal, $word:literal)),+ $(,)? }) => {
        impl $name {
            /// The word for this value, as the HTTP API writes it.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $word),+ }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::registry::Invalid;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $crate::registry::parse_keyword(text, &[$(($word, Self::$variant)),+])
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if serializer.is_human_readable() {
                    return serializer.serialize_str(self.as_str());
                }
                serializer.serialize_u8(match self { $(Self::$variant => $code),+ })
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                if deserializer.is_human_readable() {
                    return $crate::registry::keyword::from_human(deserializer);
                }
                match <u8 as serde::Deserialize>::deserialize(deserializer)? {
                    $($code => Ok(Self::$variant),)+
                    _ => Err(serde::de::Error::custom(concat!("unknown ", stringify!($name)))),
                }
            }
        }
    };
}

pub(super) use keywords;
