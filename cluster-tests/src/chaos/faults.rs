//! The faults. Each says whether it really struck.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rustix::process::Signal;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::harness::{Cluster, DiskFault, Link, eventually};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    KillLeader,
    KillFollower,
    KillMajority,
    KillAll,
    Terminate,
    PauseLeader,
    PauseFollower,
    IsolateLeader,
    Split,
    OneWay,
    Bridge,
    Delay,
    Cut,
    MoveLeader,
    DemoteAndPromote,
    RemoveAndRejoin,
    Wipe,
    FullDisk,
    HungDisk,
    KillAllInSync,
    KillInSnapshotBuild,
    KillInSnapshotInstall,
    KillInFounding,
}

use Fault::*;

impl Fault {
    /// These faults can strike a cluster that is hurt already.
    pub const MIXABLE: [Self; 12] = [
        KillLeader,
        KillFollower,
        KillMajority,
        KillAll,
        PauseLeader,
        PauseFollower,
        IsolateLeader,
        Split,
        OneWay,
        Bridge,
        Delay,
        Cut,
    ];

    /// Returns every fault that a running cluster can have on this system.
    pub fn deck() -> Vec<Self> {
        let of_disks = [FullDisk, HungDisk, KillAllInSync, KillInSnapshotBuild, KillInSnapshotInstall];
        let of_members = [Terminate, MoveLeader, DemoteAndPromote, RemoveAndRejoin, Wipe];
        Self::MIXABLE
            .into_iter()
            .chain(of_members)
            .chain(of_disks.into_iter().filter(|_| cfg!(target_os = "linux")))
            .collect()
    }
}

/// Waits a short while for a sign that a fault has met the traffic.
async fn strikes(sign: impl Fn() -> bool) -> bool {
    let deadline = Instant::now() + Duration::from_secs(5);
    while !sign() && Instant::now() < deadline {
        sleep(Duration::from_millis(5)).await;
    }
    sign()
}

/// A storm adds faults on top of each other, and then heals them all together.
pub struct Storm<'a> {
    cluster: &'a mut Cluster,
    rng: &'a mut StdRng,
    /// The leader when the storm began, and then the others in a random order.
    order: Vec<usize>,
    paused: Vec<usize>,
    demoted: Option<usize>,
    full: Option<usize>,
}

impl<'a> Storm<'a> {
    pub async fn gather(cluster: &'a mut Cluster, rng: &'a mut StdRng) -> Result<Self> {
        let leader = cluster.leader().await?;
        let mut order = [vec![leader], cluster.others(leader)].concat();
        order[1..].shuffle(rng);
        Ok(Self { cluster, rng, order, paused: Vec::new(), demoted: None, full: None })
    }

    pub async fn linger(&mut self, millis: std::ops::Range<u64>) {
        sleep(Duration::from_millis(self.rng.random_range(millis))).await;
    }

    pub async fn inflict(&mut self, fault: Fault) -> Result<bool> {
        let order = self.order.clone();
        let (leader, follower, half) = (order[0], order[1], order.len() / 2);
        let anyone = order[self.rng.random_range(0..order.len())];
        let name = self.cluster[anyone].name.clone();
        match fault {
            KillLeader => self.kill(&[leader]).await,
            KillFollower => self.kill(&[follower]).await,
            KillMajority => self.kill(if anyone == leader { &order[half..] } else { &order[..=half] }).await,
            KillAll => self.kill(&order).await,
            Terminate => self.cluster[anyone].stop().await.map(|()| true),
            PauseLeader => self.pause(leader).await,
            PauseFollower => self.pause(follower).await,
            IsolateLeader | Split | OneWay | Bridge | Delay => Ok(self.break_network(fault, anyone).await),
            Cut => Ok(self.cluster.network.cut() > 0),
            MoveLeader => {
                let heir = json!({ "name": self.cluster[follower].name });
                self.ask(anyone, "POST", "/v1/cluster/leader", heir).await
            }
            DemoteAndPromote => {
                self.demoted = Some(anyone);
                self.ask(follower, "POST", &format!("/v1/cluster/members/{name}/demote"), Value::Null).await
            }
            RemoveAndRejoin => {
                let asked = if anyone == leader { follower } else { leader };
                self.ask(asked, "DELETE", &format!("/v1/cluster/members/{name}"), Value::Null).await?;
                let status = self.cluster[anyone].exited().await?;
                ensure!(status.code() == Some(1), "a removed node ended with {status}");
                self.cluster[anyone].wipe().map(|()| true)
            }
            Wipe => self.wipe(anyone).await,
            FullDisk => {
                self.full = Some(anyone);
                self.break_disk(anyone, DiskFault::Full).await
            }
            HungDisk => self.break_disk(anyone, DiskFault::Hang).await,
            KillAllInSync => {
                // A sync is over too soon for a kill to find a write that was acknowledged ahead of it.
                self.cluster.nodes.iter().try_for_each(|node| node.disk_fault(Some(DiskFault::Hang)))?;
                let struck = strikes(|| self.cluster.nodes.iter().any(|node| node.was_struck())).await;
                self.linger(100..300).await;
                Ok(self.kill(&order).await? && struck)
            }
            KillInSnapshotBuild => {
                Ok(self.break_disk(anyone, DiskFault::HoldSnapshot).await? && self.kill(&[anyone]).await?)
            }
            KillInSnapshotInstall => {
                // An empty node has nothing to build a snapshot of, so the one that it writes is the leader's.
                self.wipe(anyone).await?;
                self.cluster[anyone].disk_fault(Some(DiskFault::HoldSnapshot))?;
                self.cluster[anyone].spawn()?;
                Ok(strikes(|| self.cluster[anyone].was_struck()).await && self.kill(&[anyone]).await?)
            }
            KillInFounding => Ok(false),
        }
    }

    /// Undoes everything, and waits until every node is a voter again.
    pub async fn heal(self) -> Result<()> {
        let Self { cluster, order, paused, demoted, full, .. } = self;
        cluster.network.heal();
        for at in paused {
            if cluster[at].is_started() {
                cluster[at].signal(Signal::CONT)?;
            }
        }
        if let Some(at) = full.filter(|at| cluster[*at].was_struck()) {
            let status = cluster[at].exited().await?;
            ensure!(status.code() == Some(1), "a node with a full disk ended with {status}");
        }
        cluster.nodes.iter().try_for_each(|node| node.disk_fault(None))?;
        cluster.start_all().await?;
        if let Some(at) = demoted {
            let path = format!("/v1/cluster/members/{}/promote", cluster[at].name);
            eventually("it is promoted", || async {
                cluster[at].api.post(&path, Value::Null).await?.of(200)
            })
            .await?;
        }
        cluster.settled(order.len()).await
    }

    async fn kill(&mut self, victims: &[usize]) -> Result<bool> {
        let alive = |at: &usize| self.cluster[*at].is_started() && self.full != Some(*at);
        let victims = Vec::from_iter(victims.iter().copied().filter(alive));
        self.cluster.kill(&victims).await?;
        Ok(!victims.is_empty())
    }

    async fn wipe(&mut self, at: usize) -> Result<bool> {
        self.cluster[at].kill().await?;
        self.cluster[at].wipe().map(|()| true)
    }

    async fn pause(&mut self, at: usize) -> Result<bool> {
        if !self.cluster[at].is_started() || self.paused.contains(&at) || self.full == Some(at) {
            return Ok(false);
        }
        self.cluster[at].signal(Signal::STOP)?;
        self.paused.push(at);
        let probe = self.cluster[at].api.within(Duration::from_millis(100)).get("/livez").await;
        Ok(probe.is_err_and(|why| why.is_timeout()))
    }

    async fn break_network(&mut self, fault: Fault, anyone: usize) -> bool {
        let (network, order) = (&self.cluster.network, &self.order);
        let (before, half) = (network.chunks_held_up(), order.len() / 2);
        match fault {
            IsolateLeader => network.separate(&order[..1], &order[1..]),
            Split => {
                let (few, many) =
                    if anyone == order[0] { order.split_at(half + 1) } else { order.split_at(half) };
                network.separate(few, many);
            }
            // One node in the middle sees both halves, and they do not see each other.
            Bridge => network.separate(&order[..half], &order[half + 1..]),
            OneWay => {
                let deaf = self.rng.random_bool(0.5);
                for other in order.iter().copied().filter(|other| *other != anyone) {
                    let (from, to) = if deaf { (other, anyone) } else { (anyone, other) };
                    network.set(from, to, Link::Blocked);
                }
            }
            _ => {
                for (from, to) in order.iter().flat_map(|from| order.iter().map(move |to| (*from, *to))) {
                    // Some delays are long enough for a proposal to be sent again.
                    let longest = if from == anyone { 400 } else { 15 };
                    network.set(
                        from,
                        to,
                        Link::Delayed(Duration::from_millis(self.rng.random_range(1..longest))),
                    );
                }
            }
        }
        let awake = self.cluster.started().iter().filter(|at| !self.paused.contains(at)).count();
        if awake < order.len() {
            // There may be no traffic left for the fault to strike.
            sleep(Duration::from_millis(200)).await;
            return network.chunks_held_up() > before;
        }
        strikes(|| network.chunks_held_up() > before).await
    }

    async fn break_disk(&mut self, at: usize, fault: DiskFault) -> Result<bool> {
        self.cluster[at].disk_fault(Some(fault))?;
        Ok(strikes(|| self.cluster[at].was_struck()).await)
    }

    /// Repeats an admin call until it is known to have been done.
    async fn ask(&self, via: usize, method: &str, path: &str, body: Value) -> Result<bool> {
        let call = || async {
            let answer = self.cluster[via].api.call(method, path, body.clone()).await?;
            if method == "DELETE" && answer.status == 404 { Ok(Value::Null) } else { answer.of(200) }
        };
        eventually(&format!("{method} {path} is done"), call).await.map(|_| true)
    }
}

/// Starts a cluster, killing some of its nodes on the way. Says whether one died before there was a leader.
pub async fn found_under_fire(cluster: &mut Cluster, rng: &mut StdRng) -> Result<bool> {
    let mut struck = false;
    for _ in 0..3 {
        cluster.nodes.iter_mut().filter(|node| !node.is_started()).try_for_each(|node| node.spawn())?;
        let victim = rng.random_range(0..cluster.nodes.len());
        cluster[victim].logs("listening").await?;
        sleep(Duration::from_millis(rng.random_range(0..50))).await;
        let victims = if rng.random_bool(0.3) { cluster.started() } else { vec![victim] };
        cluster.kill(&victims).await?;
        struck |= !cluster[victim].log().contains("following a leader");
    }
    cluster.start_all().await?;
    Ok(struck)
}
