//! What both ports share: listening, dialling, TLS and secrets.

mod accept;
mod cause;
mod connections;
mod dial;
mod listener;
mod pipe;
mod secret;
mod text_file;
mod tls;
mod unread;
mod validity;

#[cfg(feature = "cli")]
pub(crate) use cause::root_cause;
pub(crate) use connections::Progress;
pub(crate) use dial::{CONNECT_TIMEOUT, Endpoint, dial, resolve};
pub(crate) use listener::Listener;
pub(crate) use pipe::piped;
pub(crate) use secret::{SecretHash, SecretList, Secrets, Tokens};
#[cfg(feature = "cli")]
pub(crate) use text_file::read_text;
pub(crate) use tls::{Tls, TlsFiles, TlsMode};
#[cfg(feature = "cli")]
pub(crate) use tls::{client_config, provider};
pub(crate) use unread::UnreadBody;
pub(crate) use validity::Validity;
