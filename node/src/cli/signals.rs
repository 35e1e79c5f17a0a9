//! The signals that `serve` handles. The library handles none, since they belong to the app.

use std::io;

use tokio::signal::unix::{Signal, SignalKind, signal};

pub(super) enum Signalled {
    Stop,
    /// It holds the signal's name.
    Reload(&'static str),
}

/// Tools that rotate logs or renew certificates send SIGHUP, SIGUSR1 or SIGUSR2, each of which would end a process
/// that has no handler for it.
pub(super) struct Signals {
    terminate: Signal,
    interrupt: Signal,
    hangup: Signal,
    user_1: Signal,
    user_2: Signal,
}

impl Signals {
    pub fn listen() -> io::Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
            hangup: signal(SignalKind::hangup())?,
            user_1: signal(SignalKind::user_defined1())?,
            user_2: signal(SignalKind::user_defined2())?,
        })
    }

    pub async fn next(&mut self) -> Signalled {
        tokio::select! {
            _ = self.terminate.recv() => Signalled::Stop,
            _ = self.interrupt.recv() => Signalled::Stop,
            _ = self.hangup.recv() => Signalled::Reload("SIGHUP"),
            _ = self.user_1.recv() => Signalled::Reload("SIGUSR1"),
            _ = self.user_2.recv() => Signalled::Reload("SIGUSR2"),
        }
    }
}
