//! Listings, a page at a time. Each page is linearizable by itself.

use seatkeeper_raft_store::registry::{
    Cursor, Found, Limit, Principal, RevocationScope, SeatNumber, Tag, Time,
};

use super::steps::{Unsettled, require_settled};
use super::{Registry, principal_of};
use crate::error::{Error, InField};
use crate::names::search_key;
use crate::session::{Ending, Session, UtcOffset};

const MAX_PAGE: usize = 1_000;
/// Bounds how many principals one page looks at, when many sessions have just died.
const MAX_SCANNED: usize = 10_000;

/// Which page to read. The default is the first 100.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct Paging {
    limit: usize,
    after: Option<String>,
}

impl Default for Paging {
    fn default() -> Self {
        Self { limit: 100, after: None }
    }
}

impl Paging {
    /// How many items the page has at most, from 1 to 1,000.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Goes on from the [`next`](Page::next) of the page before.
    pub fn after(self, next: impl Into<String>) -> Self {
        Self { after: Some(next.into()), ..self }
    }

    pub(super) fn size(&self) -> Result<usize, Error> {
        if !(1..=MAX_PAGE).contains(&self.limit) {
            return Err(Error::invalid("limit", format!("must be from 1 to {MAX_PAGE}")));
        }
        Ok(self.limit)
    }

    pub(super) fn after_text(&self) -> Option<&str> {
        self.after.as_deref()
    }

    /// Where the page begins, which is `first` for the first page.
    fn cursor(&self, first: Cursor) -> Result<Cursor, Error> {
        let parse = |text: &str| {
            let (seat, ending) = text.split_once('-')?;
            let number = |digits| u64::from_str_radix(digits, 16).ok();
            Some(Cursor { seat: SeatNumber(number(seat)?), ending: !number(ending)? })
        };
        let cursor = self.after.as_deref().map_or(Some(first), parse);
        cursor.ok_or_else(|| Error::invalid("after", "must be the `next` of an earlier page"))
    }
}

fn cursor_text(cursor: Cursor) -> String {
    format!("{:x}-{:x}", cursor.seat.0, !cursor.ending)
}

/// Part of a listing.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Page<T> {
    /// What is on this page.
    pub items: Vec<T>,
    /// For [`Paging::after`]. None on the last page.
    pub next: Option<String>,
}

impl<T> Page<T> {
    /// Fills a page. An entry without an item, such as a dead session, is skipped but still moves the cursor,
    /// so that a long run of them cannot stall a listing.
    pub(super) fn of<K>(
        entries: impl Iterator<Item = (K, Option<T>)>,
        size: usize,
        text: impl Fn(K) -> String,
    ) -> Self {
        let (mut items, mut last) = (Vec::new(), None);
        for (scanned, (key, item)) in entries.enumerate() {
            if (items.len() == size && item.is_some()) || scanned == MAX_SCANNED {
                return Self { items, next: last.map(text) };
            }
            items.extend(item);
            last = Some(key);
        }
        Self { items, next: None }
    }

    /// Fills a page that ends before the first principal whose endings must be recorded. The next page begins with
    /// that one, and has them recorded if that is still needed.
    pub(super) fn of_principals(
        entries: impl Iterator<Item = Result<(Principal, Option<T>), Unsettled>>,
        size: usize,
    ) -> Result<Self, Unsettled> {
        let (mut last, mut unsettled) = (None, None);
        let settled = entries.map_while(|entry| match entry {
            Ok((principal, item)) => {
                last = Some(principal.clone());
                Some((principal, item))
            }
            Err(principal) => {
                unsettled = Some(principal);
                None
            }
        });
        let page = Self::of(settled, size, |principal| principal.as_str().into());
        match (unsettled, last) {
            (None, _) => Ok(page),
            (Some(_), Some(last)) => Ok(Self { next: Some(last.as_str().into()), ..page }),
            (Some(first), None) => Err(first),
        }
    }
}

/// A session in a listing that includes the ended. It serializes as in the HTTP API.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
#[serde(untagged)]
pub enum Listed {
    /// It holds its seat.
    Active(Session),
    /// It has ended, and is still remembered.
    Ended(Ending),
}

/// A principal with at least one active session.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct PrincipalCount {
    /// Who it is.
    pub principal: String,
    /// How many active sessions it has, counted or not.
    pub active: usize,
}

/// Which principals to list. Only the prefix has an index, so the other conditions can leave a page short or empty.
pub(crate) struct PrincipalFilter<'a> {
    pub prefix: &'a str,
    /// Text that the name contains, when both are compared by their [`search_key`].
    pub like: &'a str,
    pub min_sessions: usize,
}

/// One principal's own limit.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Override {
    /// Whose it is.
    pub principal: String,
    /// The limit, which comes before that of any login or policy.
    pub max_sessions: Limit,
}

impl Registry {
    /// A principal's active sessions, in admission order.
    ///
    /// ```
    /// use seatkeeper::Paging;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// let page = registry.sessions("alice", Paging::default().limit(20)).await?;
    /// assert_eq!((page.items.len(), page.next), (1, None));
    /// # Ok(()) }
    /// ```
    pub async fn sessions(&self, principal: &str, paging: Paging) -> Result<Page<Session>, Error> {
        let Page { items, next } = self.list(principal, false, paging).await?;
        let active = |listed| if let Listed::Active(session) = listed { Some(session) } else { None };
        Ok(Page { items: items.into_iter().filter_map(active).collect(), next })
    }

    /// A principal's active sessions and remembered endings, in admission order.
    ///
    /// ```
    /// use seatkeeper::{Listed, Paging};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// registry.logout("secret").await?;
    /// let page = registry.sessions_including_ended("alice", Paging::default()).await?;
    /// assert!(matches!(page.items[..], [Listed::Ended(_)]));
    /// # Ok(()) }
    /// ```
    pub async fn sessions_including_ended(
        &self,
        principal: &str,
        paging: Paging,
    ) -> Result<Page<Listed>, Error> {
        self.list(principal, true, paging).await
    }

    pub(crate) async fn list(
        &self,
        principal: &str,
        ended: bool,
        paging: Paging,
    ) -> Result<Page<Listed>, Error> {
        let (principal, size, after) =
            (principal_of(principal)?, paging.size()?, paging.cursor(Cursor::START)?);
        self.read_of(&principal, |state, _| {
            let registry = &state.registry;
            let offset = UtcOffset::of(state);
            let entries = registry.sessions_of(&principal, ended, after).map(|(cursor, found)| match found {
                // This hides sessions that were revoked since the first try. With a time of zero no
                // deadline has passed, so timeouts are still left to the log.
                Found::Active(session) if registry.dead_reason(session, Time::default()).is_some() => {
                    (cursor, None)
                }
                Found::Active(session) => (cursor, Some(Listed::Active(offset.session(session.clone())))),
                Found::Ended(ending) => (cursor, Some(Listed::Ended(offset.ending(ending.clone())))),
            });
            Page::of(entries, size, cursor_text)
        })
        .await
    }

    /// A principal's remembered endings, from the session that was admitted last.
    pub(crate) async fn endings(&self, principal: &str, paging: Paging) -> Result<Page<Ending>, Error> {
        let (principal, size, before) =
            (principal_of(principal)?, paging.size()?, paging.cursor(Cursor::END)?);
        self.read_of(&principal, |state, _| {
            let offset = UtcOffset::of(state);
            let endings = state.registry.endings_of(&principal, before);
            Page::of(
                endings.map(|(cursor, ending)| (cursor, Some(offset.ending(ending.clone())))),
                size,
                cursor_text,
            )
        })
        .await
    }

    /// The active sessions that have a tag, of all principals, in admission order.
    pub async fn tagged_sessions(&self, tag: &str, paging: Paging) -> Result<Page<Session>, Error> {
        self.sessions_in(RevocationScope::Tag(Tag::new(tag).in_field("tag")?), paging).await
    }

    pub(super) async fn sessions_in(
        &self,
        scope: RevocationScope,
        paging: Paging,
    ) -> Result<Page<Session>, Error> {
        let (size, after) = (paging.size()?, paging.cursor(Cursor::START)?);
        self.read_settled(|state, now| {
            require_settled(&state.registry, &scope)?;
            let entries = state.registry.sessions_in(&scope, after.seat).map(|session| {
                let is_alive = state.registry.dead_reason(session, now).is_none();
                let cursor = Cursor { seat: session.seat, ending: u64::MAX };
                (cursor, is_alive.then(|| UtcOffset::of(state).session(session.clone())))
            });
            Ok(Page::of(entries, size, cursor_text))
        })
        .await
    }

    /// The principals that start with `prefix` and have an active session, in byte order.
    ///
    /// ```
    /// use seatkeeper::Paging;
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// # assert!(registry.admit(seatkeeper::Login::new("alice", "secret")).await?.is_admitted());
    /// let page = registry.principals("al", Paging::default()).await?;
    /// assert_eq!(page.items[0].principal, "alice");
    /// # Ok(()) }
    /// ```
    pub async fn principals(&self, prefix: &str, paging: Paging) -> Result<Page<PrincipalCount>, Error> {
        self.find_principals(PrincipalFilter { prefix, like: "", min_sessions: 1 }, paging).await
    }

    pub(crate) async fn find_principals(
        &self,
        PrincipalFilter { prefix, like, min_sessions }: PrincipalFilter<'_>,
        paging: Paging,
    ) -> Result<Page<PrincipalCount>, Error> {
        let (size, like) = (paging.size()?, search_key(like));
        let is_like =
            |principal: &Principal| like.is_empty() || search_key(principal.as_str()).contains(&like);
        self.read_settled(|state, now| {
            let entries =
                state.registry.principals(prefix, paging.after_text(), now).map(|(principal, active)| {
                    let active = active.ok_or_else(|| Unsettled(principal.clone()))?;
                    let count = || PrincipalCount { principal: principal.as_str().into(), active };
                    Ok((principal.clone(), (active >= min_sessions.max(1) && is_like(principal)).then(count)))
                });
            Page::of_principals(entries, size)
        })
        .await
    }

    /// The overrides, in byte order of their principals.
    pub async fn overrides(&self, paging: Paging) -> Result<Page<Override>, Error> {
        let size = paging.size()?;
        let after = paging.after.as_deref().map(Principal::new).transpose().in_field("after")?;
        self.node().barrier().await?;
        let state = self.node().state();
        let entries = state.registry.overrides(after).map(|(principal, limit)| {
            (principal, Some(Override { principal: principal.as_str().into(), max_sessions: *limit }))
        });
        Ok(Page::of(entries, size, |principal| principal.as_str().into()))
    }
}
