//! Logins and checks per second.

use std::ops::Range;
use std::process::Command;

use anyhow::Result;
use seatkeeper::Consistency::{self, Linearizable, Local, Quorum};
use serde_json::json;

use super::Options;
use super::call::{Call, fresh_login, known_id};
use super::driver::fill;
use super::etcd::Etcd;
use super::figures::{Target, interleave, judge};
use super::mixed;
use super::redis::Redis;
use super::system::{Protocol, System};
use crate::harness::{Cluster, Plan, Process, eventually};

pub const LOGGING_IN: Range<u64> = 0..50_000;
pub const CHECKED: Range<u64> = 50_000..100_000;
pub const LIMIT: u64 = 3;

/// These are so few that each is checked again within its slack, like a session whose user is browsing.
pub const BUSY: Range<u64> = 50_000..55_000;

/// Makes checks of any of a principal's first `seats` sessions. With more than one, most checks change the
/// order of use, which has to be replicated.
pub fn check(principals: Range<u64>, seats: u64, consistency: Consistency) -> impl Fn() -> Call {
    move || {
        let principal = rand::random_range(principals.clone());
        Call::Check { principal, id: known_id(principal, rand::random_range(0..seats)), consistency }
    }
}

pub fn login() -> Call {
    fresh_login(LOGGING_IN)
}

/// Starts a cluster and puts every principal at its limit, so that each login evicts.
pub async fn filled(plan: Plan) -> Result<(Cluster, System)> {
    let cluster = plan.quiet().start().await?;
    cluster.settled(3).await?;
    cluster[0].api.limit(LIMIT as u32, "evict_least_recent").await?;
    let system = System::of(&cluster);
    fill(&system, LOGGING_IN.start..CHECKED.end, LIMIT).await?;
    Ok((cluster, system))
}

pub async fn beside_peers(options: Options) -> Result<()> {
    let (mut cluster, ours) = filled(Cluster::of(3)).await?;
    let (etcd, replicated, in_memory) =
        (Etcd::start().await?, Redis::start(true).await?, Redis::start(false).await?);
    fill(&etcd.system, CHECKED, LIMIT).await?;
    fill(&replicated.system, LOGGING_IN, LIMIT).await?;
    fill(&in_memory.system, LOGGING_IN.start..CHECKED.end, LIMIT).await?;

    let address = cluster.ports.address()?;
    let handler = Process::spawn(
        Command::new(std::env::current_exe()?).args(["--bare", &address]),
        &cluster.dir().join("bare"),
    )?;
    let bare = System { protocol: Protocol::Bare, addresses: vec![address], process_ids: vec![handler.id()] };
    eventually("the bare handler listens", || bare.connect(0)).await?;

    // Calls to its leader alone save etcd a hop, and calls to all members spread its work. The better figure is shown.
    let etcd_leader = etcd.system.only(etcd.leader().await?);
    let [default, quorum, local] = [Linearizable, Quorum, Local].map(|how| check(CHECKED, LIMIT, how));
    let entries = [
        ("logins: Seatkeeper", &ours, 64, &login as &dyn Fn() -> Call),
        ("logins: etcd, all members", &etcd.system, 64, &login),
        ("logins: etcd, its leader", &etcd_leader, 64, &login),
        ("logins: Redis, replicated", &replicated.system, 64, &login),
        ("logins: Redis, in memory", &in_memory.system, 64, &login),
        ("one client's logins: Seatkeeper", &ours, 1, &login),
        ("one client's logins: etcd, its leader", &etcd_leader, 1, &login),
        ("one client's logins: Redis, replicated", &replicated.system, 1, &login),
    ];
    let [logins, etcd_all, etcd_one, redis, _, lone, etcd_lone, _] = interleave(entries, options).await?;
    let etcd_best = etcd_all.per_second.or_better(&etcd_one.per_second);
    judge("logins, over etcd", &logins.per_second.over(&etcd_best), Target::AtLeast(3.0));
    judge("logins, over replicated Redis", &logins.per_second.over(&redis.per_second), Target::AtLeast(1.75));
    judge(
        "one client's median time, over etcd's",
        &lone.median_ms.over(&etcd_lone.median_ms),
        Target::AtMost(1.0),
    );
    println!();

    let entries = [
        ("quorum checks: Seatkeeper", &ours, 64, &quorum as &dyn Fn() -> Call),
        ("checks: etcd, all members", &etcd.system, 64, &default),
        ("checks: etcd, its leader", &etcd_leader, 64, &default),
        ("default checks: Seatkeeper", &ours, 64, &default),
        ("checks: bare axum handler", &bare, 64, &default),
        ("default checks of 5,000 busy sessions", &ours, 64, &check(BUSY, 1, Linearizable)),
        ("local checks: Seatkeeper", &ours, 64, &local),
        ("checks: Redis GET, in memory", &in_memory.system, 64, &default),
    ];
    let [quorum, etcd_all, etcd_one, default, bare, busy, ..] = interleave(entries, options).await?;
    let etcd_best = etcd_all.per_second.or_better(&etcd_one.per_second);
    println!("{:<66}{}", "quorum checks, over etcd", quorum.per_second.over(&etcd_best));
    println!("{:<66}{}", "default checks, over etcd", default.per_second.over(&etcd_best));
    judge(
        "default checks, over the bare handler",
        &default.per_second.over(&bare.per_second),
        Target::AtLeast(0.85),
    );
    judge("the same, of 5,000 busy sessions", &busy.per_second.over(&bare.per_second), Target::AtLeast(0.85));
    println!();

    fill(&replicated.system, CHECKED, LIMIT).await?;
    let systems = [
        ("Seatkeeper", &ours),
        ("etcd, all members", &etcd.system),
        ("etcd, its leader", &etcd_leader),
        ("Redis, replicated", &replicated.system),
    ];
    let [ours, etcd_all, etcd_one, redis] =
        mixed::interleave(systems, &login, &check(CHECKED, LIMIT, Linearizable), options).await?;
    let etcd_best = etcd_all.logins.or_better(&etcd_one.logins);
    judge("logins beside checks, over etcd", &ours.logins.over(&etcd_best), Target::AtLeast(2.0));
    judge(
        "logins beside checks, over replicated Redis",
        &ours.logins.over(&redis.logins),
        Target::AtLeast(1.0),
    );
    judge("those checks, over replicated Redis", &ours.checks.over(&redis.checks), Target::AtLeast(0.9));
    Ok(())
}

pub async fn shapes(options: Options) -> Result<()> {
    const LARGE: Range<u64> = 900_000..900_001;
    let ((cluster, three), (_wide, nine)) = (filled(Cluster::of(3)).await?, filled(Cluster::of(9)).await?);
    let path = format!("/v1/overrides?principal=user-{}", LARGE.start);
    cluster[0].api.call("PUT", &path, json!({ "max_sessions": 100_000 })).await?.of(200)?;
    fill(&three, LARGE, 100_000).await?;
    let entries = [
        ("logins: 50,000 principals", &three, 64, &login as &dyn Fn() -> Call),
        ("logins: one principal with 100,000", &three, 64, &|| fresh_login(LARGE)),
        ("logins: 3 voters, 6 learners", &nine, 64, &login),
        ("linearizable checks: 3 voters, 6 learners", &nine, 64, &check(CHECKED, LIMIT, Linearizable)),
        ("local checks: 3 voters, 6 learners", &nine, 64, &check(CHECKED, LIMIT, Local)),
    ];
    let [usual, large, ..] = interleave(entries, options).await?;
    println!();
    judge(
        "logins of one large principal, over the usual",
        &large.per_second.over(&usual.per_second),
        Target::AtLeast(0.8),
    );
    Ok(())
}
