//! The kinds of field that requests have, read as people write them.

pub(crate) mod schemas;
mod timestamp;

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use seatkeeper_raft_store::registry::{Invalid, parse_keyword};
use serde::{Deserialize, Deserializer, Serialize, de};
use serde_json::value::RawValue;

pub(crate) use self::timestamp::Timestamp;

/// A principal as a JSON string or as plain digits. The digits are kept as text, because parsing a long id as
/// a number would round it.
#[derive(Debug, Clone)]
pub(crate) struct PrincipalText(pub String);

impl<'de> Deserialize<'de> for PrincipalText {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw = <&RawValue>::deserialize(deserializer)?.get();
        if raw.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Self(raw.into()));
        }
        serde_json::from_str(raw)
            .map(Self)
            .map_err(|_| de::Error::custom("must be a string, or plain digits"))
    }
}

/// A string, number or boolean, read by its text.
#[derive(Serialize)]
pub(crate) struct Parsed<T>(pub T);

impl<'de, T: FromStr<Err = Invalid>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<T>(PhantomData<T>);

        impl<T: FromStr<Err = Invalid>> de::Visitor<'_> for Visitor<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a single value")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
                text.parse().map_err(E::custom)
            }

            fn visit_bool<E: de::Error>(self, value: bool) -> Result<T, E> {
                self.visit_str(&value.to_string())
            }

            fn visit_u64<E: de::Error>(self, value: u64) -> Result<T, E> {
                self.visit_str(&value.to_string())
            }

            fn visit_i64<E: de::Error>(self, value: i64) -> Result<T, E> {
                self.visit_str(&value.to_string())
            }

            fn visit_f64<E: de::Error>(self, value: f64) -> Result<T, E> {
                self.visit_str(&value.to_string())
            }
        }

        deserializer.deserialize_any(Visitor(PhantomData)).map(Self)
    }
}

#[derive(Serialize)]
pub(crate) struct Count(pub u64);

impl FromStr for Count {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        text.trim().parse().map(Self).map_err(|_| Invalid::new("must be a whole number, 1 or more"))
    }
}

/// A boolean. In a query, a name without a value means true.
#[derive(Serialize)]
pub(crate) struct Flag(pub bool);

impl FromStr for Flag {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let words = [("true", true), ("1", true), ("", true), ("false", false), ("0", false)];
        parse_keyword(text, &words).map(Self).map_err(|_| Invalid::new("must be true or false"))
    }
}

/// A flag that must be spelt out as true. A script whose variable is empty must not set it by accident.
pub(crate) struct Yes;

impl FromStr for Yes {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        parse_keyword(text, &[("true", ()), ("1", ())])
            .map(|()| Self)
            .map_err(|_| Invalid::new("must be true, or be left out"))
    }
}

impl Serialize for Yes {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bool(true)
    }
}

/// A struct that must be written as an object. By itself it would also take a list, by position.
#[derive(Debug, Clone)]
pub(crate) struct Object<T>(pub T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, fields: A) -> Result<T, A::Error> {
                T::deserialize(de::value::MapAccessDeserializer::new(fields))
            }
        }

        deserializer.deserialize_map(Visitor(PhantomData)).map(Self)
    }
}

/// An object in which null is an entry left out, and in which no key may be given twice.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct Entries<V>(pub BTreeMap<String, V>);

impl<'de, V: Deserialize<'de>> Deserialize<'de> for Entries<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<V>(PhantomData<V>);

        impl<'de, V: Deserialize<'de>> de::Visitor<'de> for Visitor<V> {
            type Value = BTreeMap<String, V>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, mut given: A) -> Result<Self::Value, A::Error> {
                let mut entries = BTreeMap::new();
                while let Some((key, value)) = given.next_entry::<String, Option<V>>()? {
                    if value.is_some_and(|value| entries.insert(key, value).is_some()) {
                        return Err(de::Error::custom("has a key twice"));
                    }
                }
                Ok(entries)
            }

            /// PHP writes an empty map as an empty list.
            fn visit_seq<A: de::SeqAccess<'de>>(self, mut given: A) -> Result<Self::Value, A::Error> {
                match given.next_element()? {
                    None => Ok(BTreeMap::new()),
                    Some(Unwanted) => Err(de::Error::invalid_type(de::Unexpected::Seq, &self)),
                }
            }
        }

        deserializer.deserialize_any(Visitor(PhantomData)).map(Self)
    }
}

/// Stands for any item of a list that must be empty. It reads nothing, so that the error names the list and
/// not the item.
struct Unwanted;

impl<'de> Deserialize<'de> for Unwanted {
    fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Ok(Self)
    }
}
