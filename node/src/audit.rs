//! One log line for each admin change, on the node that was asked.

use crate::error::Error;

/// Callers format users' text with [`quoted`](crate::names::quoted), which escapes line ends, terminal controls and
/// whatever else could make one name pass for another.
pub(crate) fn audited<T>(change: String, result: Result<T, Error>) -> Result<T, Error> {
    let outcome = match &result {
        Ok(_) => "done",
        Err(Error::Unavailable) => "unknown",
        Err(_) => "refused",
    };
    tracing::info!(outcome, "{change}");
    result
}
