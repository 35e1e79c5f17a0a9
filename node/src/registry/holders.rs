//! Holders: processes whose sessions end when they stop renewing.

use std::time::Duration;

use seatkeeper_raft_store::registry::{Command, Generation, HolderName, Outcome, RevocationScope, Ttl};

use super::listing::{Page, Paging};
use super::{Registry, path_segment, unexpected};
use crate::error::{Error, InField};
use crate::session::Session;

/// A holder that has just been made or renewed.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Holder {
    /// What logins call it.
    pub name: String,
    /// How long it lasts without another renewal.
    pub ttl: Duration,
    /// If this differs from what the last renewal said, the holder was gone in between, and its sessions with it.
    pub generation: u64,
    /// There was no holder of this name before the call.
    pub is_new: bool,
}

/// A holder in a listing.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct HolderCount {
    /// What logins call it.
    pub name: String,
    /// How long it lasts without a renewal.
    pub ttl: Duration,
    /// How many sessions it has, counted or not.
    pub sessions: usize,
}

pub(super) fn holder_name(text: &str) -> Result<HolderName, Error> {
    HolderName::new(path_segment(text)?).in_field("name")
}

impl Registry {
    /// Makes a holder or renews it. It lapses after `ttl`, from 2 s to 1 h, of time in which the cluster had a
    /// quorum. [`hold`](Self::hold) does the renewing for you.
    pub async fn put_holder(&self, name: &str, ttl: Duration) -> Result<Holder, Error> {
        let (stored_name, ttl) = (holder_name(name)?, Ttl::try_from(ttl).in_field("ttl")?);
        match self.write(Command::PutHolder(stored_name, ttl)).await?.0 {
            Outcome::Held { generation: Generation(generation), is_new } => {
                Ok(Holder { name: name.into(), ttl: ttl.get(), generation, is_new })
            }
            Outcome::Full => Err(Error::CapacityReached("holders")),
            other => unexpected(&other),
        }
    }

    /// Ends a holder and its sessions, and says whether it existed.
    pub async fn delete_holder(&self, name: &str) -> Result<bool, Error> {
        self.delete_generation(holder_name(name)?, None).await
    }

    pub(super) async fn delete_generation(
        &self,
        name: HolderName,
        only: Option<Generation>,
    ) -> Result<bool, Error> {
        match self.write(Command::DeleteHolder(name, only)).await?.0 {
            Outcome::Done => Ok(true),
            Outcome::Unknown => Ok(false),
            other => unexpected(&other),
        }
    }

    /// A holder's active sessions, in admission order.
    pub(crate) async fn holder_sessions(&self, holder: &str, paging: Paging) -> Result<Page<Session>, Error> {
        self.sessions_in(RevocationScope::Holder(HolderName::new(holder).in_field("holder")?), paging).await
    }

    /// The holders, in byte order.
    pub async fn holders(&self, paging: Paging) -> Result<Page<HolderCount>, Error> {
        self.holders_with_prefix("", paging).await
    }

    /// There are few enough holders to look at them all.
    pub(crate) async fn holders_with_prefix(
        &self,
        prefix: &str,
        paging: Paging,
    ) -> Result<Page<HolderCount>, Error> {
        let size = paging.size()?;
        let after = paging.after_text().map(HolderName::new).transpose().in_field("after")?;
        self.node().barrier().await?;
        let state = self.node().state();
        let holders = state.registry.holders(after).filter(|(name, _)| name.as_str().starts_with(prefix));
        let entries = holders.map(|(name, holder)| {
            let sessions = state.registry.scope_counts(&RevocationScope::Holder(name.clone())).active;
            (name, Some(HolderCount { name: name.as_str().into(), ttl: holder.ttl.get(), sessions }))
        });
        Ok(Page::of(entries, size, |name| name.as_str().into()))
    }
}
