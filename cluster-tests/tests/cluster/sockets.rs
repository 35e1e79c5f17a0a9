//! HTTP as it is on the wire: early answers, broken framing, and connections that were idle.

use std::time::Duration;

use anyhow::Result;
use cluster_tests::harness::{Cluster, PATIENCE};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

const LOGIN: &str = r#"{"principal": "alice", "session_id": "a"}"#;

fn head(token: &str, framing: &str) -> String {
    format!("POST /v1/sessions HTTP/1.1\r\nHost: x\r\nX-Seatkeeper-Token: {token}\r\n{framing}\r\n\r\n")
}

/// Every answer here is one JSON object.
async fn answer(socket: &mut TcpStream) -> Result<String> {
    let mut bytes = Vec::new();
    while !bytes.ends_with(b"}") {
        anyhow::ensure!(timeout(PATIENCE, socket.read_buf(&mut bytes)).await?? > 0, "it closed");
    }
    Ok(String::from_utf8(bytes)?)
}

#[tokio::test]
async fn an_answer_that_comes_before_the_body_says_that_the_connection_closes() -> Result<()> {
    let cluster = Cluster::of(1).set("admin_token", "t").start().await?;
    let whole = head("t", &format!("Content-Length: {}", LOGIN.len())) + LOGIN;
    let chunked = head("t", "Transfer-Encoding: chunked");
    for (request, status, text, closes) in [
        (head("wrong", "Content-Length: 10"), 401, "www-authenticate", true),
        (head("t", "Content-Length: 70000"), 413, "64 KiB", true),
        // This client reads only once it has sent everything.
        (head("t", "Content-Length: 1000000") + &"x".repeat(1_000_000), 413, "64 KiB", true),
        (format!("{chunked}11170\r\n{}\r\n0\r\n\r\n", "x".repeat(70_000)), 413, "64 KiB", true),
        (format!("{chunked}zz\r\n"), 400, "chunks are broken", true),
        (head("wrong", "Content-Length: 0"), 401, "unauthorized", false),
        (whole, 201, "alice", false),
    ] {
        let mut socket = TcpStream::connect(cluster[0].setting("listen")).await?;
        socket.write_all(request.as_bytes()).await?;
        let answer = answer(&mut socket).await?;
        assert!(answer.starts_with(&format!("HTTP/1.1 {status}")) && answer.contains(text), "{answer}");
        assert_eq!(answer.contains("connection: close"), closes, "{answer}");
    }
    Ok(())
}

#[tokio::test]
async fn a_call_that_starts_on_a_long_idle_connection_is_answered() -> Result<()> {
    let cluster = Cluster::of(1).start().await?;
    let mut socket = TcpStream::connect(cluster[0].setting("listen")).await?;
    // The sweep closes an idle connection after 60 to 65 seconds.
    sleep(Duration::from_secs(54)).await;
    let head =
        format!("POST /v1/sessions HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n", LOGIN.len());
    socket.write_all(head.as_bytes()).await?;
    sleep(Duration::from_secs(13)).await;
    socket.write_all(LOGIN.as_bytes()).await?;
    assert!(answer(&mut socket).await?.starts_with("HTTP/1.1 201"));
    Ok(())
}
