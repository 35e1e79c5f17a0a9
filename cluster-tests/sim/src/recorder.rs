//! Watching the run: the digest of all that happens, the rare states, and the moments that faults wait for.
//!
//! A process runs one seed on one thread, so there is one recorder, in a thread-local. It learns what the
//! nodes do from their own log events.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};
use std::io::{self, Write as _};
use std::time::Duration;

use sha2::{Digest, Sha256};
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

use crate::plan::name;
use crate::report::Failure;

macro_rules! rare_states {
    ($($state:ident $(= $message:literal)?),+ $(,)?) => {
        /// A state that is hard to reach. Those with a text are counted when a node logs it.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Rare { $($state),+ }

        const RARE_STATES: &[Rare] = &[$(Rare::$state),+];
        const RARE_MESSAGES: &[(&str, Rare)] = &[$($(($message, Rare::$state),)?)+];
    };
}

rare_states! {
    SnapshotInstalled = "installed a snapshot",
    SnapshotInstallAcrossElection,
    SnapshotFromDeposedLeader = "a snapshot arrived after its sender was deposed",
    SnapshotDropped = "dropping a snapshot",
    JointMembershipInherited = "finishing a change of voters",
    IdentityReplaced = "a member has returned with an empty disk",
    VotersChanged = "changed the voters",
    MemberTakenOut = "a member is out",
    ClocksDisagreed = "the voters' clocks disagree",
    DiskJudgedSlow = "a write to the log has taken over",
    NodeCutOff = "no quorum: calls",
    OldDiskFoundOut = "stopping: the cluster has seen this node further along",
    CopyFoundOut = "stopping: this data directory is a copy",
    NewAddressUnverified = "this node was at",
    RivalClusterFound = "refusing to serve",
    SlowMemberSentToSnapshot = "a slow member will catch up",
    LeaseWaitedOut = "a lease ended before its holder",
    BacklogLeft = "working off a backlog",
    FilesRewritten = "this node's files no longer hold",
    CheckUnderLease,
    CopyTookOver,
    CrashDuringFounding,
    WholeClusterDown,
    UnsyncedWriteLost,
    WriteTorn,
    DirectoryChangeLost,
    LogSegmentFilled,
    WriteOfUnknownOutcome,
    SessionTimedOut,
    PoolFull,
    TooManyDevices,
    NamedSeatsFull,
    HolderLapsed,
    CrowdEnded,
    EverythingRevoked,
    EveryListedPeerLeft,
}

/// A point in a node's work at which a fault hurts most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Moment {
    Syncing,
    Renamed,
    BeganSegment,
    WritingSnapshot,
    ReceivingSnapshot,
    GrantedVote,
    NewLeader,
    ChangedMembership,
}

const MOMENT_MESSAGES: &[(&str, Moment)] = &[
    ("receiving a snapshot", Moment::ReceivingSnapshot),
    ("granted a vote", Moment::GrantedVote),
    ("following a leader", Moment::NewLeader),
    ("the membership has changed", Moment::ChangedMembership),
];

/// A vote that a node has told a candidate of.
#[derive(Debug, Clone, Copy)]
pub struct Promise {
    pub machine: usize,
    pub term: u64,
}

#[derive(Default)]
struct Recorder {
    log: bool,
    now: Duration,
    /// Counts what has happened within this tick.
    sequence: u32,
    /// The machine whose task is being polled.
    machine: usize,
    trace: Sha256,
    reached: BTreeMap<Rare, u64>,
    moments: BTreeMap<Moment, (Duration, usize)>,
    promises: Vec<Promise>,
    /// The highest term that has had a leader, and that leader.
    leader: (u64, String),
    receiving_snapshot: BTreeSet<usize>,
    /// When each machine last answered a call.
    served: BTreeMap<usize, Duration>,
    failure: Option<Failure>,
}

thread_local!(static RECORDER: RefCell<Recorder> = RefCell::default());

/// Takes over the process's log events and panics.
pub fn install(log: bool) {
    RECORDER.with_borrow_mut(|recorder| recorder.log = log);
    let targets = Targets::new().with_target("seatkeeper", Level::DEBUG);
    let subscriber = tracing_subscriber::registry().with(Events.with_filter(targets));
    tracing::subscriber::set_global_default(subscriber).expect("a process runs one seed");
    // Without this hook tokio would swallow a task's panic, and the run could pass.
    std::panic::set_hook(Box::new(|panic| end_run(Failure::Crash, panic)));
}

/// True time since the run began, as of this tick.
pub fn now() -> Duration {
    RECORDER.with_borrow(|recorder| recorder.now)
}

/// Returns [`now`], plus a few nanoseconds that make it later than every earlier stamp. Machines take turns
/// within a tick, and the judge needs that order, since it is the real order of their calls.
pub fn stamp() -> Duration {
    RECORDER.with_borrow_mut(|recorder| {
        recorder.sequence += 1;
        recorder.now + Duration::from_nanos(recorder.sequence.into())
    })
}

pub fn begin_tick(now: Duration) {
    RECORDER.with_borrow_mut(|recorder| (recorder.now, recorder.sequence) = (now, 0));
}

pub fn now_polling(machine: usize) {
    RECORDER.with_borrow_mut(|recorder| recorder.machine = machine);
}

/// Adds to the digest, with the time and the machine.
pub fn trace(bytes: &[u8]) {
    RECORDER.with_borrow_mut(|recorder| {
        recorder.trace.update(
            [recorder.now.as_millis() as u64, recorder.machine as u64].map(u64::to_le_bytes).as_flattened(),
        );
        recorder.trace.update(bytes);
    });
}

/// Says what the simulator is doing.
pub fn narrate(what: impl fmt::Display) {
    let what = what.to_string();
    trace(what.as_bytes());
    print("--", &what);
}

fn print(who: &str, what: &str) {
    if RECORDER.with_borrow(|recorder| recorder.log) {
        // The reader may have gone, as `head` does, and that must not change the run.
        writeln!(io::stderr(), "{:8.3} {who} {what}", now().as_secs_f64()).ok();
    }
}

pub fn reach(state: Rare) {
    RECORDER.with_borrow_mut(|recorder| *recorder.reached.entry(state).or_default() += 1);
}

/// Records that the machine which is being polled has reached the moment, so that a waiting fault can strike it.
pub fn mark(moment: Moment) {
    RECORDER.with_borrow_mut(|recorder| recorder.moments.insert(moment, (recorder.now, recorder.machine)));
}

/// The machine that came to the moment in this tick, if one did.
pub fn machine_at(moment: Moment) -> Option<usize> {
    let (at, machine) = RECORDER.with_borrow(|recorder| recorder.moments.get(&moment).copied())?;
    (at == now()).then_some(machine)
}

pub fn note_served(machine: usize) {
    RECORDER.with_borrow_mut(|recorder| recorder.served.insert(machine, recorder.now));
}

pub fn last_served(machine: usize) -> Option<Duration> {
    RECORDER.with_borrow(|recorder| recorder.served.get(&machine).copied())
}

pub fn take_promises() -> Vec<Promise> {
    RECORDER.with_borrow_mut(|recorder| std::mem::take(&mut recorder.promises))
}

/// The name of the newest leader that any node has heard of.
pub fn leader() -> String {
    RECORDER.with_borrow(|recorder| recorder.leader.1.clone())
}

/// Ends the run because a check has found the cluster at fault.
pub fn fail(why: impl fmt::Display) {
    end_run(Failure::Violation, why);
}

/// Only the first failure is kept, since later ones may follow from it.
pub fn end_run(kind: fn(String) -> Failure, why: impl fmt::Display) {
    let why = format!("at {:.3} s, {why}", now().as_secs_f64());
    print("!!", &why);
    RECORDER.with_borrow_mut(|recorder| _ = recorder.failure.get_or_insert(kind(why)));
}

pub fn failure() -> Option<Failure> {
    RECORDER.with_borrow(|recorder| recorder.failure.clone())
}

pub fn digest() -> String {
    RECORDER.with_borrow(|recorder| hex::encode(recorder.trace.clone().finalize()))
}

pub fn has_reached(state: Rare) -> bool {
    RECORDER.with_borrow(|recorder| recorder.reached.contains_key(&state))
}

pub fn reached() -> BTreeMap<String, u64> {
    let count = |state| RECORDER.with_borrow(|recorder| recorder.reached.get(state).copied().unwrap_or(0));
    RARE_STATES.iter().map(|state| (format!("{state:?}"), count(state))).collect()
}

/// One log event.
#[derive(Default)]
struct Line {
    message: String,
    fields: BTreeMap<&'static str, String>,
}

impl Line {
    fn term(&self) -> u64 {
        self.fields.get("term").and_then(|term| term.parse().ok()).unwrap_or(0)
    }
}

struct Events;

impl<S: Subscriber> Layer<S> for Events {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = Line::default();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| match field.name() {
            "message" => line.message = format!("{value:?}"),
            name => drop(line.fields.insert(name, format!("{value:?}"))),
        });
        // What follows a colon may quote an error of openraft's with the real time of day, which would change the digest.
        trace(line.message.split(':').next().unwrap_or_default().as_bytes());
        let (machine, is_logging) = RECORDER.with_borrow(|recorder| (recorder.machine, recorder.log));
        if is_logging {
            let mut text = format!("{:5} {}", event.metadata().level(), line.message);
            for (name, value) in &line.fields {
                write!(text, " {name}={value}").ok();
            }
            print(&name(machine), &text);
        }

        let says = |start: &str| line.message.starts_with(start);
        if let Some((_, state)) = RARE_MESSAGES.iter().find(|(start, _)| says(start)) {
            reach(*state);
        }
        let moment = MOMENT_MESSAGES.iter().find(|(start, _)| says(start)).map(|(_, moment)| *moment);
        if let Some(moment) = moment {
            mark(moment);
        }
        RECORDER.with_borrow_mut(|recorder| recorder.follow(moment, &line));
    }
}

impl Recorder {
    fn follow(&mut self, moment: Option<Moment>, line: &Line) {
        match moment {
            Some(Moment::GrantedVote) => {
                self.promises.push(Promise { machine: self.machine, term: line.term() })
            }
            Some(Moment::ReceivingSnapshot) => drop(self.receiving_snapshot.insert(self.machine)),
            Some(Moment::NewLeader) if line.term() > self.leader.0 => {
                self.leader = (line.term(), line.fields.get("leader").cloned().unwrap_or_default());
                let crossed = std::mem::take(&mut self.receiving_snapshot).len() as u64;
                *self.reached.entry(Rare::SnapshotInstallAcrossElection).or_default() += crossed;
            }
            // Whether it was installed, dropped or turned down, the transfer is over.
            _ if line.message.contains("a snapshot") => drop(self.receiving_snapshot.remove(&self.machine)),
            _ => {}
        }
    }
}

/// Records that a process has died, so that its snapshot transfer no longer counts as under way.
pub fn forget_process(machine: usize) {
    RECORDER.with_borrow_mut(|recorder| recorder.receiving_snapshot.remove(&machine));
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    use super::{MOMENT_MESSAGES, RARE_MESSAGES};

    fn source_below(path: &Path) -> String {
        if path.is_dir() {
            fs::read_dir(path).unwrap().map(|entry| source_below(&entry.unwrap().path())).collect()
        } else {
            fs::read_to_string(path).unwrap()
        }
    }

    /// A message that is reworded would silently end the faults and the checks that wait for it.
    #[test]
    fn every_message_that_is_waited_for_begins_a_string_of_the_product() {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
        let source = source_below(&root.join("node/src")) + &source_below(&root.join("raft-store/src"));
        let rare = RARE_MESSAGES.iter().map(|(message, _)| message);
        for message in rare.chain(MOMENT_MESSAGES.iter().map(|(message, _)| message)) {
            // A message may be made of a prefix such as "stopping: " and the text of an error.
            let begins_a_string = |text: &str| source.contains(&format!("\"{text}"));
            assert!(
                begins_a_string(message) || message.split(": ").all(begins_a_string),
                "nothing logs {message:?}"
            );
        }
    }
}
