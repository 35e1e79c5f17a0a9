//! Redis, with a Lua script that does a login: a sorted set for each principal, and an expiring key for each session.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;
use tokio::net::TcpStream;

use super::call::Call;
use super::redis_client::Client;
use super::system::{Protocol, System, dial};
use crate::harness::{Ports, Process, eventually};

const LOGIN: &str = "
local now = redis.call('TIME')
redis.call('ZADD', KEYS[1], now[1] * 1000000 + now[2], ARGV[1])
redis.call('SET', ARGV[1], KEYS[1], 'EX', 1800)
if redis.call('ZCARD', KEYS[1]) > 3 then
    redis.call('DEL', redis.call('ZPOPMIN', KEYS[1])[1])
end
return 1";

pub fn version() -> Result<String> {
    let output = Command::new("redis-server")
        .arg("--version")
        .output()
        .context("Redis is needed: `apt install redis-server`")?;
    Ok(Vec::from_iter(String::from_utf8(output.stdout)?.split(' ').take(3)).join(" "))
}

pub struct Redis {
    pub system: System,
    _servers: Vec<Process>,
    _place: (TempDir, Ports),
}

impl Redis {
    /// Starts a primary and two replicas that sync every write, or one server in memory only.
    pub async fn start(replicated: bool) -> Result<Self> {
        let (dir, mut ports, mut servers) = (tempfile::tempdir()?, Ports::claim()?, Vec::new());
        let primary = ports.take()?;
        for at in 0..if replicated { 3 } else { 1 } {
            let (home, port) =
                (dir.path().join(at.to_string()), if at == 0 { primary } else { ports.take()? });
            std::fs::create_dir(&home)?;
            let mut redis = Command::new("redis-server");
            redis.current_dir(&home).args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", ""]);
            if replicated {
                redis.args([
                    "--appendonly",
                    "yes",
                    "--appendfsync",
                    "always",
                    "--repl-diskless-sync-delay",
                    "0",
                ]);
            }
            if at > 0 {
                redis.args(["--replicaof", "127.0.0.1", &primary.to_string()]);
            }
            servers.push(Process::spawn(&mut redis, &home.join("log"))?);
        }
        let address = format!("127.0.0.1:{primary}");
        let script = eventually("Redis and its replicas are ready", || async {
            let mut client = Client::new(TcpStream::connect(&address).await?, "", replicated);
            let replicas = (servers.len() - 1).to_string();
            client
                .send(&[&["SET", "ready", "1"], &["WAIT", &replicas, "100"], &["SCRIPT", "LOAD", LOGIN]])
                .await?;
            ensure!(client.reply().await? == "OK" && client.reply().await? == replicas);
            Ok(client.reply().await?.to_owned())
        });
        let protocol = Protocol::Redis { script: script.await?, replicated };
        let system = System {
            protocol,
            addresses: vec![address],
            process_ids: servers.iter().map(Process::id).collect(),
        };
        Ok(Self { system, _servers: servers, _place: (dir, ports) })
    }

    /// GETs a second, at the best that a client which shares connections among its callers could do. With two
    /// connections, the server works on one batch while the client reads the other.
    pub async fn pipelined_gets(
        &self,
        callers: usize,
        span: Duration,
        check: &dyn Fn() -> Call,
    ) -> Result<f64> {
        let began = Instant::now();
        let half = async || -> Result<usize> {
            let (mut client, mut count) = (Client::new(dial(&self.system.addresses[0]).await?, "", false), 0);
            while began.elapsed() < span {
                client.check_all(&Vec::from_iter((0..callers / 2).map(|_| check()))).await?;
                count += callers / 2;
            }
            Ok(count)
        };
        let (first, second) = tokio::try_join!(half(), half())?;
        Ok((first + second) as f64 / began.elapsed().as_secs_f64())
    }
}
