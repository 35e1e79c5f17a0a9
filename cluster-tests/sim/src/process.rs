//! What runs on a machine: an app that embeds a node, calls it, and runs errands for the operator.

use std::cell::RefCell;
use std::rc::Rc;

use futures_util::future::BoxFuture;
use rand::RngExt;
use seatkeeper::{Builder, Cluster, Node, NodeError, Registry};
use seatkeeper_raft_store::host::threads;
use tokio::sync::mpsc;

use crate::machine::{DATA_DIR, Machine};
use crate::plan::{PEER_PORT, Plan, name};
use crate::workload::Workload;

#[derive(Debug, Clone)]
pub struct Handles {
    pub registry: Registry,
    pub cluster: Cluster,
}

pub enum Order {
    Errand(Box<dyn FnOnce(Handles) -> BoxFuture<'static, ()>>),
    /// Shuts the node down, as SIGTERM does.
    Stop,
}

/// How an operator has set a machine up.
#[derive(Clone)]
pub struct Setup {
    pub settings: Builder,
    /// A node that is meant to be in another cluster has no clients, since its answers would be judged as this one's.
    pub has_clients: bool,
}

/// How a process is started, and how it ended. Its machine's software looks here at every boot.
#[derive(Default)]
pub struct Slot {
    pub launch: Option<(Setup, mpsc::Receiver<Order>)>,
    pub exit: Option<Result<(), NodeError>>,
}

/// The right settings for the node on a machine.
pub fn settings(plan: &Plan, machine: &Machine) -> Builder {
    let name = name(machine.index);
    let mut builder = Node::builder()
        .data_dir(DATA_DIR)
        .peer_listen(format!("0.0.0.0:{PEER_PORT}"))
        .advertise(format!("{name}:{PEER_PORT}"))
        .name(name)
        .peers(plan.peers())
        .cluster_secret("secret")
        .heartbeat(plan.heartbeat)
        .election_timeout(plan.election_timeout.mul_f64(machine.rng().random_range(1.0..1.2)))
        .read_lease(machine.rng().random_bool(0.9))
        .snapshot_every(plan.snapshot_every)
        .replace_voter_after(plan.replace_voter_after)
        .forget_learner_after(plan.forget_learner_after)
        .cluster_name("simulated");
    if let Some(nodes) = plan.bootstrap_expect {
        builder = builder.bootstrap_expect(nodes);
    }
    if let Some(sessions) = plan.step_size {
        builder = builder.step_size(sessions);
    }
    builder
}

/// Runs the process that the slot asks for, if any. It never returns, because the machine must stay up and refuse
/// connections after its process has ended.
pub async fn boot(machine: Rc<Machine>, slot: Rc<RefCell<Slot>>, workload: Workload) -> turmoil::Result {
    let launch = slot.borrow_mut().launch.take();
    if let Some((setup, orders)) = launch {
        let exit = machine.host().run(serve(&machine, setup, orders, workload)).await;
        slot.borrow_mut().exit = Some(exit);
    }
    std::future::pending().await
}

async fn serve(
    machine: &Machine,
    setup: Setup,
    mut orders: mpsc::Receiver<Order>,
    workload: Workload,
) -> Result<(), NodeError> {
    let node = setup.settings.start().await?;
    let handles = Handles { registry: node.registry(), cluster: node.cluster() };
    if setup.has_clients {
        workload.start_clients(machine.index, &handles.registry, &mut machine.rng());
    }
    loop {
        tokio::select! {
            biased;
            stopped = node.stopped() => return stopped,
            order = orders.recv() => match order {
                Some(Order::Errand(errand)) => drop(threads::spawn(errand(handles.clone()))),
                Some(Order::Stop) | None => return node.shutdown().await,
            },
        }
    }
}
