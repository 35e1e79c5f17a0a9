//! One simulated machine: the clocks, disk and network that a node runs on, which outlast its processes.

mod clock;
mod disk;
mod files;
mod names;
mod network;
mod scheduler;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use seatkeeper_raft_store::host::Host;
use seatkeeper_raft_store::host::random::Random;

pub use self::clock::Clocks;
pub use self::disk::{DiskFault, Drive};
pub use self::names::SharedName;
pub use self::scheduler::Pause;

pub const DATA_DIR: &str = "/var/lib/seatkeeper";

#[derive(Debug)]
pub struct Machine {
    pub index: usize,
    pub drive: Arc<Drive>,
    pub clocks: Arc<Clocks>,
    pub pause: Arc<Pause>,
    pub shared_name: Arc<SharedName>,
    random: Arc<Dice>,
}

impl Machine {
    /// `rate` is its clock's, in thousandths of true time.
    pub fn new(index: usize, rate: u64, max_sync: Duration, rng: &mut StdRng) -> Self {
        Self {
            index,
            drive: Arc::new(Drive::new(max_sync, StdRng::from_rng(rng))),
            clocks: Arc::new(Clocks::new(rate, rng)),
            pause: Arc::new(Pause::new(index)),
            shared_name: Arc::default(),
            random: Arc::new(Dice(Mutex::new(StdRng::from_rng(rng)))),
        }
    }

    /// The host for a process that starts now, on this machine's runtime.
    pub fn host(&self) -> Host {
        Host {
            clock: Arc::new(self.clocks.for_process()),
            disk: Arc::new(self.drive.for_process()),
            network: Arc::new(network::Turmoil(self.shared_name.clone())),
            scheduler: self.pause.clone(),
            random: self.random.clone(),
        }
    }

    /// Reads the data directory as a power cut would leave it at worst, and changes nothing.
    pub fn read_durable<T>(&self, read: impl FnOnce(&Path) -> T) -> T {
        let disk = Arc::new(self.drive.durable_copy().for_process());
        Host { disk, ..self.host() }.enter(|| read(Path::new(DATA_DIR)))
    }

    pub fn rng(&self) -> StdRng {
        StdRng::from_rng(&mut *self.random.0.lock())
    }
}

#[derive(Debug)]
struct Dice(Mutex<StdRng>);

impl Random for Dice {
    fn next_u64(&self) -> u64 {
        self.0.lock().random()
    }
}
