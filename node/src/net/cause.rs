//! Why a request failed, in words for people.

use std::error::Error;

/// HTTP clients say only that a request failed. Why is at the end of the chain.
pub(crate) fn root_cause(error: impl Error) -> String {
    let mut cause: &dyn Error = &error;
    while let Some(deeper) = cause.source() {
        cause = deeper;
    }
    cause.to_string()
}
