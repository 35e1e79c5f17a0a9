//! A token or the cluster secret.

use std::fmt;
use std::path::Path;

use axum::http::HeaderValue;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::text_file::read_text;

#[derive(Clone)]
pub(crate) struct Secret {
    header: HeaderValue,
    digest: [u8; 32],
}

impl Secret {
    pub fn new(text: &str) -> Result<Self, &'static str> {
        const FORM: &str = "must be 1 to 1024 visible ASCII characters, without spaces";
        // A secret from a file or a shell often comes with a byte-order mark or a line end.
        let text = text.trim_start_matches('\u{feff}').trim();
        if !(1..=1024).contains(&text.len()) || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(FORM);
        }
        let mut header = HeaderValue::from_str(text).map_err(|_| FORM)?;
        header.set_sensitive(true);
        Ok(Self { header, digest: Sha256::digest(text).into() })
    }

    /// Blocks on the disk.
    pub fn read(path: &Path) -> Result<Self, String> {
        let text = read_text(path, 8 << 10)
            .map_err(|why| format!("cannot be read from {}: {why}", path.display()))?;
        Ok(Self::new(&String::from_utf8_lossy(&text))?)
    }

    /// Compares digests, so that the time taken tells neither the secret's bytes nor its length.
    pub fn matches(&self, offered: &[u8]) -> bool {
        self.digest.ct_eq(&Sha256::digest(offered)).into()
    }

    pub fn header(&self) -> &HeaderValue {
        &self.header
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

/// What opens the HTTP API.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tokens {
    pub app: Option<Secret>,
    pub admin: Option<Secret>,
}

impl Tokens {
    pub fn are_set(&self) -> bool {
        self.app.is_some() || self.admin.is_some()
    }
}
