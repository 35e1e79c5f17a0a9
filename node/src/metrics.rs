//! What a node counts. Each node has its own figures: nothing here is global, and no label holds
//! anything that a user wrote.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts,
    TextEncoder,
};
use seatkeeper_raft_store::registry::LimitKind;

macro_rules! call_outcomes {
    ($($variant:ident = ($call:literal, $outcome:literal)),+ $(,)?) => {
        /// A call together with how it came out.
        #[derive(Debug, Clone, Copy)]
        pub(crate) enum CallOutcome { $($variant),+ }

        const LABELS: &[[&str; 2]] = &[$([$call, $outcome]),+];
    };
}

call_outcomes! {
    Admitted = ("admit", "admitted"),
    AlreadyActive = ("admit", "already_active"),
    LimitReached = ("admit", "limit_reached"),
    CapacityReached = ("admit", "capacity_reached"),
    LoginInvalid = ("admit", "invalid"),
    CheckedActive = ("check", "active"),
    CheckedEnded = ("check", "ended"),
    CheckedUnknown = ("check", "unknown"),
    LetThrough = ("check", "let_through"),
    Written = ("write", "done"),
    WriteUnavailable = ("write", "unavailable"),
    WriteOverloaded = ("write", "overloaded"),
    ReadUnavailable = ("read", "unavailable"),
    ReadOverloaded = ("read", "overloaded"),
}

/// Each thread counts in one of this many copies, so that checks on different cores do not contend for a
/// cache line.
const STRIPES: usize = 16;

fn stripe() -> usize {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static STRIPE: usize = THREADS.fetch_add(1, Relaxed) % STRIPES);
    STRIPE.with(|stripe| *stripe)
}

pub(crate) struct Metrics {
    outcomes: [CachePadded<[AtomicU64; LABELS.len()]>; STRIPES],
    checks_from_memory: [CachePadded<AtomicU64>; STRIPES],
    calls: HistogramVec,
    refusals: IntCounterVec,
    exceeded: IntCounterVec,
    pub write_seconds: Histogram,
    pub read_seconds: Histogram,
    pub sync_seconds: Histogram,
    pub lease_wait_seconds: Histogram,
    pub leader_changes: IntCounter,
}

/// A gauge's name, its help, and its value if that is known.
pub(crate) type Gauge = (&'static str, &'static str, Option<u64>);

/// Gauges of one name, which one label tells apart.
pub(crate) struct GaugeFamily {
    pub name: &'static str,
    pub help: &'static str,
    pub label: &'static str,
    pub values: Vec<(&'static str, i64)>,
}

impl Metrics {
    pub fn new() -> Self {
        const VALID: &str = "the names and buckets are constants";
        let seconds = |name, help| {
            HistogramOpts::new(name, help)
                .buckets(prometheus::exponential_buckets(0.000_125, 2.0, 17).expect(VALID))
        };
        let calls = seconds("call_duration_seconds", "How long calls waited for the cluster.");
        let calls = HistogramVec::new(calls, &["kind"]).expect(VALID);
        let syncs = seconds("log_sync_duration_seconds", "How long a write and sync of the log took.");
        let lease_waits = seconds(
            "lease_wait_duration_seconds",
            "How long proposals waited for leaseholders on this node.",
        );
        let refusals = Opts::new("refusals_total", "Logins through this node that met a limit, by its kind.");
        let refusals = IntCounterVec::new(refusals, &["kind"]).expect(VALID);
        let exceeded = Opts::new(
            "exceeded_total",
            "Limits that logins through this node were allowed to pass, by kind.",
        );
        let exceeded = IntCounterVec::new(exceeded, &["kind"]).expect(VALID);
        for kind in LimitKind::ALL {
            exceeded.with_label_values(&[kind.as_str()]);
            refusals.with_label_values(&[kind.as_str()]);
        }
        Self {
            refusals,
            exceeded,
            outcomes: Default::default(),
            checks_from_memory: Default::default(),
            lease_wait_seconds: Histogram::with_opts(lease_waits).expect(VALID),
            write_seconds: calls.with_label_values(&["write"]),
            read_seconds: calls.with_label_values(&["read"]),
            calls,
            sync_seconds: Histogram::with_opts(syncs).expect(VALID),
            leader_changes: IntCounter::new("leader_changes_total", "Leaders that this node has seen.")
                .expect(VALID),
        }
    }

    pub fn count(&self, outcome: CallOutcome) {
        self.outcomes[stripe()][outcome as usize].fetch_add(1, Relaxed);
    }

    pub fn count_refusal(&self, kind: LimitKind) {
        self.refusals.with_label_values(&[kind.as_str()]).inc();
    }

    pub fn count_exceeded(&self, kind: LimitKind) {
        self.exceeded.with_label_values(&[kind.as_str()]).inc();
    }

    pub fn count_check_from_memory(&self) {
        self.checks_from_memory[stripe()].fetch_add(1, Relaxed);
    }

    /// Everything, in Prometheus's text format.
    pub fn render(&self, gauges: &[Gauge], families: &[GaugeFamily]) -> prometheus::Result<String> {
        let registry = prometheus::Registry::new_custom(Some("seatkeeper".into()), None)?;
        for (name, help, value) in gauges {
            let Some(value) = value else { continue };
            let gauge = IntGauge::new(*name, *help)?;
            gauge.set(i64::try_from(*value).unwrap_or(i64::MAX));
            registry.register(Box::new(gauge))?;
        }
        for GaugeFamily { name, help, label, values } in families {
            let family = IntGaugeVec::new(Opts::new(*name, *help), &[label])?;
            for (labelled, value) in values {
                family.with_label_values(&[labelled]).set(*value);
            }
            registry.register(Box::new(family))?;
        }
        let outcomes = Opts::new("outcomes_total", "Calls through this node, by how they came out.");
        let outcomes = IntCounterVec::new(outcomes, &["call", "outcome"])?;
        for (at, labels) in LABELS.iter().enumerate() {
            outcomes
                .with_label_values(labels)
                .inc_by(self.outcomes.iter().map(|row| row[at].load(Relaxed)).sum());
        }
        registry.register(Box::new(outcomes))?;
        let from_memory = IntCounter::new(
            "checks_from_memory_total",
            "Checks that this node answered without asking another.",
        )?;
        from_memory.inc_by(self.checks_from_memory.iter().map(|count| count.load(Relaxed)).sum());
        registry.register(Box::new(from_memory))?;
        registry.register(Box::new(self.lease_wait_seconds.clone()))?;
        registry.register(Box::new(self.refusals.clone()))?;
        registry.register(Box::new(self.exceeded.clone()))?;
        registry.register(Box::new(self.calls.clone()))?;
        registry.register(Box::new(self.sync_seconds.clone()))?;
        registry.register(Box::new(self.leader_changes.clone()))?;
        TextEncoder::new().encode_to_string(&registry.gather())
    }
}
