//! Values to which a later release may add.

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A `T`, or whatever a newer node sent in its place. Either is written just as it is, with no wrapper.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Open<T> {
    Known(T),
    Unknown(Value),
}

impl<T> From<T> for Open<T> {
    fn from(known: T) -> Self {
        Self::Known(known)
    }
}
