//! Devices and named seats, which go on counting for a while after their last session.

use std::time::SystemTime;

use seatkeeper_raft_store::registry::{
    Command, Device, Handle, Occupant, Outcome, PoolName, Principal, Time,
};
use seatkeeper_raft_store::state::State;

use super::listing::{Page, Paging};
use super::steps::Unsettled;
use super::{Registry, principal_of, unexpected};
use crate::audit::audited;
use crate::error::{Error, InField};
use crate::names::quoted;
use crate::session::{Ended, UtcOffset};

/// A device that counts toward its principal's `max_devices`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct KnownDevice {
    /// What its logins call it.
    pub device: String,
    /// Its counted session, if it has one.
    pub handle: Option<Handle>,
    /// The last use of that session, or else when its last session ended.
    pub last_seen_at: SystemTime,
    /// When it stops counting. None while it has a session, and for never.
    pub expires_at: Option<SystemTime>,
}

/// A principal that has a seat in a pool.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolPrincipal {
    /// Who it is.
    pub principal: String,
    /// How many counted sessions it has in the pool.
    pub sessions: usize,
    /// The last use of one of those, or else when the last of them ended.
    pub last_seen_at: SystemTime,
    /// When the seat is freed. None while it has a session, and for never.
    pub expires_at: Option<SystemTime>,
}

/// A seat that a principal keeps in a pool, although it has no session there.
pub(crate) struct NamedSeat {
    pub pool: String,
    pub last_seen_at: SystemTime,
    pub expires_at: Option<SystemTime>,
}

struct Times {
    last_seen_at: SystemTime,
    expires_at: Option<SystemTime>,
}

impl Times {
    /// None if its time is up.
    fn of(occupant: &Occupant<'_>, state: &State, now: Time) -> Option<Self> {
        let (last_seen, expiry) = match occupant {
            Occupant::Session(session) => (session.used_at, None),
            Occupant::Reservation(reservation) => (reservation.since, state.registry.expiry_of(reservation)),
        };
        if expiry.is_some_and(|at| at <= now) {
            return None;
        }
        let offset = UtcOffset::of(state);
        Some(Self { last_seen_at: offset.date(last_seen), expires_at: expiry.map(|at| offset.date(at)) })
    }
}

impl Registry {
    /// A principal's devices that have a counted session or still count without one, in byte order.
    ///
    /// ```
    /// use seatkeeper::{Login, OnLimit, Paging, Policy};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let node = seatkeeper::Node::temporary().await?;
    /// # let registry = node.registry();
    /// registry.put_policy("default", Policy::new(1, OnLimit::EvictOldest).max_devices(2)).await?;
    /// assert!(registry.admit(Login::new("alice", "secret").device("tv")).await?.is_admitted());
    /// registry.logout("secret").await?;
    /// assert_eq!(registry.devices("alice", Paging::default()).await?.items[0].device, "tv");
    /// assert!(registry.release_device("alice", "tv").await?.is_some());
    /// # Ok(()) }
    /// ```
    pub async fn devices(&self, principal: &str, paging: Paging) -> Result<Page<KnownDevice>, Error> {
        let (principal, size) = (principal_of(principal)?, paging.size()?);
        let after = paging.after_text().map(Device::new).transpose().in_field("after")?;
        self.read_of(&principal, |state, now| {
            let entries = state.registry.devices_of(&principal, after.clone()).map(|(device, occupant)| {
                let handle = match &occupant {
                    Occupant::Session(session) => Some(session.handle),
                    Occupant::Reservation(_) => None,
                };
                let known = Times::of(&occupant, state, now).map(|Times { last_seen_at, expires_at }| {
                    KnownDevice { device: device.as_str().into(), handle, last_seen_at, expires_at }
                });
                (device, known)
            });
            Page::of(entries, size, |device| device.as_str().into())
        })
        .await
    }

    /// Stops a device from counting, and revokes its session. None if the principal has no such device.
    pub async fn release_device(&self, principal: &str, device: &str) -> Result<Option<Ended>, Error> {
        self.release(Command::ReleaseDevice(
            principal_of(principal)?,
            Device::new(device).in_field("device")?,
        ))
        .await
    }

    /// The principals that have a seat in a pool, in byte order.
    pub async fn pool_principals(&self, pool: &str, paging: Paging) -> Result<Page<PoolPrincipal>, Error> {
        let (pool, size) = (PoolName::new(pool).in_field("name")?, paging.size()?);
        let after = paging.after_text().map(Principal::new).transpose().in_field("after")?;
        self.read_settled(|state, now| {
            let registry = &state.registry;
            let entries = registry.seats_in(&pool, after.clone()).map(|(principal, sessions, occupant)| {
                // With a time of zero no deadline has passed, so this finds only sessions that were revoked.
                if registry.has_backlog(&principal) || registry.has_dead(&principal, Time::default()) {
                    return Err(Unsettled(principal));
                }
                let seat = Times::of(&occupant, state, now).map(|Times { last_seen_at, expires_at }| {
                    PoolPrincipal { principal: principal.as_str().into(), sessions, last_seen_at, expires_at }
                });
                Ok((principal, seat))
            });
            Page::of_principals(entries, size)
        })
        .await
    }

    /// The named seats that a principal keeps without a session, in byte order of their pools.
    pub(crate) async fn named_seats(
        &self,
        principal: &str,
        paging: Paging,
    ) -> Result<Page<NamedSeat>, Error> {
        let (principal, size) = (principal_of(principal)?, paging.size()?);
        let after = paging.after_text().map(PoolName::new).transpose().in_field("after")?;
        self.read_of(&principal, |state, now| {
            let entries = state.registry.named_seats_of(&principal, after.clone()).map(|(pool, occupant)| {
                let seat = Times::of(&occupant, state, now).map(|Times { last_seen_at, expires_at }| {
                    NamedSeat { pool: pool.as_str().into(), last_seen_at, expires_at }
                });
                (pool, seat)
            });
            Page::of(entries, size, |pool| pool.as_str().into())
        })
        .await
    }

    /// Frees a principal's seat in a pool, and revokes its sessions there. None if it has neither.
    pub async fn release_seat(&self, pool: &str, principal: &str) -> Result<Option<Ended>, Error> {
        let command = Command::ReleaseSeat(PoolName::new(pool).in_field("name")?, principal_of(principal)?);
        audited(
            format!("release the seat of {} in pool {}", quoted(principal), quoted(pool)),
            self.release(command).await,
        )
    }

    async fn release(&self, command: Command) -> Result<Option<Ended>, Error> {
        match self.write(command).await? {
            (Outcome::Ended(ended), offset) => Ok(Some(offset.ended(ended))),
            (Outcome::Unknown, _) => Ok(None),
            (other, _) => unexpected(&other),
        }
    }
}
