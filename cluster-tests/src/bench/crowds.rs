//! A large pool, and how long other calls take while one call removes very many sessions, devices or named seats.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use seatkeeper::Consistency::Linearizable;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::Options;
use super::call::{Call, fresh_login};
use super::driver::{Times, drive, fill};
use super::figures::{Series, Target, interleave, judge};
use super::system::System;
use super::throughput::{LIMIT, check, filled, login};
use crate::harness::{Api, Cluster};

const MILLION: u64 = 1_000_000;
const LOGGING_IN: Range<u64> = 2 * MILLION..2 * MILLION + 1_000;
const USUAL_FOR: Duration = Duration::from_secs(4);
const PATIENCE: Duration = Duration::from_secs(300);

pub async fn run(options: Options) -> Result<()> {
    large_pool(options).await?;
    lost_holder_and_revoked_cluster().await?;
    tags_seats_and_devices().await
}

async fn lost_holder_and_revoked_cluster() -> Result<()> {
    let cluster = Cluster::of(3).quiet().start().await?;
    let (api, system) = (&cluster[0].api, System::of(&cluster));
    let [before, after] = [3, 4].map(|range| range * MILLION..range * MILLION + 1_000);
    api.call("PUT", "/v1/holders/large", json!({ "ttl": "1h" })).await?.of(201)?;
    fill(&system.with_login_fields(r#","holder":"large""#), MILLION..MILLION + 100_000, 1).await?;
    fill(&system, 0..MILLION, 1).await?;
    fill(&system, before.clone(), 1).await?;
    let usual = times_while(&system, before.clone(), sleep(USUAL_FOR).map(Ok)).await?;
    println!("\nusually, logins: {}\n  checks: {}", usual[0], usual[1]);

    let lose_holder = async {
        api.delete("/v1/holders/large").await?.of(200)?;
        until_at_most(api, "active_sessions", MILLION + 2_000).await
    };
    println!("\na holder of 100,000 is lost:");
    compare(&times_while(&system, before, lose_holder).await?, &usual);

    let began = Instant::now();
    let revoked: Value = api.delete("/v1/sessions?all=true").await?.of(200)?;
    println!("\nrevoking {} sessions is answered in {:.1?}:", revoked["ended_count"], began.elapsed());
    fill(&system, after.clone(), 1).await?;
    compare(&times_while(&system, after, until_at_most(api, "revoked_sessions_pending", 0)).await?, &usual);
    Ok(())
}

async fn tags_seats_and_devices() -> Result<()> {
    const CROWD: u64 = 100_000;
    let cluster = Cluster::of(3).quiet().start().await?;
    let (api, system, checked) = (&cluster[0].api, System::of(&cluster), MILLION..MILLION + 1_000);
    let pool = json!({ "max_principals": CROWD, "principal_timeout": "never" });
    api.call("PUT", "/v1/pools/acme", pool).await?.of(200)?;
    fill(&system.with_login_fields(r#","tags":["key"],"pool":{"name":"acme"}"#), 0..CROWD, 1).await?;
    // Each login evicts the one before, and leaves that session's device on record.
    let policy = json!({ "max_sessions": 1, "on_limit": "evict_oldest", "max_devices": CROWD + 1 });
    api.call("PUT", "/v1/policies/devices", policy).await?.of(200)?;
    let log_in = async |number: u64| {
        let name = number.to_string();
        let login =
            json!({ "principal": "collector", "policy": "devices", "session_id": name, "device": name });
        api.post("/v1/sessions", login).await?.of(201).map(drop)
    };
    stream::iter(0..=CROWD).map(Ok).try_for_each_concurrent(64, &log_in).await?;
    fill(&system, checked.clone(), 1).await?;
    let usual = times_while(&system, checked.clone(), sleep(USUAL_FOR).map(Ok)).await?;
    println!("\nusually, logins: {}\n  checks: {}", usual[0], usual[1]);

    // Each case names the metric that counts what it removes, and the value that the metric must fall to. Revoking
    // the tag leaves the named seats that the next case frees.
    let cases = [
        ("a tag of 100,000 sessions is revoked", "/v1/sessions?tag=key", "active_sessions", 2_001),
        ("a pool of 100,000 named seats is deleted", "/v1/pools/acme", "reserved_seats", 0),
        (
            "a principal with 100,000 devices is erased",
            "/v1/principals?principal=collector",
            "reserved_devices",
            0,
        ),
    ];
    for (what, path, metric, others) in cases {
        ensure!(api.metric(metric).await? >= CROWD as f64, "`{metric}` is too low to show that {what}");
        println!("\n{what}:");
        let remove = async {
            let began = Instant::now();
            api.delete(path).await?.of(200)?;
            println!("  it is answered in {:.1?}", began.elapsed());
            until_at_most(api, metric, others).await
        };
        compare(&times_while(&system, checked.clone(), remove).await?, &usual);
    }
    Ok(())
}

async fn large_pool(options: Options) -> Result<()> {
    const POOLED: Range<u64> = 200_000..233_334;
    let (_cluster, usual) = filled(Cluster::of(3)).await?;
    let pooled =
        usual.with_login_fields(r#","pool":{"name":"acme","max_sessions":100002,"max_principals":33334}"#);
    fill(&pooled, POOLED, LIMIT).await?;
    let entries = [
        ("logins: no pool", &usual, 64, &login as &dyn Fn() -> Call),
        ("logins: a full pool of 100,000", &pooled, 64, &|| fresh_login(POOLED)),
    ];
    let [usual, pooled] = interleave(entries, options).await?;
    judge(
        "logins into the pool, over the usual",
        &pooled.per_second.over(&usual.per_second),
        Target::AtLeast(0.8),
    );
    Ok(())
}

async fn until_at_most(api: &Api, metric: &str, most: u64) -> Result<()> {
    let began = Instant::now();
    while api.metric(metric).await? > most as f64 {
        ensure!(began.elapsed() < PATIENCE, "`{metric}` did not fall to {most}");
        sleep(Duration::from_millis(100)).await;
    }
    println!("  all is recorded in {:.1?}", began.elapsed());
    Ok(())
}

/// Measures logins and checks, each on 4 connections. A call that fails ends the benchmark.
async fn times_while(
    system: &System,
    checked: Range<u64>,
    work: impl Future<Output = Result<()>>,
) -> Result<[Times; 2]> {
    let done = Cell::new(false);
    let times_of = async |call: &dyn Fn() -> Call| -> Result<Times> {
        let times = RefCell::new(Times::default());
        drive(system, 4, || (!done.get()).then(call), |took| times.borrow_mut().record(took)).await?;
        Ok(times.into_inner())
    };
    let work = async {
        work.await?;
        done.set(true);
        Ok(())
    };
    let (login, check) = (|| fresh_login(LOGGING_IN), check(checked, 1, Linearizable));
    let (logins, checks, ()) = tokio::try_join!(times_of(&login), times_of(&check), work)?;
    Ok([logins, checks])
}

fn compare(during: &[Times; 2], usual: &[Times; 2]) {
    for (at, calls) in ["logins", "checks"].into_iter().enumerate() {
        println!("  {calls}, with no failed call: {}", during[at]);
        let ratio = Series(vec![during[at].ms(0.99) / usual[at].ms(0.99)]);
        judge(&format!("  the p99 of {calls}, over the usual"), &ratio, Target::AtMost(3.0));
    }
}
