//! Which release a node runs.

use std::fmt;

const MAX_BYTES: usize = 32;

/// A version such as `0.1.0`. It is safe in a header, a page and a terminal.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Release(String);

impl Release {
    pub(super) const OWN: &str = env!("CARGO_PKG_VERSION");

    /// From what a peer's handshake said. Release 1 is the only one that says nothing.
    pub(super) fn stated(header: Option<&[u8]>) -> Option<Self> {
        let text = str::from_utf8(header.unwrap_or(b"0.1.0")).ok()?;
        let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".+-".contains(&byte));
        (plain && (1..=MAX_BYTES).contains(&text.len())).then(|| Self(text.into()))
    }

    pub fn own() -> Self {
        Self(Self::OWN.into())
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
