//! A system under measurement, and a connection to it.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result};
use tokio::net::TcpStream;

use super::call::Call;
use super::{etcd_client, http, redis_client};
use crate::harness::Cluster;

#[derive(Debug, Clone)]
pub enum Protocol {
    /// Holds what each login has beside its principal and its id, as JSON members that each start with a comma.
    Http {
        login_fields: &'static str,
    },
    /// Every call gets the same answer.
    Bare,
    /// Holds the one connection to each member.
    Etcd(Arc<BTreeMap<String, etcd_client::Client>>),
    Redis {
        script: String,
        replicated: bool,
    },
}

#[derive(Debug, Clone)]
pub struct System {
    pub protocol: Protocol,
    /// Connections are spread over these.
    pub addresses: Vec<String>,
    pub process_ids: Vec<u32>,
}

pub async fn dial(address: &str) -> Result<TcpStream> {
    let stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

impl System {
    pub fn of(cluster: &Cluster) -> Self {
        let addresses =
            cluster.started().into_iter().map(|at| cluster[at].setting("listen").into()).collect();
        Self { protocol: Protocol::Http { login_fields: "" }, addresses, process_ids: cluster.process_ids() }
    }

    /// A system that calls only the leader, and counts only the leader's CPU time.
    pub async fn leader_of(cluster: &Cluster) -> Result<Self> {
        let leader = cluster.leader().await?;
        Ok(Self { process_ids: vec![cluster.process_ids()[leader]], ..Self::of(cluster).only(leader) })
    }

    pub fn with_login_fields(&self, login_fields: &'static str) -> Self {
        Self { protocol: Protocol::Http { login_fields }, ..self.clone() }
    }

    pub fn only(&self, at: usize) -> Self {
        Self { addresses: vec![self.addresses[at % self.addresses.len()].clone()], ..self.clone() }
    }

    pub async fn connect(&self, number: usize) -> Result<Connection> {
        let address = &self.addresses[number % self.addresses.len()];
        Ok(match &self.protocol {
            Protocol::Http { login_fields } => {
                Connection::Http(http::Client::new(dial(address).await?, true, login_fields))
            }
            Protocol::Bare => Connection::Http(http::Client::new(dial(address).await?, false, "")),
            Protocol::Etcd(members) => Connection::Etcd(members[address].clone()),
            Protocol::Redis { script, replicated } => {
                Connection::Redis(redis_client::Client::new(dial(address).await?, script, *replicated))
            }
        })
    }

    /// Returns the CPU time of all of its processes together, in user space and in the kernel.
    pub fn cpu_seconds(&self) -> Result<f64> {
        const TICKS_PER_SECOND: f64 = 100.0;
        let of = |id: &u32| -> Result<f64> {
            let stat = std::fs::read_to_string(format!("/proc/{id}/stat"))?;
            let fields = stat.rsplit_once(") ").context("no fields")?.1.split(' ');
            Ok(fields.skip(11).take(2).map(str::parse::<f64>).sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
        };
        self.process_ids.iter().map(of).sum()
    }

    /// Returns the resident memory of its largest process.
    pub fn memory_mib(&self) -> Result<f64> {
        self.process_ids.iter().try_fold(0.0, |most: f64, id| {
            let status = std::fs::read_to_string(format!("/proc/{id}/status"))?;
            let kib = status
                .lines()
                .find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"))
                .context("no VmRSS")?;
            Ok(most.max(kib.trim().parse::<f64>()? / 1024.0))
        })
    }
}

pub enum Connection {
    Http(http::Client),
    Etcd(etcd_client::Client),
    Redis(redis_client::Client),
}

impl Connection {
    /// Fails unless the answer is the right one.
    pub async fn call(&mut self, call: Call) -> Result<()> {
        match self {
            Self::Http(client) => client.call(call).await,
            Self::Etcd(client) => client.call(call).await,
            Self::Redis(client) => client.call(call).await,
        }
    }
}
