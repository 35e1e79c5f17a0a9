//! Redis, with a Lua script that does a login: a sorted set for each principal, and an expiring key for each session.

use std::io::Write;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::system::{Call, Protocol, System};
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
    /// A primary and two replicas that sync every write, or one server in memory only.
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
}

pub struct Client {
    stream: BufReader<TcpStream>,
    script: String,
    replicated: bool,
    line: String,
}

impl Client {
    pub fn new(stream: TcpStream, script: &str, replicated: bool) -> Self {
        Self { stream: BufReader::new(stream), script: script.into(), replicated, line: String::new() }
    }

    pub async fn call(&mut self, call: Call) -> Result<()> {
        let (Call::Login { principal, id } | Call::Check { principal, id, .. }) = call;
        let (principal, id, script) =
            (format!("user-{principal}"), format!("{id:032x}"), self.script.clone());
        if let Call::Check { .. } = call {
            self.send(&[&["GET", &id]]).await?;
            ensure!(self.reply().await? == principal, "{}", self.line);
            return Ok(());
        }
        let commands = [&["EVALSHA", &script, "1", &principal, &id][..], &["WAIT", "1", "5000"]];
        self.send(&commands[..1 + usize::from(self.replicated)]).await?;
        ensure!(self.reply().await? == "1", "{}", self.line);
        ensure!(
            !self.replicated || matches!(self.reply().await?, "1" | "2"),
            "no replica has it: {}",
            self.line
        );
        Ok(())
    }

    /// In one write.
    async fn send(&mut self, commands: &[&[&str]]) -> Result<()> {
        let mut bytes = Vec::with_capacity(256);
        for words in commands {
            write!(bytes, "*{}\r\n", words.len())?;
            words.iter().try_for_each(|word| write!(bytes, "${}\r\n{word}\r\n", word.len()))?;
        }
        Ok(self.stream.write_all(&bytes).await?)
    }

    /// A number, or a string of one line.
    async fn reply(&mut self) -> Result<&str> {
        self.line.clear();
        self.stream.read_line(&mut self.line).await?;
        ensure!(
            self.line.starts_with(['+', ':', '$']) && !self.line.starts_with("$-"),
            "Redis said {:?}",
            self.line
        );
        if self.line.starts_with('$') {
            self.line.truncate(1);
            self.stream.read_line(&mut self.line).await?;
        }
        Ok(self.line[1..].trim_end())
    }
}
