//! Devices, and the seats of a pool.

use seatkeeper_raft_store::registry::Handle;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::session::EndingJson;
use crate::fields::Timestamp;
use crate::fields::schemas::HandleSchema;
use crate::registry::{KnownDevice, NamedSeat, PoolPrincipal};
use crate::session::Ended;

#[derive(Serialize, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct DeviceQuery {
    #[param(min_length = 1, max_length = 512)]
    pub principal: String,
    #[param(min_length = 1, max_length = 128)]
    pub device: String,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = KnownDevice)]
pub(crate) struct DeviceJson {
    pub device: String,
    /// Its counted session, or null.
    #[schema(required, value_type = Option<HandleSchema>)]
    pub handle: Option<Handle>,
    /// The last use of that session, or else when its last session ended.
    pub last_seen_at: Timestamp,
    /// When it stops counting. Null while it has a session, and for never.
    #[schema(required)]
    pub expires_at: Option<Timestamp>,
}

impl From<KnownDevice> for DeviceJson {
    fn from(KnownDevice { device, handle, last_seen_at, expires_at }: KnownDevice) -> Self {
        Self { device, handle, last_seen_at: Timestamp(last_seen_at), expires_at: expires_at.map(Timestamp) }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct DevicePage {
    pub devices: Vec<DeviceJson>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = PoolPrincipal)]
pub(crate) struct PoolPrincipalJson {
    pub principal: String,
    /// Its counted sessions in the pool.
    pub sessions: usize,
    /// The last use of one of those, or else when the last of them ended.
    pub last_seen_at: Timestamp,
    /// When the seat is freed. Null while it has a session, and for never.
    #[schema(required)]
    pub expires_at: Option<Timestamp>,
}

impl From<PoolPrincipal> for PoolPrincipalJson {
    fn from(PoolPrincipal { principal, sessions, last_seen_at, expires_at }: PoolPrincipal) -> Self {
        Self {
            principal,
            sessions,
            last_seen_at: Timestamp(last_seen_at),
            expires_at: expires_at.map(Timestamp),
        }
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct PoolPrincipalPage {
    pub principals: Vec<PoolPrincipalJson>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = NamedSeat)]
pub(crate) struct NamedSeatJson {
    pub pool: String,
    /// When the principal's last session in the pool ended.
    pub last_seen_at: Timestamp,
    /// When the seat is freed. Null for never.
    #[schema(required)]
    pub expires_at: Option<Timestamp>,
}

impl From<NamedSeat> for NamedSeatJson {
    fn from(NamedSeat { pool, last_seen_at, expires_at }: NamedSeat) -> Self {
        Self { pool, last_seen_at: Timestamp(last_seen_at), expires_at: expires_at.map(Timestamp) }
    }
}

#[derive(Serialize, ToSchema)]
pub(crate) struct NamedSeatPage {
    pub named_seats: Vec<NamedSeatJson>,
    /// The next page's `after`. Null on the last page.
    #[schema(required)]
    pub next: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub(crate) struct Released<'a> {
    /// The device, or the principal whose seat it was.
    pub deleted: String,
    /// The first 100 of the sessions that this call ended.
    pub ended: Vec<EndingJson<'a>>,
    pub ended_count: u64,
}

impl<'a> Released<'a> {
    pub fn new(deleted: String, ended: &'a Ended) -> Self {
        Self {
            deleted,
            ended: ended.sessions.iter().map(EndingJson::from).collect(),
            ended_count: ended.count,
        }
    }
}
