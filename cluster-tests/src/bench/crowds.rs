//! A large pool, and what other calls feel while very many sessions end at one stroke.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::FutureExt;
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
        ensure!(began.elapsed() < PATIENCE, "the endings were not recorded");
        sleep(Duration::from_millis(100)).await;
    }
    println!("  their endings are recorded in {:.1?}", began.elapsed());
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
