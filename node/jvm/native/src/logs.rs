//! The nodes' log, as a queue that a Java thread empties. That way no Rust thread has to attach to the JVM,
//! and a slow logger cannot hold up a node.

use std::fmt::{self, Write};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::Duration;

use parking_lot::Mutex;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

const MAX_LINES: usize = 4_096;
/// How long `next` waits for a line. The Java thread can only notice that it should stop between two calls.
const POLL_TIMEOUT: Duration = Duration::from_millis(100);

static DROPPED: AtomicU64 = AtomicU64::new(0);

static LINES: LazyLock<Mutex<Receiver<String>>> = LazyLock::new(|| {
    let (sender, receiver) = sync_channel(MAX_LINES);
    // The app's logger chooses among these. openraft is left out, since it reports every failed message.
    let ours = Targets::new().with_target("seatkeeper", Level::DEBUG);
    let subscriber = tracing_subscriber::registry().with(Enqueue(sender).with_filter(ours));
    tracing::subscriber::set_global_default(subscriber)
        .expect("this library has its own `tracing`, and sets it once");
    Mutex::new(receiver)
});

pub fn install() {
    LazyLock::force(&LINES);
}

pub fn next() -> Option<String> {
    match DROPPED.swap(0, Relaxed) {
        0 => LINES.try_lock_for(POLL_TIMEOUT)?.recv_timeout(POLL_TIMEOUT).ok(),
        dropped => {
            Some(format!("WARN seatkeeper {dropped} lines were dropped, because the logger is too slow"))
        }
    }
}

struct Enqueue(SyncSender<String>);

impl<S: Subscriber> Layer<S> for Enqueue {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let mut line = format!("{} {}", event.metadata().level(), event.metadata().target());
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            match field.name() {
                "message" => write!(line, " {value:?}").ok(),
                name => write!(line, " {name}={value:?}").ok(),
            };
        });
        if self.0.try_send(line).is_err() {
            DROPPED.fetch_add(1, Relaxed);
        }
    }
}
