//! Three members of etcd, with its default settings.

use std::collections::BTreeMap;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use super::call::fresh_login;
use super::etcd_client::Client;
use super::system::{Protocol, System, dial};
use crate::harness::{Ports, Process, eventually};

const INSTALL: &str = "`etcd` is needed on the PATH: install Debian's `etcd-server`, or conda-forge's `etcd`";

/// Any version is taken, because the packages differ in theirs. It is printed with the figures.
pub fn version() -> Result<String> {
    let output = Command::new("etcd").arg("--version").output().context(INSTALL)?;
    ensure!(output.status.success(), "`etcd --version` ended with {}. {INSTALL}", output.status);
    Ok(String::from_utf8(output.stdout)?.lines().next().unwrap_or_default().to_owned())
}

pub struct Etcd {
    pub members: Vec<Process>,
    pub system: System,
    _place: (TempDir, Ports),
}

impl Etcd {
    pub async fn start() -> Result<Self> {
        let (dir, mut ports) = (tempfile::tempdir()?, Ports::claim()?);
        let urls = (0..3)
            .map(|_| Ok((ports.address()?, format!("http://{}", ports.address()?))))
            .collect::<Result<Vec<_>>>()?;
        let all =
            Vec::from_iter(urls.iter().enumerate().map(|(at, (_, peer))| format!("e{at}={peer}"))).join(",");
        let mut members = Vec::new();
        for (at, (client, peer)) in urls.iter().enumerate() {
            let (mut etcd, client) = (Command::new("etcd"), format!("http://{client}"));
            etcd.current_dir(dir.path()).args(["--name", &format!("e{at}"), "--initial-cluster", &all]);
            etcd.args(["--listen-client-urls", &client, "--advertise-client-urls", &client]);
            etcd.args(["--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer]);
            members.push(Process::spawn(&mut etcd, &dir.path().join("log"))?);
        }
        let mut clients = BTreeMap::new();
        for (address, _) in &urls {
            let client = eventually("etcd is ready", || async {
                let mut client = Client::new(dial(address).await?).await?;
                client.call(fresh_login(0..1)).await.map(|()| client)
            });
            clients.insert(address.clone(), client.await?);
        }
        let system = System {
            protocol: Protocol::Etcd(clients.into()),
            addresses: urls.into_iter().map(|(client, _)| client).collect(),
            process_ids: members.iter().map(Process::id).collect(),
        };
        Ok(Self { members, system, _place: (dir, ports) })
    }

    pub async fn leader(&self) -> Result<usize> {
        for (at, address) in self.system.addresses.iter().enumerate() {
            let mut client = Client::new(dial(address).await?).await?;
            if client.leads().await? {
                return Ok(at);
            }
        }
        anyhow::bail!("no member of etcd leads")
    }
}
