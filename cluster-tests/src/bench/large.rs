//! What one large principal costs the leader, and what other principals feel of it.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::try_join_all;
use serde_json::{Value, json};

use super::Options;
use super::call::fresh_login;
use super::driver::{Times, drive, fill};
use super::figures::{Series, Target, judge};
use super::system::System;
use crate::harness::{Api, Cluster};

const PLACES: u32 = 20_000;
const SESSIONS: u64 = 200_000;
const OTHERS: Range<u64> = 1_000..2_000;

pub async fn run(options: Options) -> Result<()> {
    many_places(options).await?;
    many_endings().await
}

/// A login at a place that is new.
async fn log_in(api: &Api, principal: &str, limits: &Value, status: u16) -> Result<Value> {
    let (mut login, id) = (limits.clone(), rand::random::<u128>().to_string());
    (login["principal"], login["session_id"], login["place"]) =
        (principal.into(), id.clone().into(), id.into());
    api.post("/v1/sessions", login).await?.of(status)
}

/// The leader's CPU microseconds for each login, on 16 connections.
async fn cost(leader: &System, span: Duration, log_in: impl AsyncFn() -> Result<Value>) -> Result<f64> {
    let (began, cpu, mut count) = (Instant::now(), leader.cpu_seconds()?, 0);
    while began.elapsed() < span {
        count += try_join_all((0..16).map(|_| log_in())).await?.len();
    }
    Ok((leader.cpu_seconds()? - cpu) * 1e6 / count as f64)
}

/// Each outcome is set beside the same outcome under a limit on sessions, since a refusal's answer is far longer.
async fn many_places(options: Options) -> Result<()> {
    let cluster = Cluster::of(3).quiet().start().await?;
    let (api, leader) = (&cluster[cluster.leader().await?].api, System::leader_of(&cluster).await?);
    let unlimited = json!({ "max_sessions": "unlimited" });
    for _ in 0..PLACES / 50 {
        try_join_all((0..50).map(|_| log_in(api, "roamer", &unlimited, 201))).await?;
    }
    let outcomes = [
        ("evicts", PLACES, "evict_least_recent", 201),
        ("is refused", PLACES, "reject", 409),
        ("has room", 10 * PLACES, "reject", 201),
    ];
    for (outcome, limit, on_limit, status) in outcomes {
        let of_places = json!({ "max_sessions": "unlimited", "max_places": limit, "on_limit": on_limit });
        let of_sessions = json!({ "max_sessions": limit, "on_limit": on_limit });
        let [mut with, mut without] = <[Series; 2]>::default();
        for _ in 0..options.rounds.min(3) {
            for (limits, series) in [(&of_places, &mut with), (&of_sessions, &mut without)] {
                series.0.push(
                    cost(&leader, options.turn, async || log_in(api, "roamer", limits, status).await).await?,
                );
            }
        }
        println!(
            "the leader's CPU us for a login among {PLACES} places that {outcome}: {with}, and {without}"
        );
        judge("  with a limit on places, over without", &with.over(&without), Target::AtMost(2.0));
    }
    Ok(())
}

async fn many_endings() -> Result<()> {
    let cluster = Cluster::of(3).quiet().start().await?;
    let (api, system) = (&cluster[0].api, System::of(&cluster));
    let pooled = system.with_login_fields(
        r#","max_sessions":"unlimited","pool":{"name":"acme","max_sessions":"unlimited"}"#,
    );
    let limit_of_1 = json!({ "max_sessions": 1 });

    fill(&pooled, 0..1, SESSIONS).await?;
    beside_others(&system, "its pool is revoked, and it logs in", async {
        api.delete("/v1/sessions?pool=acme").await?.of(200)?;
        log_in(api, "user-0", &limit_of_1, 201).await
    })
    .await?;
    fill(&pooled, 1..2, SESSIONS).await?;
    beside_others(&system, "it logs in at a limit of 1", log_in(api, "user-1", &limit_of_1, 201)).await?;
    fill(&pooled, 2..3, SESSIONS).await?;
    let revoke = async { api.delete("/v1/sessions?principal=user-2").await?.of(200) };
    beside_others(&system, "all are revoked", revoke).await
}

async fn beside_others(system: &System, what: &str, call: impl Future<Output = Result<Value>>) -> Result<()> {
    let (is_done, times, began) = (Cell::new(false), RefCell::new(Times::default()), Instant::now());
    let others = drive(
        system,
        4,
        || (!is_done.get()).then(|| fresh_login(OTHERS)),
        |took| times.borrow_mut().record(took),
    );
    let call = async {
        let answer = call.await?;
        is_done.set(true);
        Ok(answer)
    };
    let ((), answer) = tokio::try_join!(others, call)?;
    let times = times.into_inner();
    println!(
        "\na principal has {SESSIONS} sessions, and {what}: {:.1?}, and {} ended",
        began.elapsed(),
        answer["ended_count"]
    );
    println!("  other logins meanwhile: {times}");
    judge("  the longest of them, ms", &Series(vec![times.ms(1.0)]), Target::AtMost(150.0));
    Ok(())
}
