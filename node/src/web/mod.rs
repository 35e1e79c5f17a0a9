//! What the HTTP API and the tower layer share: how an error becomes a response, and how a request
//! presents its session id.

mod denial;
pub(crate) mod json;
mod presented;
mod problem;

pub use denial::Denial;
pub(crate) use denial::REASON;
pub(crate) use presented::{PresentedId, conflict_in_cookie, conflict_in_header};
pub(crate) use problem::Problem;
