//! A node inside this process, with two more beside it; and the `screens` example's streams.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::FutureExt;
use seatkeeper::{Check, Node, Registry, Status};

use super::Options;
use super::call::known_id;
use super::driver::{Times, fill, measure};
use super::figures::{Series, Target, judge};
use super::redis::Redis;
use super::system::System;
use super::throughput::{CHECKED, check};
use crate::harness::{Answer, Cluster, EventStream, eventually};

/// Checks per second, over all the threads.
async fn check_locally(registry: &Registry, ids: &[String], threads: usize, span: Duration) -> Result<f64> {
    let work = move |registry: Registry, ids: Vec<String>| -> Result<f64> {
        let (began, mut count) = (Instant::now(), 0);
        let runtime = tokio::runtime::Handle::current();
        while began.elapsed() < span {
            for id in ids.iter().cycle().skip(count % ids.len()).take(1_000) {
                let mut checking = std::pin::pin!(registry.check_with(id, Check::local()));
                let status =
                    checking.as_mut().now_or_never().unwrap_or_else(|| runtime.block_on(checking))?;
                ensure!(matches!(status, Status::Active(_)), "{status:?}");
            }
            count += 1_000;
        }
        Ok(count as f64 / began.elapsed().as_secs_f64())
    };
    let workers = (0..threads).map(|_| {
        let (registry, mut ids) = (registry.clone(), ids.to_vec());
        rand::seq::SliceRandom::shuffle(&mut ids[..], &mut rand::rng());
        // A request's id is fresh in the cache, so these are laid out in the order of their use.
        let ids = ids.clone();
        tokio::task::spawn_blocking(move || work(registry, ids))
    });
    futures_util::future::try_join_all(workers).await?.into_iter().sum()
}

async fn check_linearizably(registry: &Registry, ids: &[String], span: Duration) -> Result<f64> {
    let (began, mut times) = (Instant::now(), Times::default());
    for id in ids.iter().cycle().take_while(|_| began.elapsed() < span) {
        let asked = Instant::now();
        ensure!(registry.check(id).await?.is_active());
        times.record(asked.elapsed());
    }
    Ok(times.ms(0.5) * 1e3)
}

pub async fn run(options: Options) -> Result<()> {
    let mut cluster = Cluster::of(3).quiet().lay_out()?;
    let own = &cluster[0];
    let builder = Node::builder().name("n1").data_dir(own.data_dir()).peer_listen(own.setting("peer_listen"));
    let node = builder.peers(own.setting("peers").split(',')).start().await?;
    cluster.nodes[1..].iter_mut().try_for_each(|node| node.spawn())?;
    cluster.all_ready().await?;
    let (registry, redis) = (node.registry(), Redis::start(false).await?);
    fill(&System::of(&cluster), CHECKED, 1).await?;
    fill(&redis.system, CHECKED, 1).await?;
    let ids = Vec::from_iter(CHECKED.map(|principal| format!("{:032x}", known_id(principal, 0))));

    let threads = std::thread::available_parallelism()?.get();
    let [mut one, mut many, mut round_trips, mut leading, mut following] = <[Series; 5]>::default();
    for _ in 0..options.rounds {
        one.0.push(check_locally(&registry, &ids, 1, options.turn).await?);
        many.0.push(check_locally(&registry, &ids, threads, options.turn).await?);
        round_trips
            .0
            .push(measure(&redis.system, 1, options.turn, &check(CHECKED, 1, true)).await?.per_second);
        for (leader, series) in [("n1", &mut leading), ("n2", &mut following)] {
            node.cluster().move_leader(leader).await?;
            series.0.push(check_linearizably(&registry, &ids, options.turn / 2).await?);
        }
    }
    let nanoseconds = |rates: &Series| Series(rates.0.iter().map(|rate| 1e9 / rate).collect());
    println!("{:<58}{}", "local check, ns", nanoseconds(&one));
    println!("{:<58}{}", "Redis round trip, ns", nanoseconds(&round_trips));
    println!("{:<58}{}", format!("local checks on {threads} threads, over one thread"), many.over(&one));
    println!("{:<58}{leading}", "linearizable check on the leader, median us");
    println!("{:<58}{following}", "linearizable check on a follower, median us");
    judge("local check, times faster than the round trip", &one.over(&round_trips), Target::AtLeast(50.0));
    node.shutdown().await?;
    drop((cluster, redis));
    stream_stops().await
}

/// From sending a login to one process until the stream on another has said why it stops.
async fn stream_stops() -> Result<()> {
    let cluster = Cluster::of(3).quiet().example("screens").start().await?;
    eventually("the plans exist", || async { cluster[0].api.get("/v1/policies/solo").await?.of(200) })
        .await?;
    let log_in = async |at: usize| -> Result<String> {
        let request = cluster[at % 3]
            .site
            .request("POST", "/login")
            .header("content-type", "application/x-www-form-urlencoded");
        let answer = Answer::to(request.body("name=alice&device=tv&plan=solo")).await?;
        Ok(answer.header("set-cookie").split_once(';').context("no cookie")?.0.into())
    };
    let (mut cookie, mut times) = (log_in(0).await?, Times::default());
    for at in 0..1_000 {
        let mut stream =
            EventStream::open(cluster[at % 3].site.request("GET", "/stream").header("cookie", &cookie))
                .await?;
        stream.expect("playing").await?;
        let began = Instant::now();
        let stopped = async { Ok((stream.expect("stopped").await?, began.elapsed())) };
        let (next, (why, took)) = tokio::try_join!(log_in(at + 1), stopped)?;
        ensure!(why == "replaced", "it stopped as {why}");
        times.record(took);
        cookie = next;
    }
    println!("from a login until the stream on another process stops: {times}");
    judge("its p99, ms", &Series(vec![times.ms(0.99)]), Target::AtMost(50.0));
    Ok(())
}
