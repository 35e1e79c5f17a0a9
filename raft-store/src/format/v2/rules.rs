//! Pools, places and holders. A struct here is format 1's, as `base`, and the fields that it lacks.

use serde::{Deserialize, Serialize};

use crate::format::v1::{self, Handle, Limit, Time, Timeout};

#[derive(Serialize, Deserialize)]
pub struct Associations<'a> {
    pub pool: Option<&'a str>,
    pub place: Option<&'a str>,
    pub holder: Option<&'a str>,
}

#[derive(Serialize, Deserialize)]
pub struct Policy<'a> {
    #[serde(borrow)]
    pub base: v1::Policy<'a>,
    pub max_places: Option<Limit>,
}

#[derive(Serialize, Deserialize)]
pub struct Session<'a> {
    #[serde(borrow)]
    pub base: v1::Session<'a>,
    pub associations: Associations<'a>,
}

#[derive(Serialize, Deserialize)]
pub struct Login<'a> {
    #[serde(borrow)]
    pub base: v1::Login<'a>,
    pub associations: Associations<'a>,
    pub pool_max_sessions: Option<Limit>,
    pub pool_max_principals: Option<Limit>,
    pub max_places: Option<Limit>,
    pub idle_timeout: Option<Timeout>,
    pub max_lifetime: Option<Timeout>,
}

#[derive(Serialize, Deserialize)]
pub enum Ending<'a> {
    HolderGone {
        handle: Handle,
        #[serde(borrow)]
        owner: Option<(&'a str, u64)>,
        at: Time,
    },
}

#[derive(Serialize, Deserialize)]
pub enum Command<'a> {
    Admit(Login<'a>),
    PutPolicy(&'a str, Policy<'a>),
    SweepSome(u32),
    RevokePool(&'a str),
    RevokeEverything,
    /// With the ttl in milliseconds.
    PutHolder(&'a str, u64),
    DeleteHolder(&'a str, Option<u64>),
    ChargeHolders {
        from: Time,
        until: Time,
    },
    LapseHolders,
}

#[derive(Serialize, Deserialize)]
pub enum LimitKind {
    Sessions,
    Group,
    Places,
    PoolSessions,
    PoolPrincipals,
}

#[derive(Serialize, Deserialize)]
pub enum Outcome<'a> {
    Admitted(Session<'a>, v1::Ended<'a>),
    Active(Session<'a>),
    Refused { limit: u32, kind: LimitKind, group: Option<&'a str>, sessions: Vec<Session<'a>> },
    EndedBefore(Ending<'a>),
    Held { generation: u64, is_new: bool },
    HolderUnknown,
}

#[derive(Serialize, Deserialize)]
pub struct Holder {
    /// In milliseconds, like `left`.
    pub ttl: u64,
    pub generation: u64,
    pub left: u64,
    pub charged_until: Time,
}

#[derive(Serialize, Deserialize)]
pub enum RevocationScope<'a> {
    Holder(&'a str),
    Pool(&'a str),
}

/// One piece of the registry, in a snapshot.
#[derive(Serialize, Deserialize)]
pub enum Item<'a> {
    Policy(&'a str, Policy<'a>),
    Session(Session<'a>),
    Ending(Ending<'a>),
    AdmittedEvent(Session<'a>),
    EndedEvent(Ending<'a>),
    Holder(&'a str, Holder),
    /// With the last seat that is. None is everyone.
    Revoked(Option<RevocationScope<'a>>, u64),
}
