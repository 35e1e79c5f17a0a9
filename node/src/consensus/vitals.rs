//! How this node is doing: whether it is in touch with its cluster, and whether it must stop.

use tokio::sync::watch;

use crate::error::NodeError;

/// Whether those who follow events on this node can trust its silence.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Presence {
    #[default]
    Connected,
    CutOff,
    /// Never left again.
    Stopping,
}

#[derive(Default)]
pub(super) struct Vitals {
    presence: watch::Sender<Presence>,
    failure: watch::Sender<Option<NodeError>>,
}

impl Vitals {
    pub fn presence(&self) -> Presence {
        *self.presence.borrow()
    }

    pub fn watch_presence(&self) -> watch::Receiver<Presence> {
        self.presence.subscribe()
    }

    pub fn is_stopping(&self) -> bool {
        self.presence() == Presence::Stopping
    }

    pub fn set_presence(&self, new: Presence) {
        self.presence.send_if_modified(|presence| {
            if *presence == new || *presence == Presence::Stopping {
                return false;
            }
            match new {
                Presence::Connected => tracing::info!("in touch with a quorum"),
                Presence::CutOff => tracing::warn!("no quorum: calls are answered as unavailable"),
                Presence::Stopping => {}
            }
            *presence = new;
            true
        });
    }

    /// Makes the node stop. The first failure is the cause, and is the one kept.
    pub fn fail(&self, why: NodeError) {
        self.failure.send_modify(|failure| {
            failure.get_or_insert(why);
        });
    }

    pub fn failure(&self) -> Option<NodeError> {
        self.failure.borrow().clone()
    }

    pub async fn failed(&self) {
        // The sender is in `self`, so the wait ends only with a failure.
        self.failure.subscribe().wait_for(Option::is_some).await.ok();
    }
}
