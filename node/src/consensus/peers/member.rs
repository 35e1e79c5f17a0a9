//! What is known of one member: where it is, which process it is, and how dialling it has gone.

use std::time::Duration;

use seatkeeper_raft_store::member::Address;
use tokio::time::Instant;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::handshake::Claim;
use super::link::Link;
use super::release::Release;
use crate::consensus::process::log_once::LogOnce;

/// A member that is just starting or joining is reached within this time, and is no cause for a warning.
const QUIET_FOR: Duration = Duration::from_secs(1);
const LONGEST_BACK_OFF: Duration = Duration::from_secs(2);

pub(super) struct Peer {
    pub address: Address,
    pub link: Option<Link>,
    /// What the other end of the link said.
    pub release: Option<Release>,
    /// The process that answers at the address. Dropping the guard ends that process's connections.
    confirmed: Option<(Claim, DropGuard)>,
    /// A new address that a caller has claimed, and since when the old one has been silent.
    pub moving: Option<(Address, Instant)>,
    trouble: LogOnce,
    /// When dialling began to fail, and when it last did.
    failing: Option<(Instant, Instant)>,
}

impl Peer {
    pub fn at(address: &Address) -> Self {
        let (address, trouble) = (address.clone(), LogOnce::default());
        Self { address, link: None, release: None, confirmed: None, moving: None, trouble, failing: None }
    }

    pub fn move_to(&mut self, address: &Address) {
        if self.address != *address {
            *self = Self::at(address);
        }
    }

    pub fn confirmed_as(&self, claim: &Claim) -> Option<CancellationToken> {
        self.confirmed
            .as_ref()
            .filter(|(known, _)| known == claim)
            .map(|(_, guard)| guard.token().child_token())
    }

    /// Cancelled once another process is found in the place of the one that is confirmed now.
    pub fn until_replaced(&self) -> Option<CancellationToken> {
        self.confirmed.as_ref().map(|(_, guard)| guard.token().child_token())
    }

    pub fn confirm(&mut self, claim: &Claim) -> CancellationToken {
        self.move_to(&claim.address);
        self.confirmed.take_if(|(known, _)| known != claim);
        let (_, guard) =
            self.confirmed.get_or_insert_with(|| (claim.clone(), CancellationToken::new().drop_guard()));
        guard.token().child_token()
    }

    pub fn note_reached(&mut self, release: Option<Release>) {
        (self.release, self.failing) = (release, None);
        if self.trouble.clear() {
            tracing::info!(peer = %self.address, "reached a member again");
        }
    }

    pub fn note_unreachable(&mut self, why: &str) {
        let now = Instant::now();
        let since = self.failing.map_or(now, |(since, _)| since);
        self.failing = Some((since, now));
        if now - since > QUIET_FOR && self.trouble.is_new(why) {
            tracing::warn!(peer = %self.address, "cannot reach a member: {why}");
        }
    }

    /// A member that calls is worth dialling again at once.
    pub fn note_alive(&mut self) {
        self.failing = None;
    }

    /// The pause between dials grows with the time that they have failed.
    pub fn is_backing_off(&self) -> bool {
        self.failing.is_some_and(|(since, last)| {
            last.elapsed() < ((last - since) / 4).clamp(Duration::from_millis(20), LONGEST_BACK_OFF)
        })
    }
}
