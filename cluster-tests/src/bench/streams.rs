//! How soon a stream of the `screens` example learns that its session has ended.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use seatkeeper::Handle;

use super::driver::Times;
use super::figures::{Series, Target, judge};
use crate::harness::{Answer, Cluster, EventStream, eventually};

/// Measures the time from sending a login to one process until the stream on another has said why it stops.
pub async fn run() -> Result<()> {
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
        let path = format!("/stream?session={}", Handle::of(cookie.trim_start_matches("session=")));
        let mut stream =
            EventStream::open(cluster[at % 3].site.request("GET", &path).header("cookie", &cookie)).await?;
        stream.expect("playing").await?;
        let began = Instant::now();
        let stopped = async { Ok((stream.skip_to("stopped").await?, began.elapsed())) };
        let (next, (why, took)) = tokio::try_join!(log_in(at + 1), stopped)?;
        ensure!(why == "evicted", "it stopped as {why}");
        times.record(took);
        cookie = next;
    }
    println!("from a login until the stream on another process stops: {times}");
    judge("its p99, ms", &Series(vec![times.ms(0.99)]), Target::AtMost(50.0));
    Ok(())
}
