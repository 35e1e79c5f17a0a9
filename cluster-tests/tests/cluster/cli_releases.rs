//! The CLI against nodes of other releases, which a server with fixed answers plays.

use anyhow::Result;
use axum::extract::RawQuery;
use axum::routing::{get, patch, put};
use axum::{Json, Router};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::cli::{Ran, run};

const HANDLE: &str = "000102030405060708090a0b0c0d0e0f";
const AT: &str = "2026-01-02T03:04:05.678Z";

// These are release 1's answers. They never gain a field, so they catch one that the CLI comes to require.

fn status() -> Value {
    let member = json!({
        "name": "n1", "role": "voter", "peer_address": "p:1", "api_address": null, "reachable": true, "lag": 0,
    });
    json!({ "cluster_id": "c", "node": "n1", "leader": "n1", "term": 2, "failure_tolerance": 0, "members": [member] })
}

fn policy() -> Value {
    json!({
        "name": "p", "max_sessions": 3, "on_limit": "reject", "idle_timeout": "30m", "max_lifetime": "never",
        "group_limits": { "tv": 1 },
    })
}

fn session() -> Value {
    json!({
        "handle": HANDLE, "principal": "al", "state": "active", "policy": "p", "group": null, "device": "d",
        "counted": true, "attributes": {}, "created_at": AT, "last_seen_at": AT, "expires_at": null,
    })
}

fn ending() -> Value {
    json!({ "handle": HANDLE, "principal": "al", "state": "ended", "reason": "revoked", "ended_at": AT, "by": null })
}

fn with(mut object: Value, changes: Value) -> Value {
    for (name, value) in changes.as_object().unwrap() {
        object[name] = value.clone();
    }
    object
}

async fn run_against(routes: Router, line: &str) -> Result<Ran> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?.to_string();
    let arguments = Vec::from_iter(["-e", &address].into_iter().chain(line.split(' ')));
    tokio::select! {
        ran = run(&arguments) => ran,
        ended = axum::serve(listener, routes) => anyhow::bail!("the server ended: {ended:?}"),
    }
}

async fn run_given(answer: &Value, line: &str) -> Result<Ran> {
    let answer = Json(answer.clone());
    run_against(Router::new().fallback(async move || answer.clone()), line).await
}

/// Each of the cells must be in the last row, in this order. Later releases may add columns between them.
async fn shows(answer: Value, line: &str, cells: &[&str]) -> Result<()> {
    let table = run_given(&answer, line).await?.ok();
    let mut row = table.lines().last().unwrap().split_whitespace();
    assert!(cells.iter().all(|cell| row.any(|word| word == *cell)), "`{line}` lacks {cells:?}:\n{table}");
    Ok(())
}

#[tokio::test]
async fn the_answers_of_release_1_are_read() -> Result<()> {
    shows(status(), "status", &["n1", "voter", "yes", "0", "p:1", "-"]).await?;
    shows(json!({ "policies": [policy()] }), "policies", &["p", "3", "reject", "30m", "never", "tv=1"])
        .await?;
    let page = |listed| json!({ "sessions": [listed], "next": null });
    shows(page(session()), "sessions list al", &[HANDLE, "active", "p", "-", "d", "yes", AT, "-"]).await?;
    shows(page(ending()), "sessions list al", &[HANDLE, "ended", "revoked", AT]).await?;
    shows(json!({ "ended": [ending()], "ended_count": 1 }), "sessions revoke --principal al", &["1"]).await?;
    let principals = json!({ "principals": [{ "principal": "al", "active": 2 }], "next": null });
    shows(principals, "principals", &["al", "2"]).await?;
    let overrides = json!({ "overrides": [{ "principal": "al", "max_sessions": 2 }], "next": null });
    shows(overrides, "overrides", &["al", "2"]).await?;
    shows(json!({ "max_active_sessions": 9, "voters": 3 }), "settings", &["9", "3"]).await?;
    shows(json!({ "deleted": "p" }), "policies delete p", &["Deleted", "p."]).await
}

#[tokio::test]
async fn a_newer_nodes_words_are_shown_and_its_fields_are_passed_over() -> Result<()> {
    let member = with(status()["members"][0].take(), json!({ "role": "arbiter", "novel": 1 }));
    shows(with(status(), json!({ "members": [member], "novel": 1 })), "status", &["n1", "arbiter"]).await?;

    let changes =
        json!({ "on_limit": "queue", "max_sessions": "inherit", "max_lifetime": "daily", "novel": 1 });
    shows(with(policy(), changes), "policies get p", &["p", "inherit", "queue", "daily"]).await?;

    let page = |listed| json!({ "sessions": [listed], "next": null, "novel": 1 });
    let paused = with(session(), json!({ "state": "paused", "novel": 1 }));
    shows(page(paused), "sessions list al", &[HANDLE, "paused", "p"]).await?;
    let detailed_ending = with(with(session(), ending()), json!({ "reason": "banned" }));
    shows(page(detailed_ending), "sessions list al", &[HANDLE, "ended", "banned", AT]).await
}

#[tokio::test]
async fn a_newer_nodes_events_do_not_end_the_stream() -> Result<()> {
    let banned = with(ending(), json!({ "reason": "banned", "novel": 1 }));
    let stream = format!("event: novel\ndata: 1\n\nevent: ended\nid: 7\ndata: {banned}\n\n");
    // Refusing to resume makes the command end.
    let follow = async move |headers: axum::http::HeaderMap| match headers.get("last-event-id") {
        None => Ok(stream.clone()),
        Some(_) => Err(axum::http::StatusCode::NOT_FOUND),
    };
    let ran = run_against(Router::new().route("/v1/events", get(follow)), "events").await?;
    assert_eq!(ran.out, format!("{AT}  banned        {HANDLE}  al\n"));
    ran.fails(4, "resuming");
    Ok(())
}

#[tokio::test]
async fn json_output_keeps_what_the_cli_cannot_read() -> Result<()> {
    let strange = json!({ "name": ["p"], "novel": 1 });
    run_given(&strange, "policies get p").await?.fails(1, "--json");
    assert_eq!(run_given(&strange, "policies get p --json").await?.ok(), format!("{strange}\n"));

    let page = async |RawQuery(query): RawQuery| {
        let is_second = query.unwrap_or_default().contains("after=x");
        let (novel, next) = if is_second { (2, None) } else { (1, Some("x")) };
        Json(json!({ "sessions": [{ "novel": novel }], "next": next }))
    };
    let ran = run_against(Router::new().route("/v1/sessions", get(page)), "sessions list al --json").await?;
    assert_eq!(ran.ok(), format!("{}\n", json!({ "sessions": [{ "novel": 1 }, { "novel": 2 }] })));
    Ok(())
}

#[tokio::test]
async fn a_request_has_no_field_that_was_not_given() -> Result<()> {
    let echo = async |body: String| body;
    let routes = Router::new().route("/v1/policies/p", put(echo)).route("/v1/settings", patch(echo));
    let sent =
        async |line| Ok::<Value, anyhow::Error>(run_against(routes.clone(), line).await?.ok().parse()?);
    assert_eq!(
        sent("policies put p --max-sessions 2 --on-limit reject --json").await?,
        json!({ "max_sessions": 2, "on_limit": "reject", "group_limits": {} })
    );
    assert_eq!(sent("settings --voters 5 --json").await?, json!({ "voters": 5 }));
    Ok(())
}
