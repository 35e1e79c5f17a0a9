//! More calls, connections and bytes than a node takes.

use std::time::Duration;

use anyhow::{Result, ensure};
use cluster_tests::harness::{Api, Cluster, PATIENCE, Process, bin_dir, eventually};
use futures_util::future::try_join_all;
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

#[tokio::test]
async fn past_its_bounds_a_node_answers_overloaded_and_recovers() -> Result<()> {
    let mut cluster = Cluster::of(3).set("max_pending_calls", 8).start().await?;
    let api = cluster[0].api.clone();
    api.admit("alice", "a").await?.of(201)?;
    [1, 2].into_iter().try_for_each(|at| cluster[at].signal(Signal::STOP))?;

    let mut waiting = JoinSet::new();
    for at in 0..60 {
        let api = api.clone();
        waiting.spawn(async move {
            if at % 2 == 0 {
                api.admit("bob", &format!("b{at}")).await
            } else {
                api.get("/v1/settings").await
            }
        });
    }
    let overloaded = |kind| {
        let api = &api;
        async move {
            ensure!(
                api.metric(&format!("outcomes_total{{call=\"{kind}\",outcome=\"overloaded\"}}")).await? > 0.0
            );
            Ok(())
        }
    };
    eventually("writes overflow", || overloaded("write")).await?;
    eventually("reads overflow", || overloaded("read")).await?;
    let first = waiting.join_next().await.unwrap()??;
    assert_eq!(
        (first.status, first.json["code"].as_str(), first.header("retry-after")),
        (503, Some("overloaded"), "1")
    );

    [1, 2].into_iter().try_for_each(|at| cluster[at].signal(Signal::CONT))?;
    waiting.join_all().await;
    cluster.all_ready().await?;
    api.admit("carol", "c").await?.of(201)?;
    assert!(api.sessions("bob", false).await?.len() <= 1);
    Ok(())
}

async fn dawdlers(address: &str, count: usize) -> Result<Vec<TcpStream>> {
    let most = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: Some(most.unwrap_or(10_240).min(10_240)), maximum: most })?;
    let starts = [
        "",
        "POST /v1/sess",
        "POST /v1/sessions HTTP/1.1\r\nhost: localhost\r\ncontent-length: 60000\r\n\r\n{",
    ];
    try_join_all(starts.into_iter().cycle().take(count).map(async |start| {
        let mut stream = TcpStream::connect(address).await?;
        // A node that is short of descriptors may have closed it already.
        stream.write_all(start.as_bytes()).await.ok();
        Ok(stream)
    }))
    .await
}

#[tokio::test]
async fn a_thousand_idle_and_slow_connections_do_not_starve_a_real_call() -> Result<()> {
    let cluster = Cluster::of(1).lay_out()?;
    let node = &cluster[0];
    // The first node has room for them all. The second has so few descriptors that it must close the stalest.
    for (id, limit) in [("roomy", "true"), ("tight", "ulimit -n 256")] {
        let mut command = std::process::Command::new("sh");
        command
            .args(["-c", &format!("{limit} && exec \"$0\" serve")])
            .arg(bin_dir().join("seatkeeper"))
            .envs(&node.env);
        let _process = Process::spawn(&mut command, &node.home.join("log"))?;
        node.ready().await?;
        let _held = (
            dawdlers(node.setting("listen"), 1_000).await?,
            dawdlers(node.setting("peer_listen"), 200).await?,
        );
        Api::at(node.setting("listen")).within(Duration::from_secs(15)).admit("alice", id).await?.of(201)?;
    }
    Ok(())
}

#[tokio::test]
async fn huge_bodies_and_heads_are_refused_before_they_have_been_sent() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let post = "POST /v1/sessions HTTP/1.1\r\nhost: localhost\r\n";
    for (start, status) in [
        (format!("{post}content-length: 10000000000\r\n\r\n"), "413"),
        (format!("{post}transfer-encoding: chunked\r\n\r\nffffffff\r\n{}", "[".repeat(66_000)), "413"),
        (format!("{post}x: {}", "x".repeat(66_000)), "431"),
    ] {
        let mut stream = TcpStream::connect(cluster[0].setting("listen")).await?;
        stream.write_all(start.as_bytes()).await?;
        let mut line = [0; 12];
        tokio::time::timeout(PATIENCE, stream.read_exact(&mut line)).await??;
        assert_eq!(String::from_utf8_lossy(&line), format!("HTTP/1.1 {status}"));
    }
    cluster[0].api.admit("alice", "a").await?.of(201).map(drop)
}
