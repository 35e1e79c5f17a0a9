//! How each answer is shown to people.

use std::slice;

use seatkeeper_raft_store::registry::Limit;
use serde::Deserialize;

use super::Failure;
use super::output::{Column, cell, line, table};
use crate::wire::cluster::{OpenMember, OpenStatus};
use crate::wire::holders::{HolderCountJson, HolderJson, HolderPage};
use crate::wire::listing::{ListedAnswer, ListedJson, PrincipalJson, PrincipalPage, SessionPage};
use crate::wire::overrides::{OverrideJson, OverridePage};
use crate::wire::policy::{Deleted, PolicyJson, PolicyList};
use crate::wire::pools::{PoolJson, PoolPage};
use crate::wire::reservations::{DeviceJson, DevicePage, PoolPrincipalJson, PoolPrincipalPage, Released};
use crate::wire::seats::EndedAnswer;
use crate::wire::settings::SettingsJson;

pub(super) trait View {
    fn show(&self) -> Result<(), Failure>;
}

/// The column of a field that every row has, headed by the field's name.
macro_rules! field {
    ($name:ident $(in $part:tt)?) => {
        (stringify!($name), |row| Some(cell(&row$(.$part)?.$name)))
    };
}

/// The column of a field that a node may leave out, shown only if some row has it.
macro_rules! optional {
    ($name:ident) => {
        (stringify!($name), |row| row.$name.as_ref().map(cell))
    };
}

/// The column of a field of a listed session, which only these variants have.
macro_rules! listed {
    ($name:ident in $($variant:ident)|+) => {
        (stringify!($name), |row| {
            $(if let ListedJson::$variant(json) = row {
                return Some(cell(&json.$name));
            })+
            None
        })
    };
}

/// The column of a field of an active session, shown only if some session has a value for it.
macro_rules! if_any {
    ($name:ident) => {
        (stringify!($name), |row| match row {
            ListedJson::Active(json) => json.$name.as_ref().map(cell),
            ListedJson::Ended(_) => None,
        })
    };
}

const MEMBER: &[Column<OpenMember>] = &[
    field!(name in rest),
    field!(role),
    field!(reachable in rest),
    field!(lag in rest),
    field!(release in rest),
    field!(peer_address in rest),
    field!(api_address in rest),
];

const POLICY: &[Column<PolicyJson>] = &[
    field!(name),
    field!(max_sessions),
    field!(on_limit),
    field!(idle_timeout),
    field!(max_lifetime),
    field!(group_limits),
    // Shown only if some policy has such a limit.
    ("max_places", |row| {
        row.max_places.as_ref().filter(|limit| **limit != Limit::Unlimited.into()).map(cell)
    }),
    optional!(max_devices),
    optional!(device_timeout),
];

const SESSION: &[Column<ListedJson<'static>>] = &[
    listed!(handle in Active | Ended),
    listed!(state in Active | Ended),
    listed!(policy in Active),
    listed!(group in Active),
    listed!(device in Active),
    listed!(counted in Active),
    listed!(last_seen_at in Active),
    listed!(reason in Ended),
    listed!(ended_at in Ended),
    listed!(attributes in Active),
    if_any!(pool),
    if_any!(place),
    ("roaming", |row| matches!(row, ListedJson::Active(json) if json.roaming).then(|| cell(&true))),
    if_any!(holder),
    ("tags", |row| match row {
        ListedJson::Active(json) if !json.tags.is_empty() => Some(cell(&json.tags)),
        ListedJson::Active(_) | ListedJson::Ended(_) => None,
    }),
];

const OWNER: &[Column<ListedJson<'static>>] = &[listed!(principal in Active | Ended)];
const OVERRIDE: &[Column<OverrideJson>] = &[field!(principal), field!(max_sessions)];
const PRINCIPAL: &[Column<PrincipalJson>] = &[field!(principal in 0), field!(active in 0)];
const POOL: &[Column<PoolJson>] = &[
    field!(name),
    field!(sessions),
    optional!(max_sessions),
    field!(principals),
    optional!(max_principals),
    optional!(on_limit),
    optional!(principal_timeout),
];
const DEVICE: &[Column<DeviceJson>] =
    &[field!(device), field!(handle), field!(last_seen_at), field!(expires_at)];
const POOL_PRINCIPAL: &[Column<PoolPrincipalJson>] =
    &[field!(principal), field!(sessions), field!(last_seen_at), field!(expires_at)];
const HOLDER: &[Column<HolderJson>] = &[field!(name), field!(ttl), field!(generation)];
const HOLDER_COUNT: &[Column<HolderCountJson>] = &[field!(name), field!(ttl), field!(sessions)];
const SETTINGS: &[Column<SettingsJson>] = &[
    field!(max_active_sessions in 0),
    field!(voters in 0),
    ("max_state_bytes", |row| row.0.max_state_bytes.as_ref().map(cell)),
];

impl View for OpenStatus {
    fn show(&self) -> Result<(), Failure> {
        let status = &self.rest;
        let name = status.cluster_name.as_ref().map(|name| format!(" ({})", cell(name))).unwrap_or_default();
        line(format!("cluster {}{name}, as {} sees it", cell(&status.cluster_id), cell(&status.node)))?;
        line(format!(
            "leader {}, term {}, failure tolerance {}, format {}",
            cell(&status.leader),
            status.term,
            cell(&status.failure_tolerance),
            cell(&status.format)
        ))?;
        for certificate in &status.certificates {
            line(format!(
                "certificate {} expires {}",
                cell(&certificate.setting),
                cell(&certificate.expires_at)
            ))?;
        }
        line("")?;
        if status.refusal.is_some() {
            line(format!("{} refuses to serve: {}\n", cell(&status.node), cell(&status.refusal)))?;
        }
        for warning in &status.warnings {
            line(format!("{} warns: {}\n", cell(&status.node), cell(warning)))?;
        }
        table(&self.members, MEMBER)
    }
}

impl View for SessionPage<'static> {
    fn show(&self) -> Result<(), Failure> {
        table(&self.sessions, SESSION)
    }
}

/// The sessions of a pool or a tag, which are several people's.
#[derive(Deserialize)]
pub(super) struct SharedSessions(SessionPage<'static>);

impl View for SharedSessions {
    fn show(&self) -> Result<(), Failure> {
        table(&self.0.sessions, &[OWNER, SESSION].concat())
    }
}

impl View for ListedAnswer<'static> {
    fn show(&self) -> Result<(), Failure> {
        table(slice::from_ref(&self.session), &[OWNER, SESSION].concat())
    }
}

impl View for PoolPage {
    fn show(&self) -> Result<(), Failure> {
        table(&self.pools, POOL)
    }
}

impl View for PoolJson {
    fn show(&self) -> Result<(), Failure> {
        table(slice::from_ref(self), POOL)
    }
}

impl View for DevicePage {
    fn show(&self) -> Result<(), Failure> {
        table(&self.devices, DEVICE)
    }
}

impl View for PoolPrincipalPage {
    fn show(&self) -> Result<(), Failure> {
        table(&self.principals, POOL_PRINCIPAL)
    }
}

impl View for Released<'_> {
    fn show(&self) -> Result<(), Failure> {
        line(format!("Released {}. Sessions revoked: {}", cell(&self.deleted), self.ended_count))
    }
}

impl View for HolderPage {
    fn show(&self) -> Result<(), Failure> {
        table(&self.holders, HOLDER_COUNT)
    }
}

impl View for HolderJson {
    fn show(&self) -> Result<(), Failure> {
        table(slice::from_ref(self), HOLDER)
    }
}

impl View for EndedAnswer<'_> {
    fn show(&self) -> Result<(), Failure> {
        line(format!("Sessions revoked: {}", self.ended_count))
    }
}

impl View for PrincipalPage {
    fn show(&self) -> Result<(), Failure> {
        table(&self.principals, PRINCIPAL)
    }
}

impl View for PolicyList {
    fn show(&self) -> Result<(), Failure> {
        table(&self.policies, POLICY)
    }
}

impl View for PolicyJson {
    fn show(&self) -> Result<(), Failure> {
        table(slice::from_ref(self), POLICY)
    }
}

impl View for OverridePage {
    fn show(&self) -> Result<(), Failure> {
        table(&self.overrides, OVERRIDE)
    }
}

impl View for OverrideJson {
    fn show(&self) -> Result<(), Failure> {
        table(slice::from_ref(self), OVERRIDE)
    }
}

impl View for SettingsJson {
    fn show(&self) -> Result<(), Failure> {
        table(slice::from_ref(self), SETTINGS)
    }
}

impl View for Deleted {
    fn show(&self) -> Result<(), Failure> {
        line(format!("Deleted {}.", cell(&self.deleted)))
    }
}
