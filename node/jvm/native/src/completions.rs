//! The answers to calls that could not be answered at once, as a queue that a Java thread empties. That way no
//! Java thread waits inside native code, where a virtual thread would hold its carrier, and no Rust thread has to
//! attach to the JVM.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::task::AbortHandle;

use crate::answer::Answer;

/// How long `next` waits. The Java thread can only notice that it should stop between two calls.
const POLL_TIMEOUT: Duration = Duration::from_millis(100);

/// Names a call. Java chooses it, so that it can be ready for the answer before the call begins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Ticket(pub i64);

/// The queue holds at most one answer for each call under way, and Java bounds their number.
#[derive(Debug)]
pub struct Completions {
    sender: Sender<(Ticket, Answer)>,
    receiver: Mutex<Receiver<(Ticket, Answer)>>,
    running: Arc<Mutex<HashMap<Ticket, AbortHandle>>>,
}

impl Completions {
    pub fn new() -> Self {
        let (sender, receiver) = channel();
        Self { sender, receiver: Mutex::new(receiver), running: Arc::default() }
    }

    pub fn spawn(
        &self,
        runtime: &Handle,
        ticket: Ticket,
        call: impl Future<Output = Answer> + Send + 'static,
    ) {
        let (sender, running) = (self.sender.clone(), self.running.clone());
        // The lock is held across the spawn, so that the task cannot remove its entry before it is there.
        let mut tasks = self.running.lock();
        let task = runtime.spawn(async move {
            let answer = call.await;
            running.lock().remove(&ticket);
            sender.send((ticket, answer)).ok();
        });
        tasks.insert(ticket, task.abort_handle());
    }

    pub fn cancel(&self, ticket: Ticket) {
        if let Some(task) = self.running.lock().remove(&ticket) {
            task.abort();
        }
    }

    pub fn next(&self) -> Option<(Ticket, Answer)> {
        self.receiver.try_lock_for(POLL_TIMEOUT)?.recv_timeout(POLL_TIMEOUT).ok()
    }
}
