//! Sessions and policies, the commands that change them, and their outcomes.

use serde::{Deserialize, Serialize};

/// The first 16 bytes of the SHA-256 of a session id.
pub type Handle = [u8; 16];
/// Cluster time, in milliseconds.
pub type Time = u64;
/// None is unlimited.
pub type Limit = Option<u32>;
/// Milliseconds. None is never.
pub type Timeout = Option<u64>;
pub type Attributes<'a> = Vec<(&'a str, &'a str)>;

#[derive(Serialize, Deserialize)]
pub enum OnLimit {
    Reject,
    EvictLeastRecent,
    EvictOldest,
}

#[derive(Serialize, Deserialize)]
pub enum Reason {
    Evicted,
    Replaced,
    LoggedOut,
    Revoked,
    Rotated,
    IdleTimeout,
    MaxLifetime,
}

#[derive(Serialize, Deserialize)]
pub struct Policy<'a> {
    pub max_sessions: Limit,
    pub on_limit: OnLimit,
    pub idle_timeout: Timeout,
    pub max_lifetime: Timeout,
    #[serde(borrow)]
    pub group_limits: Vec<(&'a str, Limit)>,
}

#[derive(Serialize, Deserialize)]
pub struct Settings {
    pub max_active_sessions: u64,
    pub voters: u8,
}

#[derive(Serialize, Deserialize)]
pub struct Session<'a> {
    pub handle: Handle,
    pub principal: &'a str,
    pub seat: u64,
    pub created_at: Time,
    pub used_at: Time,
    pub use_order: u64,
    pub details: Details<'a>,
}

#[derive(Serialize, Deserialize)]
pub struct Details<'a> {
    pub policy: &'a str,
    pub group: Option<&'a str>,
    pub device: Option<&'a str>,
    pub counted: bool,
    pub attributes: Attributes<'a>,
    pub idle_timeout: Timeout,
    pub max_lifetime: Timeout,
}

#[derive(Serialize, Deserialize)]
pub struct Ending<'a> {
    pub handle: Handle,
    /// The principal and the seat.
    #[serde(borrow)]
    pub owner: Option<(&'a str, u64)>,
    pub reason: Reason,
    pub at: Time,
    pub by: Option<Handle>,
}

#[derive(Serialize, Deserialize)]
pub enum Event<'a> {
    Admitted(#[serde(borrow)] Session<'a>),
    Ended(Ending<'a>),
}

#[derive(Serialize, Deserialize)]
pub struct Login<'a> {
    pub handle: Handle,
    pub principal: &'a str,
    pub policy: &'a str,
    pub max_sessions: Option<Limit>,
    pub on_limit: Option<OnLimit>,
    pub group: Option<&'a str>,
    pub device: Option<&'a str>,
    pub attributes: Attributes<'a>,
    pub replace: Vec<Handle>,
    pub counted: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Use {
    pub handle: Handle,
    pub at: Time,
}

#[derive(Serialize, Deserialize)]
pub enum Command<'a> {
    Admit(Login<'a>),
    Check { handle: Handle, touch: bool },
    Rotate { old: Handle, new: Handle },
    Logout(Handle),
    Revoke(Handle),
    RevokeAll { principal: &'a str, except: Option<Handle> },
    Uses(Vec<Use>),
    Expire(&'a str),
    Sweep,
    PutPolicy(&'a str, Policy<'a>),
    DeletePolicy(&'a str),
    PutOverride(&'a str, Limit),
    DeleteOverride(&'a str),
    PatchSettings { max_active_sessions: Option<u64>, voters: Option<u8> },
}

#[derive(Serialize, Deserialize)]
pub struct Ended<'a> {
    pub count: u64,
    #[serde(borrow)]
    pub listed: Vec<Ending<'a>>,
}

#[derive(Serialize, Deserialize)]
pub struct Refusal<'a> {
    pub limit: u32,
    #[serde(borrow)]
    pub group: Option<&'a str>,
    pub sessions: Vec<Session<'a>>,
}

#[derive(Serialize, Deserialize)]
pub enum Outcome<'a> {
    Done,
    Admitted(#[serde(borrow)] Session<'a>, Ended<'a>),
    Active(Session<'a>),
    Refused(Refusal<'a>),
    Ended(Ended<'a>),
    EndedBefore(Ending<'a>),
    Unknown,
    IdInUse,
    Full,
    Protected,
    Settings(Settings),
}

/// One piece of the registry, in a snapshot.
#[derive(Serialize, Deserialize)]
pub enum Item<'a> {
    Counters { now: Time, next_order: u64, first_ending: u64, first_event: u64, settings: Settings },
    Policy(&'a str, Policy<'a>),
    Override(&'a str, Limit),
    Session(Session<'a>),
    Ending(Ending<'a>),
    Event(Event<'a>),
}
