//! Wall clocks that are wrong, or jump.

use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, ensure};
use cluster_tests::harness::{Api, Cluster, eventually};
use serde_json::json;

const SHORT: Duration = Duration::from_secs(5);

fn with_fake_clocks(hours: [i64; 3]) -> Result<Cluster> {
    let mut folders = std::fs::read_dir("/usr/lib")?
        .flatten()
        .map(|folder| folder.path().join("faketime/libfaketimeMT.so.1"));
    let library = folders.find(|library| library.exists()).context("libfaketime is not installed")?;
    let mut cluster = Cluster::of(3).lay_out()?;
    for (node, hours) in cluster.nodes.iter_mut().zip(hours) {
        let clock = node.home.join("clock");
        std::fs::write(&clock, format!("{hours:+}h"))?;
        node.env.extend(
            [("LD_PRELOAD", &library), ("FAKETIME_TIMESTAMP_FILE", &clock)]
                .map(|(name, path)| (name.into(), path.display().to_string())),
        );
        node.env.extend(
            ["FAKETIME_NO_CACHE", "FAKETIME_DONT_FAKE_MONOTONIC"].map(|name| (name.into(), "1".into())),
        );
    }
    Ok(cluster)
}

fn hours_from_now(time: SystemTime) -> i64 {
    let seconds = |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).unwrap().as_secs_f64();
    ((seconds(time) - seconds(SystemTime::now())) / 3_600.0).round() as i64
}

/// Makes a node lead, and shows by a line that it then logs that its clock really is off.
async fn lead_with_clock_off(cluster: &Cluster, at: usize, hours: i64) -> Result<()> {
    let node = &cluster[at];
    eventually("it leads", || async {
        node.api.post("/v1/cluster/leader", json!({ "name": node.name })).await?.of(200)
    })
    .await?;
    let logged = humantime::parse_rfc3339(
        node.log().lines().last().and_then(|line| line.split(' ').next()).context("no log")?,
    )?;
    ensure!(hours_from_now(logged) == hours, "the clock is not off");
    Ok(())
}

/// Admits a session with half an hour to live, and one with [`SHORT`].
async fn admit_both(api: &Api, tag: &str) -> Result<Instant> {
    api.put_policy(
        "short",
        json!({ "max_sessions": 1, "on_limit": "reject", "max_lifetime": SHORT.as_secs() }),
    )
    .await?;
    let began = Instant::now();
    api.post(
        "/v1/sessions",
        json!({ "principal": format!("s{tag}"), "session_id": format!("short{tag}"), "policy": "short" }),
    )
    .await?
    .of(201)?;
    api.admit(&format!("l{tag}"), &format!("long{tag}")).await?.of(201)?;
    Ok(began)
}

/// Requires that only the short session ends, and not before its time.
async fn both_keep_real_time(api: &Api, tag: &str, began: Instant) -> Result<()> {
    eventually("the short one ends", || async {
        ensure!(api.state(&format!("short{tag}")).await? == "max_lifetime");
        Ok(())
    })
    .await?;
    assert!(began.elapsed() >= SHORT - Duration::from_millis(100), "it ended early");
    assert_eq!(api.state(&format!("long{tag}")).await?, "active");
    Ok(())
}

#[tokio::test]
#[ignore = "needs libfaketime"]
async fn a_leader_an_hour_ahead_or_behind_neither_ends_live_sessions_nor_keeps_dead_ones() -> Result<()> {
    let mut cluster = with_fake_clocks([1, 0, -1])?;
    cluster.start_all().await?;
    for (at, hours) in [(2, -1), (0, 1)] {
        let began = admit_both(&cluster[1].api, &at.to_string()).await?;
        lead_with_clock_off(&cluster, at, hours).await?;
        both_keep_real_time(&cluster[at].api, &at.to_string(), began).await?;
    }
    let created_at = cluster[0].api.admit("alice", "a").await?.of(201)?["session"]["created_at"].clone();
    assert_eq!(
        hours_from_now(humantime::parse_rfc3339(created_at.as_str().unwrap())?),
        0,
        "times follow the median clock"
    );
    Ok(())
}

#[tokio::test]
#[ignore = "needs libfaketime"]
async fn clocks_that_jump_while_running_change_no_deadline() -> Result<()> {
    let mut cluster = with_fake_clocks([0; 3])?;
    cluster.start_all().await?;
    for hours in [5, -5] {
        let began = admit_both(&cluster[1].api, &hours.to_string()).await?;
        for node in &cluster.nodes {
            std::fs::write(node.home.join("next"), format!("{hours:+}h"))?;
            std::fs::rename(node.home.join("next"), node.home.join("clock"))?;
        }
        lead_with_clock_off(&cluster, 0, hours).await?;
        both_keep_real_time(&cluster[0].api, &hours.to_string(), began).await?;
    }
    Ok(())
}

#[tokio::test]
#[ignore = "needs libfaketime"]
async fn downtime_counts_by_the_majority_of_clocks() -> Result<()> {
    let mut cluster = with_fake_clocks([0, 3, -3])?;
    cluster.start_all().await?;
    cluster[0].api.admit("alice", "a").await?.of(201)?;
    // One clock jumps while all are down, and is outvoted. Then an hour really passes for all.
    for (hours, state) in [([9, 3, -3], "active"), ([10, 4, -2], "idle_timeout")] {
        tokio::time::sleep(Duration::from_secs(1)).await;
        cluster.kill(&[0, 1, 2]).await?;
        cluster
            .nodes
            .iter()
            .zip(hours)
            .try_for_each(|(node, hours)| std::fs::write(node.home.join("clock"), format!("{hours:+}h")))?;
        cluster.start_all().await?;
        assert_eq!(cluster[0].api.state("a").await?, state);
    }
    Ok(())
}
