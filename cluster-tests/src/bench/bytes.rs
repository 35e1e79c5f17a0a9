//! How near `state_bytes` is to real memory, and how much memory a node takes at `max_state_bytes`.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use serde_json::json;

use super::driver::fill;
use super::figures::{Series, Target, judge};
use super::system::System;
use crate::harness::Cluster;

const MIB: f64 = 1_048_576.0;
const BOUND_MIB: u64 = 128;
const FLOOD_FOR: Duration = Duration::from_secs(30);

pub async fn run() -> Result<()> {
    let attributes = format!(r#","attributes":{{"a":"{}"}}"#, "x".repeat(2_000)).leak();
    let named = r#","device":"a phone","place":"home","pool":{"name":"acme","max_sessions":"unlimited"}"#;
    let kept = r#","device":"a phone","policy":"devices","pool":{"name":"named"},"max_lifetime":"1s""#;
    let shapes: [(&str, &'static str, u64, u64); 7] = [
        ("plain", "", 500_000, 1),
        ("with 2 KB of attributes", attributes, 100_000, 1),
        ("with a device, a place and a pool", named, 300_000, 1),
        ("five for each principal", r#","max_sessions":5"#, 40_000, 5),
        ("nearly all ended", "", 1_000, 500),
        ("with two tags", r#","tags":["a key","a provider's session"]"#, 300_000, 1),
        ("all ended, that keep a device and a named seat", kept, 200_000, 1),
    ];
    for (name, fields, principals, seats) in shapes {
        let cluster = Cluster::of(1).quiet().start().await?;
        let system = System::of(&cluster).with_login_fields(fields);
        let api = &cluster[0].api;
        api.put_policy("devices", json!({ "max_sessions": 1, "on_limit": "reject", "max_devices": 1 }))
            .await?;
        let pool = json!({ "max_principals": "unlimited", "principal_timeout": "never" });
        api.call("PUT", "/v1/pools/named", pool).await?.of(200)?;
        let empty = system.memory_mib()?;
        fill(&system, 0..principals, seats).await?;
        let (real, counted) = (system.memory_mib()? - empty, api.metric("state_bytes").await? / MIB);
        println!(
            "{} sessions, {name}: {counted:.0} MiB are counted, and the node grew by {real:.0}",
            principals * seats
        );
        let factor = Series(vec![(real / counted).max(counted / real)]);
        judge("  the factor between them", &factor, Target::AtMost(2.0));
    }
    flood().await
}

/// Sends large logins without pause, of principals so many that they do not all fit.
async fn flood() -> Result<()> {
    let cluster = Cluster::of(3).quiet().start().await?;
    let (api, system) = (&cluster[0].api, System::of(&cluster));
    api.call("PATCH", "/v1/settings", json!({ "max_state_bytes": BOUND_MIB << 20 })).await?.of(200)?;
    let log_in = async |number: usize| {
        let (principal, id) =
            (rand::random_range(0..100_000).to_string(), rand::random::<u128>().to_string());
        let login =
            json!({ "principal": principal, "session_id": id, "attributes": { "a": "x".repeat(2_000) } });
        cluster[number % 3].api.post("/v1/sessions", login).await
    };
    let (began, mut answers, mut most) = (Instant::now(), [0, 0], 0.0_f64);
    while began.elapsed() < FLOOD_FOR {
        for answer in try_join_all((0..192).map(log_in)).await? {
            ensure!(matches!(answer.status, 201 | 507), "a login got {}", answer.status);
            answers[usize::from(answer.status == 507)] += 1;
        }
        most = most.max(system.memory_mib()?);
    }
    let counted = api.metric("state_bytes").await? / MIB;
    println!(
        "\nat a bound of {BOUND_MIB} MiB, {} logins of 2 KB were admitted and {} got 507",
        answers[0], answers[1]
    );
    println!("  {counted:.0} MiB are counted, and the largest node took at most {most:.0}");
    Ok(())
}
