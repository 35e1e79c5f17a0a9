//! A cluster of real processes in a temporary directory.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use futures_util::future::try_join_all;
use parking_lot::Mutex;
use seatkeeper_raft_store::state::State;
use tempfile::TempDir;

use super::{Api, Network, Node, Ports, Program, eventually, programs};

/// Every node's API, and whether it is up.
pub(super) type Targets = Arc<Mutex<Vec<(Api, Arc<AtomicBool>)>>>;

/// How a cluster is to be made.
#[derive(Debug, Clone)]
#[must_use]
pub struct Plan {
    size: usize,
    program: Program,
    settings: Vec<(String, String)>,
    proxied: bool,
    shimmed: bool,
    quiet: bool,
}

impl Plan {
    pub fn set(mut self, key: &str, value: impl ToString) -> Self {
        self.settings.push((key.into(), value.to_string()));
        self
    }

    pub fn example(self, name: &'static str) -> Self {
        Self { program: Program::Example(name), ..self }
    }

    /// Every node runs this binary, those that are added later too, until [`Node::set_binary`] changes it.
    pub fn binary(self, binary: impl Into<PathBuf>) -> Self {
        Self { program: Program::ServeFrom(binary.into()), ..self }
    }

    /// Makes the nodes talk to each other through the [`Network`], so that it can be broken.
    pub fn proxied(self) -> Self {
        Self { proxied: true, ..self }
    }

    /// On Linux this preloads `shim.c`, so that a kill loses what was not synced and disks can be made to fail.
    pub fn shimmed(self) -> Self {
        Self { shimmed: cfg!(target_os = "linux"), ..self }
    }

    /// Leaves the logs to the caller. Otherwise they are printed at the end, and a panic in one fails the test.
    pub fn quiet(self) -> Self {
        Self { quiet: true, ..self }
    }

    /// Makes the nodes, and starts none.
    pub fn lay_out(self) -> Result<Cluster> {
        let mut cluster = Cluster {
            nodes: Vec::new(),
            network: Network::default(),
            ports: Ports::claim()?,
            targets: Targets::default(),
            dir: tempfile::Builder::new().prefix("seatkeeper-test-").tempdir()?,
            plan: self,
        };
        for number in 1..=cluster.plan.size {
            cluster.add(&format!("n{number}"))?;
        }
        let peers = Vec::from_iter(cluster.nodes.iter().map(|node| node.setting("advertise"))).join(",");
        cluster.nodes.iter_mut().for_each(|node| _ = node.set("peers", &peers));
        cluster.plan.settings.push(("peers".into(), peers));
        Ok(cluster)
    }

    pub async fn start(self) -> Result<Cluster> {
        let mut cluster = self.lay_out()?;
        cluster.start_all().await?;
        Ok(cluster)
    }
}

/// Dropping a cluster kills its processes and deletes its files.
#[derive(Debug)]
pub struct Cluster {
    pub nodes: Vec<Node>,
    pub network: Network,
    pub ports: Ports,
    pub(super) targets: Targets,
    dir: TempDir,
    plan: Plan,
}

impl Cluster {
    pub fn of(size: usize) -> Plan {
        Plan {
            size,
            program: Program::Serve,
            settings: Vec::new(),
            proxied: false,
            shimmed: false,
            quiet: false,
        }
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    /// Makes a node with an empty disk and the cluster's list of peers, and returns its index.
    pub fn add(&mut self, name: &str) -> Result<usize> {
        let index = self.nodes.len();
        let home = self.dir().join(format!("{index}-{name}"));
        std::fs::create_dir(&home)?;
        let [api, site, peer] = [self.ports.address()?, self.ports.address()?, self.ports.address()?];
        let mut advertise = peer.clone();
        if self.plan.proxied {
            advertise = self.ports.address()?;
            self.network.add(index, &advertise, peer.clone())?;
        }
        // Peer traffic that obeyed this would go nowhere: nothing listens on that port.
        let dead_proxy = format!("http://{}", self.ports.address()?);
        let mut env = BTreeMap::from([("ADDRESS".into(), site.clone()), ("ALL_PROXY".into(), dead_proxy)]);
        env.extend(["NO_PROXY", "no_proxy"].map(|name| (name.into(), String::new())));
        if self.plan.shimmed {
            let paths = [("LD_PRELOAD", programs::shim()), ("SHIM_DIR", &home), ("SHIM_HOSTS", self.dir())];
            env.extend(paths.map(|(name, path)| (name.into(), path.display().to_string())));
        }
        let (program, data_dir) = (self.plan.program.clone(), home.join("data"));
        let (site, up) = (Api::at(&site), Default::default());
        let mut node =
            Node { name: name.into(), api: Api::at(&api), site, home, env, program, process: None, up };
        node.set("name", name).set("data_dir", data_dir.display()).set("listen", api);
        node.set("peer_listen", peer).set("advertise", advertise);
        self.plan.settings.iter().for_each(|(key, value)| _ = node.set(key, value));
        node.api.token = Some(node.setting("admin_token").to_owned()).filter(|token| !token.is_empty());
        self.targets.lock().push((node.api.clone(), node.up.clone()));
        self.nodes.push(node);
        Ok(index)
    }

    pub fn started(&self) -> Vec<usize> {
        (0..self.nodes.len()).filter(|at| self[*at].is_started()).collect()
    }

    /// Starts the nodes that are not running, and waits until all are ready.
    pub async fn start_all(&mut self) -> Result<()> {
        self.nodes.iter_mut().filter(|node| !node.is_started()).try_for_each(Node::spawn)?;
        self.all_ready().await
    }

    pub async fn all_ready(&self) -> Result<()> {
        try_join_all(self.started().into_iter().map(|at| self[at].ready())).await.map(drop)
    }

    /// Kills these nodes at the same moment.
    pub async fn kill(&mut self, victims: &[usize]) -> Result<()> {
        victims.iter().try_for_each(|at| self[*at].signal(rustix::process::Signal::KILL))?;
        for at in victims {
            self[*at].exited().await?;
        }
        Ok(())
    }

    /// Waits for a running node to say that it leads a quorum, and returns that node.
    pub async fn leader(&self) -> Result<usize> {
        eventually("a node leads", || async {
            for at in self.started() {
                let status = self[at].api.within(Duration::from_secs(1)).cluster().await.unwrap_or_default();
                if status["leader"] == *self[at].name {
                    return Ok(at);
                }
            }
            anyhow::bail!("none does")
        })
        .await
    }

    pub fn process_ids(&self) -> Vec<u32> {
        self.nodes.iter().filter_map(|node| Some(node.process.as_ref()?.id())).collect()
    }

    /// Returns the running nodes other than this one.
    pub fn others(&self, than: usize) -> Vec<usize> {
        self.started().into_iter().filter(|at| *at != than).collect()
    }

    /// Returns the leader, and then the other running nodes.
    pub async fn by_rank<const N: usize>(&self) -> Result<[usize; N]> {
        let leader = self.leader().await?;
        [vec![leader], self.others(leader)]
            .concat()
            .try_into()
            .ok()
            .context("another number of nodes is running")
    }

    /// Waits until the members are exactly the running nodes, all reachable, and this many have a vote.
    pub async fn settled(&self, voters: usize) -> Result<()> {
        let mut wanted = Vec::from_iter(self.started().into_iter().map(|at| self[at].name.as_str()));
        wanted.sort_unstable();
        eventually("the membership settles", || async {
            for at in self.started() {
                let status = self[at].api.cluster().await?;
                let members = status["members"].as_array().context("no members")?;
                let reachable = members.iter().all(|member| member["reachable"] == true);
                let voting = members.iter().filter(|member| member["role"] == "voter").count();
                let same = members.iter().map(|member| &member["name"]).eq(&wanted);
                ensure!(same && reachable && voting == voters, "{status}");
            }
            Ok(())
        })
        .await?;
        self.all_ready().await
    }

    /// Fails unless all running nodes hold the same state at the same log index. Nothing may be writing.
    pub async fn require_identical_replicas(&self) -> Result<()> {
        ensure!(self.started().len() >= 2, "there are no two replicas to compare");
        let states = eventually("the replicas are at one index", || async {
            let backups = try_join_all(self.started().into_iter().map(|at| self[at].api.backup())).await?;
            let states =
                backups.iter().map(|bytes| State::read(&bytes[..])).collect::<Result<Vec<_>, _>>()?;
            ensure!(states.windows(2).all(|pair| pair[0].applied == pair[1].applied), "their indexes differ");
            Ok(states)
        });
        ensure!(judge::replicas::are_identical(&states.await?), "the replicas' states differ");
        Ok(())
    }

    pub fn require_no_panic(&self) -> Result<()> {
        for node in &self.nodes {
            let log = node.log();
            let panic = log.find("panicked").map(|at| Vec::from_iter(log[at..].lines().take(2)).join(" "));
            ensure!(panic.is_none(), "{} {}", node.name, panic.unwrap_or_default());
        }
        Ok(())
    }
}

impl Index<usize> for Cluster {
    type Output = Node;

    fn index(&self, at: usize) -> &Node {
        &self.nodes[at]
    }
}

impl IndexMut<usize> for Cluster {
    fn index_mut(&mut self, at: usize) -> &mut Node {
        &mut self.nodes[at]
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.nodes.iter_mut().for_each(|node| node.process = None);
        if self.plan.quiet {
            return;
        }
        for node in &self.nodes {
            let log = node.log();
            let tail = Vec::from_iter(log.lines().skip(log.lines().count().saturating_sub(30)));
            eprintln!("--- the end of {}'s log\n{}", node.name, tail.join("\n"));
        }
        if !std::thread::panicking() {
            self.require_no_panic().expect("no node panics");
        }
    }
}
