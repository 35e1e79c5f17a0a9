//! Finding the session id that a request presents, and checking it.

use axum::http::{HeaderMap, HeaderName, header};
use percent_encoding::percent_decode;
use seatkeeper_raft_store::registry::Handle;

use super::Denial;
use crate::registry::{Check, Registry, Status, handle_of};
use crate::session::Session;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct PresentedId {
    handle: Handle,
    /// Some cookie libraries percent-encode a value and some do not, so a cookie may mean either.
    decoded: Option<Handle>,
}

/// The one value that a request gives. Two that differ count as none, because the app behind might act on the one
/// that was not checked.
fn sole<'a>(mut values: impl Iterator<Item = &'a [u8]>) -> Result<&'a [u8], Denial> {
    let first = values.next().ok_or(Denial::Missing)?;
    if first.is_empty() || values.any(|other| other != first) {
        return Err(Denial::Missing);
    }
    Ok(first)
}

/// Works on bytes, so that another cookie's stray byte does not hide this one.
fn cookie_values<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a [u8]> {
    let pairs =
        headers.get_all(header::COOKIE).iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    pairs.filter_map(move |pair| {
        let value =
            pair.trim_ascii().strip_prefix(name.as_bytes())?.trim_ascii().strip_prefix(b"=")?.trim_ascii();
        Some(value.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(value))
    })
}

fn differ<'a>(mut values: impl Iterator<Item = &'a [u8]>) -> bool {
    values.next().is_some_and(|first| values.any(|other| other != first))
}

/// Why a request counts as having no session id although it has this cookie, if that is because it has two.
pub(crate) fn conflict_in_cookie(headers: &HeaderMap, name: &str) -> Option<String> {
    differ(cookie_values(headers, name)).then(|| {
        format!(
            "the request has two different cookies named {name:?}, so neither is trusted. They were probably set \
             with different `Path` or `Domain` attributes; expire the one that is not in use"
        )
    })
}

/// The same for a header.
pub(crate) fn conflict_in_header(headers: &HeaderMap, name: &HeaderName) -> Option<String> {
    differ(headers.get_all(name).iter().map(|value| value.as_bytes()))
        .then(|| format!("the request has two different `{name}` headers, so neither is trusted. Send one"))
}

impl PresentedId {
    pub fn id(session_id: &[u8]) -> Result<Self, Denial> {
        Ok(Self { handle: handle_of(session_id, "session_id").map_err(|_| Denial::Unknown)?, decoded: None })
    }

    pub fn in_header(headers: &HeaderMap, name: &HeaderName) -> Result<Self, Denial> {
        let value = sole(headers.get_all(name).iter().map(|value| value.as_bytes()))?;
        let bearer = value.split_at_checked(7).filter(|(scheme, _)| scheme.eq_ignore_ascii_case(b"bearer "));
        Self::id(bearer.filter(|_| name == header::AUTHORIZATION).map_or(value, |(_, id)| id.trim_ascii()))
    }

    pub fn in_cookie(headers: &HeaderMap, name: &str) -> Result<Self, Denial> {
        let value = sole(cookie_values(headers, name))?;
        let decoded = value.contains(&b'%').then(|| Handle::of(Vec::from_iter(percent_decode(value))));
        Ok(Self { decoded, ..Self::id(value)? })
    }

    pub async fn check(self, registry: &Registry, check: Check) -> Result<Session, Denial> {
        let handle = self.decoded.filter(|decoded| registry.remembers(*decoded));
        let mut status = registry.check_handle(handle.unwrap_or(self.handle), check).await;
        // That check has brought this node up to date, and it may know the decoded form only now.
        if let (Ok(Status::Unknown), None, Some(decoded)) = (&status, handle, self.decoded) {
            status = registry.check_handle(decoded, check).await;
        }
        match status.map_err(|_| Denial::Unavailable)? {
            Status::Active(session) => Ok(session),
            Status::Ended(ending) => Err(Denial::Ended(ending)),
            Status::Unknown => Err(Denial::Unknown),
        }
    }
}
