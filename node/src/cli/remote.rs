//! The commands that call a node: which request each sends, and which answer it expects.

use std::io::{self, BufRead, Read};

use axum::http::{Method, header};
use seatkeeper_raft_store::registry::{ByteLimit, Timeout};
use serde::de::DeserializeOwned;

use super::client::{Answer, Call, Client};
use super::commands::{
    Condition, Devices, Holders, Members, Overrides, Policies, PolicyFields, Pools, Remote, Sessions,
    checked_handle,
};
use super::views::{SharedSessions, View};
use super::{Exit, Failure, backup, events, output, usage};
use crate::fields::{Count, Entries, Flag, Parsed, Yes};
use crate::wire::cluster::{LeaderRequest, OpenStatus};
use crate::wire::holders::{HolderJson, HolderPage, HolderRequest};
use crate::wire::listing::{
    ListQuery, ListedAnswer, OwnedPageQuery, PageQuery, PrefixQuery, PrincipalPage, PrincipalQuery,
    SessionPage,
};
use crate::wire::open::Open;
use crate::wire::overrides::{OverrideJson, OverridePage, OverrideRequest, OverridesQuery};
use crate::wire::policy::{Deleted, PolicyJson, PolicyList, PolicyPatch, PolicyRequest};
use crate::wire::pools::{PoolJson, PoolPage, StoredPoolRequest};
use crate::wire::reservations::{DevicePage, DeviceQuery, PoolPrincipalPage, Released};
use crate::wire::seats::{EndedAnswer, OwnerQuery, RevokeQuery};
use crate::wire::settings::{SettingsJson, SettingsRequest};
use crate::wire::usage::UsageQuery;

pub(super) async fn run(client: &Client, command: Remote) -> Result<(), Failure> {
    match command {
        Remote::Events { principal, handle, refused } => {
            events::follow(client, principal, handle, refused).await
        }
        Remote::Backup { file, keep } => backup::save(client, &file, keep).await,
        Remote::Health => client.require_ready().await.and_then(|()| output::line("ready")),
        Remote::Status => status(client).await,
        Remote::Members { action } => members(client, action.unwrap_or(Members::List)).await,
        Remote::Principals { prefix } => principals(client, prefix).await,
        Remote::Pools { action: None, prefix } => pools(client, Pools::List { prefix }).await,
        Remote::Pools { action: Some(action), prefix } if prefix.is_empty() => pools(client, action).await,
        Remote::Pools { .. } => {
            Err(Failure::usage("--prefix goes after `pools list`, or after `pools` alone"))
        }
        Remote::Devices(action) => devices(client, action).await,
        Remote::Usage { pool, policy, csv } => usage::show(client, UsageQuery { pool, policy }, csv).await,
        Remote::Erase { principal, yes } => erase(client, principal, yes).await,
        Remote::Holders { action } => holders(client, action.unwrap_or(Holders::List)).await,
        Remote::Sessions(action) => sessions(client, action).await,
        Remote::Policies { action } => policies(client, action.unwrap_or(Policies::List)).await,
        Remote::Overrides { action } => overrides(client, action.unwrap_or(Overrides::List)).await,
        Remote::Settings { max_active_sessions, max_state_bytes, voters } => {
            settings(client, max_active_sessions, max_state_bytes, voters).await
        }
    }
}

fn print<T: View + DeserializeOwned>(client: &Client, answer: &Answer<T>) -> Result<(), Failure> {
    if client.json { output::json(&answer.json) } else { answer.read()?.show() }
}

async fn call_and_print<T: View + DeserializeOwned>(client: &Client, call: Call) -> Result<(), Failure> {
    print(client, &client.call::<T>(call).await?)
}

async fn status(client: &Client) -> Result<(), Failure> {
    let answer = client.call::<OpenStatus>(Call::get(&["cluster"])).await?;
    print(client, &answer)?;
    match answer.read()?.rest.leader {
        Some(_) => Ok(()),
        None => Err(Failure::new(Exit::Unavailable, "this node has no quorum")),
    }
}

async fn members(client: &Client, action: Members) -> Result<(), Failure> {
    let call = match action {
        Members::List => Call::get(&["cluster"]),
        Members::Remove { name } => Call::new(Method::DELETE, &["cluster", "members", &name]),
        Members::Promote { name } => Call::new(Method::POST, &["cluster", "members", &name, "promote"]),
        Members::Demote { name } => Call::new(Method::POST, &["cluster", "members", &name, "demote"]),
        Members::Lead { name } => {
            Call::new(Method::POST, &["cluster", "leader"]).body(&LeaderRequest { name })
        }
    };
    call_and_print::<OpenStatus>(client, call).await
}

async fn principals(client: &Client, prefix: String) -> Result<(), Failure> {
    let page = |limit, after| {
        Call::get(&["principals"]).query(&PrefixQuery { prefix: Some(prefix.clone()), limit, after })
    };
    print(client, &client.all::<PrincipalPage>(page).await?)
}

async fn erase(client: &Client, principal: String, is_confirmed: bool) -> Result<(), Failure> {
    if !is_confirmed {
        confirm(&format!(
            "End the sessions of {}, and erase all that is kept of it?",
            output::cell(&principal)
        ))?;
    }
    call_and_print::<EndedAnswer>(
        client,
        Call::new(Method::DELETE, &["principals"]).query(&PrincipalQuery { principal }),
    )
    .await
}

async fn pools(client: &Client, action: Pools) -> Result<(), Failure> {
    let on = |method, name: &str| Call::new(method, &["pools", name]);
    match action {
        Pools::List { prefix } => {
            let page = |limit, after| {
                Call::get(&["pools"]).query(&PrefixQuery { prefix: Some(prefix.clone()), limit, after })
            };
            print(client, &client.all::<PoolPage>(page).await?)
        }
        Pools::Get { name } => call_and_print::<PoolJson>(client, on(Method::GET, &name)).await,
        Pools::Principals { name } => {
            let page =
                |limit, after| Call::get(&["pools", &name, "principals"]).query(&PageQuery { limit, after });
            print(client, &client.all::<PoolPrincipalPage>(page).await?)
        }
        Pools::Release { name, principal } => {
            let call = Call::new(Method::DELETE, &["pools", &name, "principals"])
                .query(&PrincipalQuery { principal });
            call_and_print::<Released>(client, call).await
        }
        Pools::Put {
            name,
            max_sessions,
            max_principals,
            on_limit,
            mut principal_timeout,
            no_principal_timeout,
        } => {
            // Someone who only changes the number of seats does not mean to free the named ones.
            if principal_timeout.is_none() && !no_principal_timeout {
                principal_timeout = stored_principal_timeout(client, &name).await?;
            }
            let request = StoredPoolRequest {
                max_sessions,
                max_principals,
                on_limit,
                principal_timeout,
                ..Default::default()
            };
            call_and_print::<PoolJson>(client, on(Method::PUT, &name).body(&request)).await
        }
        Pools::Delete { name } => call_and_print::<Deleted>(client, on(Method::DELETE, &name)).await,
    }
}

async fn stored_principal_timeout(client: &Client, pool: &str) -> Result<Option<Timeout>, Failure> {
    let stored = match client.call::<PoolJson>(Call::get(&["pools", pool])).await {
        Err(Failure { exit: Exit::NotFound, .. }) => return Ok(None),
        answer => answer?.read()?,
    };
    match stored.principal_timeout {
        None => Ok(None),
        Some(Open::Known(timeout)) => Ok(Some(timeout)),
        Some(Open::Unknown(_)) => {
            Err(Failure::usage("the pool's timeout is of a newer release; give --principal-timeout"))
        }
    }
}

async fn devices(client: &Client, action: Devices) -> Result<(), Failure> {
    match action {
        Devices::List { principal } => {
            let page = |limit, after| {
                Call::get(&["devices"]).query(&OwnedPageQuery { principal: principal.clone(), limit, after })
            };
            print(client, &client.all::<DevicePage>(page).await?)
        }
        Devices::Release { principal, device } => {
            let call = Call::new(Method::DELETE, &["devices"]).query(&DeviceQuery { principal, device });
            call_and_print::<Released>(client, call).await
        }
    }
}

async fn holders(client: &Client, action: Holders) -> Result<(), Failure> {
    match action {
        Holders::List => {
            let page = |limit, after| Call::get(&["holders"]).query(&PageQuery { limit, after });
            print(client, &client.all::<HolderPage>(page).await?)
        }
        Holders::Put { name, ttl } => {
            let call = Call::new(Method::PUT, &["holders", &name]).body(&HolderRequest { ttl });
            call_and_print::<HolderJson>(client, call).await
        }
        Holders::Delete { name } => {
            call_and_print::<Deleted>(client, Call::new(Method::DELETE, &["holders", &name])).await
        }
    }
}

/// Asks before a revocation. Any answer but yes, including the end of the input, cancels it.
fn confirm(question: &str) -> Result<(), Failure> {
    output::note(format!("{question} [y/N]"));
    let mut answer = String::new();
    io::stdin().lock().take(64).read_line(&mut answer).map_err(Failure::other)?;
    match answer.trim().to_ascii_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Failure::other("nothing was changed. Answer y, or give --yes")),
    }
}

async fn sessions(client: &Client, action: Sessions) -> Result<(), Failure> {
    match action {
        Sessions::List { principal, pool, tag, include_ended } => {
            let page = |limit, after| {
                let include_ended = Some(Parsed(Flag(include_ended)));
                Call::get(&["sessions"]).query(&ListQuery {
                    principal: principal.clone(),
                    pool: pool.clone(),
                    tag: tag.clone(),
                    holder: None,
                    include_ended,
                    limit,
                    after,
                })
            };
            let answer = client.all::<SessionPage>(page).await?;
            match principal {
                Some(_) => print(client, &answer),
                None => print(client, &Answer::<SharedSessions>::new(answer.json)),
            }
        }
        Sessions::Revoke { handle: Some(handle), principal, .. } => {
            let call = Call::new(Method::DELETE, &["sessions", &checked_handle(handle)?.to_string()]);
            call_and_print::<EndedAnswer>(client, call.query(&OwnerQuery { principal })).await
        }
        Sessions::Revoke { handle: None, principal, except, pool, tag, all, yes } => {
            match (&pool, &tag) {
                _ if yes => {}
                (Some(pool), _) => {
                    confirm(&format!("End every session of the pool {}?", output::cell(pool)))?
                }
                (_, Some(tag)) => confirm(&format!("End every session with the tag {}?", output::cell(tag)))?,
                (None, None) if all => confirm("End every session of the cluster, and sign everyone out?")?,
                (None, None) => {}
            }
            let except = except.map(checked_handle).transpose()?;
            let query = RevokeQuery { principal, pool, all: all.then_some(Parsed(Yes)), except, tag };
            call_and_print::<EndedAnswer>(client, Call::new(Method::DELETE, &["sessions"]).query(&query))
                .await
        }
        Sessions::Get { handle } => {
            let call = Call::get(&["sessions", &checked_handle(handle)?.to_string()]);
            call_and_print::<ListedAnswer>(client, call).await
        }
    }
}

async fn policies(client: &Client, action: Policies) -> Result<(), Failure> {
    let on = |method, name: &str| Call::new(method, &["policies", name]);
    match action {
        Policies::List => call_and_print::<PolicyList>(client, Call::get(&["policies"])).await,
        Policies::Get { name, etag: false } => {
            call_and_print::<PolicyJson>(client, on(Method::GET, &name)).await
        }
        Policies::Get { name, etag: true } => output::line(output::visible(&etag_of(client, &name).await?)),
        Policies::Patch { name, fields, condition } => {
            let PolicyFields {
                max_sessions,
                on_limit,
                idle_timeout,
                max_lifetime,
                group_limit,
                max_places,
                max_devices,
                device_timeout,
            } = fields;
            let group_limits = group_limit.map(|limits| Entries(limits.into_iter().collect()));
            let patch = PolicyPatch {
                name: None,
                max_sessions,
                on_limit,
                idle_timeout,
                max_lifetime,
                group_limits,
                max_places,
                max_devices,
                device_timeout,
            };
            call_and_print::<PolicyJson>(
                client,
                on(Method::PATCH, &name).if_match(condition.if_match).body(&patch),
            )
            .await
        }
        Policies::Delete { name, condition } => {
            let call = conditional(client, Method::DELETE, &name, condition).await?;
            call_and_print::<Deleted>(client, call).await
        }
        Policies::Put {
            name,
            max_sessions,
            on_limit,
            idle_timeout,
            max_lifetime,
            group_limit,
            max_places,
            max_devices,
            device_timeout,
            condition,
        } => {
            let group_limits = Some(Entries(group_limit.into_iter().collect()));
            let request = PolicyRequest {
                name: None,
                max_sessions,
                on_limit,
                idle_timeout,
                max_lifetime,
                group_limits,
                max_places,
                max_devices,
                device_timeout,
            };
            let call = conditional(client, Method::PUT, &name, condition).await?;
            call_and_print::<PolicyJson>(client, call.body(&request)).await
        }
    }
}

async fn etag_of(client: &Client, policy: &str) -> Result<String, Failure> {
    let response = client.send(&Call::get(&["policies", policy])).await?;
    let etag = response.headers().get(header::ETAG).and_then(|etag| etag.to_str().ok());
    Ok(etag
        .ok_or_else(|| Failure::other("the node runs a release that has no ETags; upgrade it"))?
        .to_owned())
}

/// A node of an earlier release would ignore the condition and make the change, so it is asked first.
async fn conditional(
    client: &Client,
    method: Method,
    policy: &str,
    condition: Condition,
) -> Result<Call, Failure> {
    if condition.if_match.is_some() {
        etag_of(client, policy).await?;
    }
    Ok(Call::new(method, &["policies", policy]).if_match(condition.if_match))
}

async fn overrides(client: &Client, action: Overrides) -> Result<(), Failure> {
    let on = |method, principal| Call::new(method, &["overrides"]).query(&PrincipalQuery { principal });
    match action {
        Overrides::List => {
            let page = |limit, after| {
                Call::get(&["overrides"]).query(&OverridesQuery { principal: None, limit, after })
            };
            print(client, &client.all::<OverridePage>(page).await?)
        }
        Overrides::Get { principal } => {
            let query = OverridesQuery { principal: Some(principal), limit: None, after: None };
            call_and_print::<OverrideJson>(client, Call::get(&["overrides"]).query(&query)).await
        }
        Overrides::Delete { principal } => {
            call_and_print::<Deleted>(client, on(Method::DELETE, principal)).await
        }
        Overrides::Put { principal, max_sessions } => {
            let call = on(Method::PUT, principal).body(&OverrideRequest { max_sessions });
            call_and_print::<OverrideJson>(client, call).await
        }
    }
}

async fn settings(
    client: &Client,
    max_active_sessions: Option<u64>,
    max_state_bytes: Option<ByteLimit>,
    voters: Option<u8>,
) -> Result<(), Failure> {
    let call = match (max_active_sessions, max_state_bytes, voters) {
        (None, None, None) => Call::get(&["settings"]),
        _ => Call::new(Method::PATCH, &["settings"]).body(&SettingsRequest {
            max_active_sessions: max_active_sessions.map(|count| Parsed(Count(count))),
            voters: voters.map(|count| Parsed(Count(count.into()))),
            max_state_bytes: max_state_bytes.map(Parsed),
        }),
    };
    call_and_print::<SettingsJson>(client, call).await
}
