//! What thousands of event streams cost the leader that they are open on.

use std::time::Instant;

use anyhow::{Result, ensure};
use futures_util::future::try_join_all;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use seatkeeper::Handle;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::Options;
use super::call::fresh_login;
use super::driver::{fill, measure};
use super::figures::{Series, Target, judge};
use super::system::{System, dial};
use crate::harness::Cluster;

const STREAMS: usize = 2_000;
const LOGINS: u64 = 600;

/// Makes the query of the stream with this number.
type Query = fn(usize) -> String;

pub async fn run(options: Options) -> Result<()> {
    let most = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most })?;
    let cluster = Cluster::of(3).quiet().start().await?;
    let leader = System::leader_of(&cluster).await?;
    following_everything(&cluster, &leader).await?;

    let filters: [(&str, Query); 3] = [
        ("handle", |number| format!("handle={}", Handle::of(number.to_string()))),
        ("principal", |number| format!("principal=other-{number}")),
        ("principal, with refusals", |_| "principal=other&refused=true".into()),
    ];
    let login = || fresh_login(0..1_000);
    for (name, query) in filters {
        let [mut with, mut without] = <[Series; 2]>::default();
        for _ in 0..options.rounds.min(3) {
            without.0.push(measure(&leader, 1, options.turn, &login).await?.cpu_us_per_call);
            let streams = open(&leader, query).await?;
            with.0.push(measure(&leader, 1, options.turn, &login).await?.cpu_us_per_call);
            drop(streams);
            tokio::time::sleep(options.turn / 4).await;
        }
        let what = format!("a login's CPU beside silent streams by {name}");
        judge(&what, &with.over(&without), Target::AtMost(2.0));
    }
    Ok(())
}

async fn following_everything(cluster: &Cluster, leader: &System) -> Result<()> {
    let term = async || cluster[0].api.metric("term").await;
    let (mut streams, first_term, began) =
        (open(leader, |_| String::new()).await?, term().await?, Instant::now());
    let last = format!(r#""principal":"user-{LOGINS}""#);
    let log_in = async {
        let times = fill(leader, 0..LOGINS, 1).await?;
        fill(leader, LOGINS..LOGINS + 1, 1).await?;
        Ok(times)
    };
    let (times, _) =
        tokio::try_join!(log_in, try_join_all(streams.iter_mut().map(|stream| read_until(stream, &last))))?;
    println!(
        "{STREAMS} streams have all of {LOGINS} logins after {:.1?}. The logins: {times}",
        began.elapsed()
    );
    judge("elections", &Series(vec![term().await? - first_term]), Target::AtMost(0.0));
    Ok(())
}

async fn open(system: &System, query: Query) -> Result<Vec<TcpStream>> {
    let open_one = async |number| {
        let mut stream = dial(&system.addresses[0]).await?;
        let request = format!("GET /v1/events?{} HTTP/1.1\r\nhost: 127.0.0.1:80\r\n\r\n", query(number));
        stream.write_all(request.as_bytes()).await?;
        read_until(&mut stream, "event: ready").await?;
        Ok(stream)
    };
    try_join_all((0..STREAMS).map(open_one)).await
}

async fn read_until(stream: &mut TcpStream, text: &str) -> Result<()> {
    let mut read = Vec::with_capacity(16 << 10);
    while !String::from_utf8_lossy(&read).contains(text) {
        // The text may begin in what has been read.
        read.drain(..read.len().saturating_sub(text.len()));
        ensure!(stream.read_buf(&mut read).await? > 0, "a stream closed");
    }
    Ok(())
}
