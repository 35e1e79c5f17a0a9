//! The commands that are one call to a node and a table.

use std::collections::BTreeMap;

use axum::http::Method;
use serde_json::{Value, json};

use super::client::{Call, Client};
use super::commands::{Members, Overrides, Policies, Remote, Sessions, checked_handle};
use super::output::{self, cell, line, table};
use super::{Exit, Failure, backup, events};

const MEMBER: &[&str] = &["name", "role", "reachable", "lag", "peer_address", "api_address"];
const POLICY: &[&str] = &["name", "max_sessions", "on_limit", "idle_timeout", "max_lifetime", "group_limits"];
const OVERRIDE: &[&str] = &["principal", "max_sessions"];
const SESSION: &[&str] = &[
    "handle",
    "state",
    "policy",
    "group",
    "device",
    "counted",
    "last_seen_at",
    "reason",
    "ended_at",
    "attributes",
];

/// How an answer is shown to people.
enum View {
    /// The list under this key.
    Rows(&'static str, &'static [&'static str]),
    Row(&'static [&'static str]),
    Cluster,
    Revoked,
    Deleted,
}

pub(super) async fn run(client: &Client, command: Remote) -> Result<(), Failure> {
    let wants_quorum = matches!(command, Remote::Status);
    let (answer, view) = match command {
        Remote::Events { principal, handle } => return events::follow(client, principal, handle).await,
        Remote::Backup { file } => return backup::save(client, &file).await,
        Remote::Status => (client.call(Call::get(&["cluster"])).await?, View::Cluster),
        Remote::Members { action } => {
            (client.call(members(action.unwrap_or(Members::List))).await?, View::Cluster)
        }
        Remote::Principals { prefix } => {
            let all = client.all(Call::get(&["principals"]).with("prefix", prefix), "principals").await?;
            (all, View::Rows("principals", &["principal", "active"]))
        }
        Remote::Sessions(action) => sessions(client, action).await?,
        Remote::Policies { action } => policies(client, action.unwrap_or(Policies::List)).await?,
        Remote::Overrides { action } => overrides(client, action.unwrap_or(Overrides::List)).await?,
        Remote::Settings { max_active_sessions, voters } => {
            let change = json!({ "max_active_sessions": max_active_sessions, "voters": voters });
            let call = match (max_active_sessions, voters) {
                (None, None) => Call::get(&["settings"]),
                _ => Call::new(Method::PATCH, &["settings"]).body(change),
            };
            (client.call(call).await?, View::Row(&["max_active_sessions", "voters"]))
        }
    };
    if client.json { output::json(&answer) } else { show(&answer, view) }?;
    if wants_quorum && answer["leader"].is_null() {
        return Err(Failure::new(Exit::Unavailable, "this node has no quorum"));
    }
    Ok(())
}

fn members(action: Members) -> Call {
    match action {
        Members::List => Call::get(&["cluster"]),
        Members::Remove { name } => Call::new(Method::DELETE, &["cluster", "members", &name]),
        Members::Promote { name } => Call::new(Method::POST, &["cluster", "members", &name, "promote"]),
        Members::Demote { name } => Call::new(Method::POST, &["cluster", "members", &name, "demote"]),
        Members::Lead { name } => {
            Call::new(Method::POST, &["cluster", "leader"]).body(json!({ "name": name }))
        }
    }
}

async fn sessions(client: &Client, action: Sessions) -> Result<(Value, View), Failure> {
    let call = match action {
        Sessions::List { principal, include_ended } => {
            let call = Call::get(&["sessions"])
                .with("principal", principal)
                .with("include_ended", include_ended.to_string());
            return Ok((client.all(call, "sessions").await?, View::Rows("sessions", SESSION)));
        }
        Sessions::Revoke { handle: Some(handle), .. } => {
            Call::new(Method::DELETE, &["sessions", &checked_handle(handle)?])
        }
        Sessions::Revoke { principal, except, .. } => Call::new(Method::DELETE, &["sessions"])
            .with("principal", principal)
            .with("except", except.map(checked_handle).transpose()?),
    };
    Ok((client.call(call).await?, View::Revoked))
}

async fn policies(client: &Client, action: Policies) -> Result<(Value, View), Failure> {
    let (call, view) = match action {
        Policies::List => (Call::get(&["policies"]), View::Rows("policies", POLICY)),
        Policies::Get { name } => (Call::get(&["policies", &name]), View::Row(POLICY)),
        Policies::Delete { name } => (Call::new(Method::DELETE, &["policies", &name]), View::Deleted),
        Policies::Put { name, max_sessions, on_limit, idle_timeout, max_lifetime, group_limit } => {
            let policy = json!({
                "max_sessions": max_sessions,
                "on_limit": on_limit,
                "idle_timeout": idle_timeout,
                "max_lifetime": max_lifetime,
                "group_limits": BTreeMap::from_iter(group_limit),
            });
            (Call::new(Method::PUT, &["policies", &name]).body(policy), View::Row(POLICY))
        }
    };
    Ok((client.call(call).await?, view))
}

async fn overrides(client: &Client, action: Overrides) -> Result<(Value, View), Failure> {
    let of = |method, principal: String| Call::new(method, &["overrides"]).with("principal", principal);
    let (call, view) = match action {
        Overrides::List => {
            return Ok((
                client.all(Call::get(&["overrides"]), "overrides").await?,
                View::Rows("overrides", OVERRIDE),
            ));
        }
        Overrides::Get { principal } => (of(Method::GET, principal), View::Row(OVERRIDE)),
        Overrides::Delete { principal } => (of(Method::DELETE, principal), View::Deleted),
        Overrides::Put { principal, max_sessions } => {
            (of(Method::PUT, principal).body(json!({ "max_sessions": max_sessions })), View::Row(OVERRIDE))
        }
    };
    Ok((client.call(call).await?, view))
}

fn show(answer: &Value, view: View) -> Result<(), Failure> {
    let rows = |key: &str| answer[key].as_array().map_or(&[][..], Vec::as_slice);
    match view {
        View::Rows(key, columns) => table(rows(key), columns),
        View::Row(columns) => table(std::slice::from_ref(answer), columns),
        View::Deleted => line(format!("Deleted {}.", cell(&answer["deleted"]))),
        View::Revoked => line(format!("Sessions revoked: {}", answer["ended_count"])),
        View::Cluster => {
            let [id, node, leader, term, spare] =
                ["cluster_id", "node", "leader", "term", "failure_tolerance"].map(|key| cell(&answer[key]));
            line(format!(
                "cluster {id}, as {node} sees it\nleader {leader}, term {term}, failure tolerance {spare}\n"
            ))?;
            table(rows("members"), MEMBER)
        }
    }
}
