//! Checks on a follower inside this process, with two more nodes beside it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use hdrhistogram::Histogram;
use seatkeeper::Consistency::{self, Linearizable, Local, Quorum};
use seatkeeper::{Check, Node, Registry};
use tokio::runtime::Handle;

use super::Options;
use super::call::known_id;
use super::driver::{fill, measure};
use super::figures::{Series, Target, judge};
use super::redis::Redis;
use super::system::System;
use super::throughput::{CHECKED, LIMIT, LOGGING_IN, check, login};
use crate::harness::Cluster;

const CALLERS: usize = 64;
const LOGIN_CONNECTIONS: usize = 4;

/// An app with a runtime of its own, whose requests each make one check.
struct App {
    runtime: Handle,
    registry: Registry,
    /// These are in a random order. Callers read on from a random place, since a request's id is fresh in the cache.
    ids: Arc<[[u8; 32]]>,
}

struct Checked {
    per_second: f64,
    median_us: f64,
}

impl App {
    async fn check(&self, consistency: Consistency, callers: usize, span: Duration) -> Result<Checked> {
        let began = Instant::now();
        let caller = |_| {
            let (registry, ids) = (self.registry.clone(), self.ids.clone());
            self.runtime.spawn(async move {
                let mut nanoseconds = Histogram::<u32>::new_with_max(10_000_000_000, 2)?;
                for id in ids[rand::random_range(0..ids.len())..].iter().chain(ids.iter().cycle()) {
                    let asked = Instant::now();
                    if asked - began > span {
                        break;
                    }
                    ensure!(
                        registry.check_with(id, Check::default().consistency(consistency)).await?.is_active()
                    );
                    nanoseconds.saturating_record(asked.elapsed().as_nanos() as u64);
                    // A request ends, and gives the node's own tasks their turn.
                    tokio::task::yield_now().await;
                }
                Ok(nanoseconds)
            })
        };
        let mut all = Histogram::<u32>::new(2)?;
        for times in try_join_all((0..callers).map(caller)).await? {
            all.add(times?)?;
        }
        let per_second = all.len() as f64 / began.elapsed().as_secs_f64();
        Ok(Checked { per_second, median_us: all.value_at_quantile(0.5) as f64 / 1e3 })
    }
}

pub async fn run(options: Options) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
    let result = run_on(runtime.handle().clone(), options).await;
    runtime.shutdown_background();
    result
}

async fn run_on(runtime: Handle, options: Options) -> Result<()> {
    let mut cluster = Cluster::of(3).quiet().lay_out()?;
    let own = &cluster[0];
    let builder = Node::builder().name("n1").data_dir(own.data_dir()).peer_listen(own.setting("peer_listen"));
    let node = runtime.spawn(builder.peers(own.setting("peers").split(',')).start()).await??;
    cluster.nodes[1..].iter_mut().try_for_each(|node| node.spawn())?;
    cluster.all_ready().await?;
    node.cluster().move_leader("n2").await?;
    cluster[1].api.limit(LIMIT as u32, "evict_least_recent").await?;
    let (others, redis) = (System::of(&cluster), Redis::start(false).await?);
    for system in [&others, &redis.system] {
        fill(system, LOGGING_IN.start..CHECKED.end, LIMIT).await?;
    }
    let ids = CHECKED
        .flat_map(|principal| (0..LIMIT).map(move |seat| format!("{:032x}", known_id(principal, seat))));
    let mut ids = ids.map(|id| id.as_bytes().try_into()).collect::<Result<Vec<[u8; 32]>, _>>()?;
    rand::seq::SliceRandom::shuffle(&mut ids[..], &mut rand::rng());
    let app = App { runtime, registry: node.registry(), ids: ids.into() };

    one_caller(&app, &others, &redis, options).await?;
    many_callers(&app, &redis, options).await?;
    Ok(node.shutdown().await?)
}

async fn one_caller(app: &App, others: &System, redis: &Redis, options: Options) -> Result<()> {
    let (span, get) = (options.turn, check(CHECKED, LIMIT, Linearizable));
    let [mut alone, mut redis_alone, mut busy, mut redis_busy, mut local, mut quorum] =
        <[Series; 6]>::default();
    for _ in 0..options.rounds {
        alone.0.push(app.check(Linearizable, 1, span).await?.median_us);
        local.0.push(app.check(Local, 1, span / 2).await?.median_us);
        quorum.0.push(app.check(Quorum, 1, span / 2).await?.median_us);
        redis_alone.0.push(measure(&redis.system, 1, span, &get).await?.times.ms(0.5) * 1e3);
        let logins = |system| measure(system, LOGIN_CONNECTIONS, span, &login);
        busy.0.push(tokio::try_join!(app.check(Linearizable, 1, span), logins(others))?.0.median_us);
        tokio::time::sleep(span / 8).await;
        let (gets, _) = tokio::try_join!(measure(&redis.system, 1, span, &get), logins(&redis.system))?;
        redis_busy.0.push(gets.times.ms(0.5) * 1e3);
    }
    for (what, series) in [
        ("default check", &alone),
        ("local check", &local),
        ("quorum check", &quorum),
        ("Redis round trip", &redis_alone),
        ("default check beside logins", &busy),
        ("Redis round trip beside logins", &redis_busy),
    ] {
        println!("{:<66}{series}", format!("one caller, median us: {what}"));
    }
    judge("default check, times faster than Redis", &redis_alone.over(&alone), Target::AtLeast(25.0));
    judge("the same, beside logins", &redis_busy.over(&busy), Target::AtLeast(25.0));
    Ok(())
}

async fn many_callers(app: &App, redis: &Redis, options: Options) -> Result<()> {
    let (span, get) = (options.turn, check(CHECKED, LIMIT, Linearizable));
    let [mut ours, mut separate, mut pipelined] = <[Series; 3]>::default();
    for _ in 0..options.rounds {
        ours.0.push(app.check(Linearizable, CALLERS, span).await?.per_second);
        tokio::time::sleep(span / 8).await;
        separate.0.push(measure(&redis.system, CALLERS, span, &get).await?.per_second);
        pipelined.0.push(redis.pipelined_gets(CALLERS, span, &get).await?);
    }
    println!("\n{:<66}{ours}", format!("{CALLERS} callers, a second: default checks"));
    println!("{:<66}{separate}", "Redis GETs, a connection each");
    println!("{:<66}{pipelined}", "Redis GETs, pipelined");
    judge("default checks, over GETs on a connection each", &ours.over(&separate), Target::AtLeast(10.0));
    judge("default checks, over pipelined GETs", &ours.over(&pipelined), Target::AtLeast(5.0));
    Ok(())
}
