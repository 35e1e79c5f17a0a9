//! What is known of one member: where it is, which process it is, and how dialling it has gone.

use std::time::Duration;

use seatkeeper_raft_store::member::Address;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::link::Link;
use super::release::Release;
use crate::consensus::guards::caller::Claim;
use crate::consensus::guards::identity::KnownProcess;
use crate::consensus::process::log_once::LogOnce;

/// A member that is just starting or joining is reached within this time, and is no cause for a warning.
const QUIET_FOR: Duration = Duration::from_secs(1);

pub(super) struct Peer {
    pub address: Address,
    pub link: Option<Link>,
    /// What the other end of the link said.
    pub release: Option<Release>,
    pub process: KnownProcess,
    trouble: LogOnce,
    /// When dialling began to fail, and when it last did.
    failing: Option<(Instant, Instant)>,
}

impl Peer {
    pub fn at(address: &Address) -> Self {
        Self {
            address: address.clone(),
            link: None,
            release: None,
            process: KnownProcess::default(),
            trouble: LogOnce::default(),
            failing: None,
        }
    }

    /// Forgetting the old address also closes the link to it, and ends the connections from its process.
    pub fn move_to(&mut self, address: &Address) {
        if self.address != *address {
            *self = Self::at(address);
        }
    }

    pub fn confirm(&mut self, claim: &Claim) -> CancellationToken {
        self.move_to(&claim.address);
        self.process.confirm(claim)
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
    pub fn is_backing_off(&self, longest: Duration) -> bool {
        self.failing.is_some_and(|(since, last)| {
            last.elapsed() < ((last - since) / 4).clamp(Duration::from_millis(20), longest)
        })
    }
}
