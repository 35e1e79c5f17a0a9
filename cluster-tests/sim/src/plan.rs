//! What a seed picks before anything runs: the cluster's size and settings, and its surroundings.

use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

/// How far a machine's clock may run fast or slow, in thousandths.
pub const MAX_DRIFT: u64 = 45;
pub const PEER_PORT: u16 = 7200;
/// A name that leads to one of the first three machines, anew for each connection.
pub const BALANCER: &str = "balancer";
/// A name with an address for each member's machine, as a headless Service has.
pub const ALL_NODES: &str = "nodes";

/// Which of four risks a seed runs. An operator who took two at once could lose the quorum or the
/// time for good, by no fault of the product.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Risk {
    /// Disks are lost, put back or replaced by a copy. Surviving that takes three voters.
    Wipes,
    /// Members are demoted and removed, which can leave two voters or one.
    Shrinking,
    /// One machine's wall clock jumps, which takes two others to outvote it.
    ClockJumps,
    /// Stray processes come and go, none for as long as a member may be silent. None may ever be taken in.
    Strays,
}

#[derive(Debug, Clone)]
pub struct Plan {
    pub nodes: usize,
    /// The first nodes are listed as peers. The others join.
    pub founders: usize,
    /// With this, the one listed peer is the name of all nodes.
    pub bootstrap_expect: Option<usize>,
    pub voters: u8,
    pub risk: Risk,
    pub heartbeat: Duration,
    pub election_timeout: Duration,
    pub snapshot_every: u64,
    pub replace_voter_after: Duration,
    pub forget_learner_after: Duration,
    /// Messages are delivered once a tick.
    pub tick: Duration,
    pub max_latency: Duration,
    pub max_sync: Duration,
    pub clocks_drift: bool,
    pub faults_during_founding: bool,
    pub faults_at_once: usize,
    /// Whether clients send large logins, so that the log fills segments.
    pub bulk: bool,
    /// Now and then, every session of the cluster is revoked.
    pub revokes_everything: bool,
    /// Now and then a principal is erased, after which every node purges its whole log.
    pub erases: bool,
    /// How many sessions one step ends. With so few, ordinary logins and revocations leave backlogs.
    pub step_size: Option<u32>,
}

impl Plan {
    pub fn draw(rng: &mut StdRng) -> Self {
        let nodes = pick(rng, &[3, 3, 3, 4, 4, 5, 5, 6, 7]);
        let heartbeat = Duration::from_millis(rng.random_range(40..=100));
        let risk = pick(rng, &[Risk::Wipes, Risk::Wipes, Risk::Shrinking, Risk::ClockJumps, Risk::Strays]);
        Self {
            nodes,
            founders: if rng.random_bool(0.4) { 3 } else { rng.random_range(3..=nodes) },
            // Two groups of this size share two nodes, so they still share one that has not lost its disk.
            bootstrap_expect: rng.random_bool(0.3).then_some(nodes.div_ceil(2) + 1),
            voters: if nodes >= 5 && rng.random_bool(0.6) { 5 } else { 3 },
            risk,
            heartbeat,
            election_timeout: heartbeat * rng.random_range(4..=7),
            snapshot_every: pick(rng, &[8, 20, 60, 300, 100_000]),
            replace_voter_after: Duration::from_secs(if risk == Risk::Strays {
                300
            } else {
                pick(rng, &[1, 3, 300])
            }),
            forget_learner_after: Duration::from_secs(pick(rng, &[1, 3, 3_600])),
            tick: Duration::from_millis(rng.random_range(2..=5)),
            max_latency: Duration::from_millis(rng.random_range(1..=8)),
            max_sync: Duration::from_millis(pick(rng, &[2, 5, 12])),
            clocks_drift: rng.random_bool(0.7),
            faults_during_founding: rng.random_bool(0.5),
            faults_at_once: rng.random_range(2..=4),
            bulk: rng.random_bool(0.1),
            revokes_everything: rng.random_bool(0.25),
            step_size: pick(rng, &[None, Some(1), Some(1), Some(2)]),
            erases: rng.random_bool(0.3),
        }
    }

    pub fn peers(&self) -> Vec<String> {
        match self.bootstrap_expect {
            Some(_) => vec![format!("{ALL_NODES}:{PEER_PORT}")],
            None => (0..self.founders).map(address).collect(),
        }
    }
}

/// A machine's name in the network, and its node's.
pub fn name(machine: usize) -> String {
    format!("n{}", machine + 1)
}

/// Where a machine's node listens for its peers.
pub fn address(machine: usize) -> String {
    format!("{}:{PEER_PORT}", name(machine))
}

pub fn pick<T: Copy>(rng: &mut StdRng, choices: &[T]) -> T {
    *choices.choose(rng).expect("there is a choice")
}
