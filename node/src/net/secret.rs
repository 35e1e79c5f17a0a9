//! Tokens and cluster secrets.
//!
//! A file may hold several, one a line. The first is sent and all are accepted, so that a secret can be changed
//! node by node while the others still send the old one.

use std::fmt;
use std::path::Path;

use axum::http::HeaderValue;
use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};
use tokio::sync::watch;

use super::text_file::read_text;

const MAX_SECRETS: usize = 16;
const FORM: &str = "must be 1 to 1024 visible ASCII characters, without spaces";

/// The hash of what a caller has offered. Hashes are compared, so that the time taken tells neither a secret's
/// bytes nor its length.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SecretHash([u8; 32]);

impl SecretHash {
    pub fn of(offered: &[u8]) -> Self {
        Self(Sha256::digest(offered).into())
    }
}

/// One secret or more.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct SecretList {
    first: HeaderValue,
    accepted: Vec<SecretHash>,
}

fn header_of(secret: &str) -> Result<HeaderValue, &'static str> {
    if !(1..=1024).contains(&secret.len()) || !secret.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(FORM);
    }
    let mut header = HeaderValue::from_str(secret).map_err(|_| FORM)?;
    header.set_sensitive(true);
    Ok(header)
}

impl SecretList {
    pub fn of_one(text: &str) -> Result<Self, &'static str> {
        // A secret from a shell often comes with a byte-order mark or a line end.
        let first = header_of(text.trim_start_matches('\u{feff}').trim())?;
        Ok(Self { accepted: vec![SecretHash::of(first.as_bytes())], first })
    }

    /// Blocks on the disk. An error never quotes the file.
    pub fn read(path: &Path) -> Result<Self, String> {
        let text = read_text(path, 64 << 10)
            .map_err(|why| format!("cannot be read from {}: {why}", path.display()))?;
        Self::of_lines(&String::from_utf8_lossy(&text)).map_err(|why| format!("{why} ({})", path.display()))
    }

    fn of_lines(text: &str) -> Result<Self, String> {
        let mut secrets = Vec::new();
        for (line, number) in text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty()) {
            secrets.push(header_of(line).map_err(|why| format!("{why}, and line {number} is not"))?);
        }
        if secrets.len() > MAX_SECRETS {
            return Err(format!("must be at most {MAX_SECRETS} lines"));
        }
        let first = secrets.first().ok_or_else(|| format!("{FORM}, and the file is empty"))?.clone();
        Ok(Self { first, accepted: secrets.iter().map(|secret| SecretHash::of(secret.as_bytes())).collect() })
    }

    /// The one that is sent.
    pub fn first(&self) -> &HeaderValue {
        &self.first
    }

    pub fn count(&self) -> usize {
        self.accepted.len()
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.accepted.iter().any(|hash| other.accepts(*hash))
    }

    fn accepts(&self, offered: SecretHash) -> bool {
        self.accepted.iter().fold(Choice::from(0), |found, hash| found | hash.0.ct_eq(&offered.0)).into()
    }
}

/// The secrets of one setting as they are now. Its clones share them.
#[derive(Clone)]
pub(crate) struct Secrets(watch::Sender<SecretList>);

impl Secrets {
    pub fn new(list: SecretList) -> Self {
        Self(watch::Sender::new(list))
    }

    pub fn current(&self) -> SecretList {
        self.0.borrow().clone()
    }

    pub fn replace(&self, list: SecretList) {
        self.0.send_replace(list);
    }

    pub fn accepts(&self, offered: SecretHash) -> bool {
        self.0.borrow().accepts(offered)
    }

    /// Resolves once the secret is no longer accepted. A connection shows its secret only when it opens, so it
    /// must end then, or removing a leaked secret would not shut out whoever is using it.
    pub async fn withdrawn(&self, offered: SecretHash) {
        // The sender is in `self`, so the wait cannot fail.
        self.0.subscribe().wait_for(|list| !list.accepts(offered)).await.ok();
    }
}

impl fmt::Debug for Secrets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<secret>")
    }
}

/// What opens the HTTP API.
#[derive(Debug, Clone, Default)]
pub(crate) struct Tokens {
    pub app: Option<Secrets>,
    pub admin: Option<Secrets>,
}

impl Tokens {
    pub fn are_set(&self) -> bool {
        self.app.is_some() || self.admin.is_some()
    }

    /// Resolves once the token opens nothing any more, which never happens if no token is needed.
    pub async fn withdrawn(&self, offered: SecretHash) {
        let all = || self.app.iter().chain(&self.admin);
        if !self.are_set() {
            return std::future::pending().await;
        }
        while let Some(accepting) = all().find(|tokens| tokens.accepts(offered)) {
            accepting.withdrawn(offered).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_line_is_sent_and_every_line_is_accepted() {
        let list = SecretList::of_lines("\r\n  new \r\n\nold\n").unwrap();
        assert_eq!(list.first(), "new");
        let accepted =
            ["new", "old", "", "new\nold", "ne"].map(|text| list.accepts(SecretHash::of(text.as_bytes())));
        assert_eq!(accepted, [true, true, false, false, false]);
    }

    #[test]
    fn a_bad_file_is_refused_whole_and_is_not_quoted() {
        let why = |text: &str| SecretList::of_lines(text).err().unwrap();
        assert!(why(" \n\n").ends_with("the file is empty"));
        assert!(why("good\n\ntwo words").ends_with("line 3 is not"));
        assert_eq!(why(&"a\n".repeat(17)), "must be at most 16 lines");
    }
}
