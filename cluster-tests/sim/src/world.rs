//! The machines and the network between them, and the supervisor that restarts their processes.
//!
//! Scenarios and faults are futures that [`World::drive`] polls once between every two ticks. They run on
//! no machine, so they see true time and can do anything to any of them.

use std::cell::{Cell, RefCell, RefMut};
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, UNIX_EPOCH};

use rand::RngExt;
use rand::rngs::StdRng;
use seatkeeper::{Builder, NodeError};
use seatkeeper_raft_store::StoreError;
use seatkeeper_raft_store::directory::Directory;
use seatkeeper_raft_store::identity::Identity;
use seatkeeper_raft_store::log::{self, Marks};
use tokio::sync::oneshot::error::TryRecvError;
use tokio::sync::{mpsc, oneshot};
use turmoil::Sim;

use crate::links::{Cut, Harm, Links};
use crate::machine::Machine;
use crate::plan::{MAX_DRIFT, Plan, name, pick};
use crate::process::{self, Handles, Order, Setup, Slot};
use crate::recorder::{self, Promise, Rare};
use crate::report::Failure;
use crate::workload::Workload;

/// How long the supervisor waits before it starts a process that ended by itself.
const RESTART_AFTER: Duration = Duration::from_millis(300);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Crash {
    /// kill -9. The page cache survives, and the kernel closes the connections.
    Process,
    /// What was not synced may be lost, and the peers are told nothing.
    Power,
}

pub struct Server {
    pub machine: Rc<Machine>,
    slot: Rc<RefCell<Slot>>,
    /// The channel that carries orders to its process. It is None while no process runs.
    orders: RefCell<Option<mpsc::Sender<Order>>>,
    /// How many faults are keeping it down.
    holds: Cell<u32>,
    restart_at: Cell<Duration>,
    /// Whether an operator has asked for its removal, so that it may stop for that reason.
    pub may_be_removed: Cell<bool>,
    /// Whether its disk is an old one, or a copy has taken over, so that it may stop for that reason.
    pub may_be_found_out: Cell<bool>,
    /// The settings of its next process, if they are not the usual ones. The spare runs a process only if this is set.
    pub setup: RefCell<Option<Setup>>,
    /// Whether the supervisor starts its processes and judges their exits. Otherwise a script does both.
    pub is_supervised: Cell<bool>,
    /// How its last process ended by itself, while it is not supervised.
    pub exit: RefCell<Option<Result<(), NodeError>>>,
}

/// Keeps a machine's process from being started again, until it is dropped.
pub struct Hold<'a>(&'a Server);

impl Drop for Hold<'_> {
    fn drop(&mut self) {
        self.0.holds.update(|holds| holds - 1);
    }
}

impl Server {
    pub fn is_running(&self) -> bool {
        self.orders.borrow().is_some()
    }

    pub fn hold(&self) -> Hold<'_> {
        self.holds.update(|holds| holds + 1);
        Hold(self)
    }

    /// Sends its process an order. Returns false if there is no process to take it.
    pub fn order(&self, order: Order) -> bool {
        self.orders.borrow().as_ref().is_some_and(|orders| orders.try_send(order).is_ok())
    }

    /// The identity that it has synced.
    pub fn identity(&self) -> Option<Identity> {
        self.machine.read_durable(Directory::identity_in).ok().flatten()
    }

    /// The vote and the last entry that it has synced.
    pub fn synced_marks(&self) -> Result<Marks, StoreError> {
        self.machine.read_durable(|dir| Ok(log::replay(&dir.join("log"))?.contents.marks))
    }

    /// Runs a future in its process and returns the result. Returns None if there is no process, or if it dies first.
    pub async fn ask<T, F>(&self, errand: impl FnOnce(Handles) -> F + 'static) -> Option<T>
    where
        T: Send + 'static,
        F: Future<Output = T> + Send + 'static,
    {
        let (answer, mut answered) = oneshot::channel();
        self.order(Order::Errand(Box::new(move |handles| {
            let doing = errand(handles);
            Box::pin(async move { drop(answer.send(doing.await)) })
        })));
        poll_fn(|_| match answered.try_recv() {
            Ok(answer) => Poll::Ready(Some(answer)),
            Err(TryRecvError::Closed) => Poll::Ready(None),
            Err(TryRecvError::Empty) => Poll::Pending,
        })
        .await
    }
}

pub struct World {
    pub plan: Plan,
    /// One for each member, followed by a spare machine on which copies and strays run.
    pub servers: Vec<Server>,
    sim: RefCell<Sim<'static>>,
    links: RefCell<Links>,
    rng: RefCell<StdRng>,
}

impl World {
    pub fn new(plan: Plan, workload: &Workload, mut rng: StdRng) -> Self {
        let mut sim = turmoil::Builder::new()
            .rng_seed(rng.random())
            .epoch(UNIX_EPOCH)
            .simulation_duration(Duration::MAX)
            .tick_duration(plan.tick)
            .min_message_latency(Duration::ZERO)
            .max_message_latency(plan.max_latency)
            .tcp_capacity(1 << 14)
            .enable_random_order()
            .build();
        let mut servers = Vec::new();
        for index in 0..=plan.nodes {
            let drift = if plan.clocks_drift { MAX_DRIFT } else { 0 };
            let rate = pick(&mut rng, &[1_000 - drift, 1_000, 1_000 + drift]);
            let machine = Rc::new(Machine::new(index, rate, plan.max_sync, &mut rng));
            let slot = Rc::<RefCell<Slot>>::default();
            let booted = (machine.clone(), slot.clone(), workload.clone());
            sim.host(name(index), move || {
                process::boot(booted.0.clone(), booted.1.clone(), booted.2.clone())
            });
            // Nodes that are not listed join at any time.
            let first_start = rng.random_range(0..if index < plan.founders { 300 } else { 6_000 });
            servers.push(Server {
                machine,
                slot,
                orders: RefCell::default(),
                holds: Cell::default(),
                restart_at: Duration::from_millis(first_start).into(),
                may_be_removed: Cell::default(),
                may_be_found_out: Cell::default(),
                setup: RefCell::default(),
                is_supervised: Cell::new(true),
                exit: RefCell::default(),
            });
        }
        let links = Links::new(plan.max_latency).into();
        let world = Self { plan, servers, sim: sim.into(), links, rng: rng.into() };
        for at in 0..world.servers.len() {
            world.refill_shared_name(at);
        }
        world
    }

    /// On this machine the name of all nodes loses its addresses, and gets each back within three seconds.
    pub fn refill_shared_name(&self, at: usize) {
        let appears = |_| recorder::now() + Duration::from_millis(self.rng().random_range(0..3_000));
        self.servers[at].machine.shared_name.fill_at((0..self.plan.nodes).map(appears).collect());
    }

    /// Runs the world until `script` ends or something fails.
    pub fn drive(&self, script: impl Future<Output = ()>) {
        let mut script = pin!(script);
        let mut cx = Context::from_waker(Waker::noop());
        while recorder::failure().is_none() && script.as_mut().poll(&mut cx).is_pending() {
            for server in &self.servers {
                self.supervise(server);
            }
            let mut sim = self.sim.borrow_mut();
            recorder::begin_tick(sim.elapsed());
            if let Err(why) = sim.step() {
                recorder::end_run(Failure::Crash, why);
            }
            for promise in recorder::take_promises() {
                self.require_kept(promise);
            }
        }
    }

    pub fn rng(&self) -> RefMut<'_, StdRng> {
        self.rng.borrow_mut()
    }

    /// The members' machines.
    pub fn all(&self) -> Vec<usize> {
        (0..self.plan.nodes).collect()
    }

    pub fn members(&self) -> &[Server] {
        &self.servers[..self.plan.nodes]
    }

    pub fn spare(&self) -> usize {
        self.plan.nodes
    }

    /// Starts a machine's next processes with other settings than the right ones.
    pub fn set_up(&self, at: usize, has_clients: bool, change: impl FnOnce(Builder) -> Builder) {
        let server = &self.servers[at];
        let settings = change(process::settings(&self.plan, &server.machine));
        server.setup.replace(Some(Setup { settings, has_clients }));
        server.restart_at.set(recorder::now());
    }

    /// The machine loses its disk, and is set up in the right way again.
    pub fn reinstall(&self, at: usize) {
        self.crash(at, Crash::Power);
        self.servers[at].machine.drive.wipe();
        self.servers[at].setup.take();
        self.servers[at].may_be_found_out.set(false);
    }

    pub fn cut(&self, from: &[usize], to: &[usize], harm: Harm) -> Cut {
        self.links.borrow_mut().cut(&self.sim.borrow(), from, to, harm)
    }

    pub fn mend(&self, cut: Cut) {
        self.links.borrow_mut().mend(&self.sim.borrow(), cut);
    }

    /// Says whether there was a process to crash.
    pub fn crash(&self, at: usize, crash: Crash) -> bool {
        let server = &self.servers[at];
        let was_running = server.is_running();
        if was_running && server.identity().is_none_or(|identity| identity.affiliation.cluster().is_none()) {
            recorder::reach(Rare::CrashDuringFounding);
        }
        match crash {
            Crash::Process => self.end_process(server),
            Crash::Power => {
                let silence = self.cut(&[at], &Vec::from_iter(0..self.servers.len()), Harm::DropOneWay);
                self.end_process(server);
                self.mend(silence);
                server.machine.drive.lose_power();
            }
        }
        if was_running && !self.members().iter().any(Server::is_running) {
            recorder::reach(Rare::WholeClusterDown);
        }
        was_running
    }

    fn end_process(&self, server: &Server) {
        let at = server.machine.index;
        server.machine.drive.end_process();
        *server.slot.borrow_mut() = Slot::default();
        server.orders.take();
        recorder::forget_process(at);
        // turmoil closes a process's connections only in a crash. The bounce then brings the machine back with no process.
        let mut sim = self.sim.borrow_mut();
        sim.crash(name(at));
        sim.bounce(name(at));
        server.machine.pause.end();
    }

    fn supervise(&self, server: &Server) {
        let name = || name(server.machine.index);
        let is_spare = server.machine.index == self.spare();
        let exit = server.slot.borrow_mut().exit.take();
        if let Some(exit) = exit {
            recorder::narrate(format!("{} has exited", name()));
            let disk_failed = server.machine.drive.gave_error();
            self.end_process(server);
            server.restart_at.set(recorder::now() + RESTART_AFTER);
            match exit {
                exit if !server.is_supervised.get() => drop(server.exit.replace(Some(exit))),
                Ok(()) => {}
                Err(NodeError::Removed) if server.may_be_removed.get() => server.machine.drive.wipe(),
                Err(NodeError::Storage(_)) if disk_failed => {}
                Err(NodeError::Outdated | NodeError::Copied { .. } | NodeError::Replaced) if is_spare => {}
                Err(NodeError::Outdated | NodeError::Copied { .. } | NodeError::Replaced)
                    if server.may_be_found_out.take() =>
                {
                    server.machine.drive.wipe();
                }
                // A node that was told to stop gives up on a disk that hangs, and a pause looks the same to it.
                Err(NodeError::Storage(why))
                    if why == "the disk has stopped answering" && server.holds.get() > 0 => {}
                Err(why) => recorder::fail(format!("{} stopped for no good reason: {why}", name())),
            }
        }
        let is_wanted = server.is_supervised.get() && (!is_spare || server.setup.borrow().is_some());
        if is_wanted
            && !server.is_running()
            && server.holds.get() == 0
            && recorder::now() >= server.restart_at.get()
        {
            self.launch(server.machine.index);
        }
    }

    /// Starts a process on a machine that has none.
    pub fn launch(&self, at: usize) {
        let server = &self.servers[at];
        recorder::narrate(format!("{} starts", name(at)));
        server.exit.take();
        let right = || Setup { settings: process::settings(&self.plan, &server.machine), has_clients: true };
        let setup = server.setup.borrow().clone().unwrap_or_else(right);
        let (orders, to_carry_out) = mpsc::channel(64);
        server.slot.borrow_mut().launch = Some((setup, to_carry_out));
        server.orders.replace(Some(orders));
        self.sim.borrow_mut().bounce(name(at));
    }

    /// A vote that a candidate has been told of must survive a power cut, or it could be given twice.
    fn require_kept(&self, Promise { machine, term }: Promise) {
        let synced =
            self.servers[machine].synced_marks().map(|marks| marks.vote.map(|vote| vote.leader_id.term));
        if !matches!(synced, Ok(Some(synced)) if synced >= term) {
            let name = name(machine);
            recorder::fail(format!(
                "{name} granted a vote in term {term}, and a power cut would leave it {synced:?}"
            ));
        }
    }
}
