//! What both ports share: listening, TLS and secrets.

mod connections;
mod listener;
mod pipe;
mod secret;
mod tls;

pub(crate) use listener::{Listener, Progress};
pub(crate) use pipe::piped;
pub(crate) use secret::{Secret, Tokens};
#[cfg(feature = "cli")]
pub(crate) use tls::provider;
pub(crate) use tls::{Tls, TlsFiles, client_config};

/// reqwest says only that a request failed. Why is at the end of the chain.
pub(crate) fn root_cause(error: reqwest::Error) -> String {
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}
