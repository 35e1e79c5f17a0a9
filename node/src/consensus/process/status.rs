//! How this node is doing: whether it is in touch with its cluster, what keeps it from serving, and
//! whether it must stop.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::error::NodeError;

/// Whether this node is in touch with a quorum. Only then does a silent event stream mean that nothing has
/// happened.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Connectivity {
    #[default]
    Connected,
    CutOff,
    /// This state is final.
    Stopping,
}

/// Why a node refuses to serve until an operator, or time, has settled something. The gravest is first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum NotReadyReason {
    RivalCluster,
    NewAddress,
    NoCluster,
    /// The other members turn it away, or too few of them answer.
    Unconfirmed,
}

impl NotReadyReason {
    pub const ALL: [Self; 4] = [Self::RivalCluster, Self::NewAddress, Self::NoCluster, Self::Unconfirmed];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::RivalCluster => "rival_cluster",
            Self::NewAddress => "new_address",
            Self::NoCluster => "no_cluster",
            Self::Unconfirmed => "unconfirmed",
        }
    }
}

#[derive(Default)]
pub(in crate::consensus) struct NodeStatus {
    /// Each reason comes with what to tell the operator.
    not_ready: Mutex<BTreeMap<NotReadyReason, String>>,

    connectivity: watch::Sender<Connectivity>,
    failure: watch::Sender<Option<NodeError>>,
}

impl NodeStatus {
    pub fn connectivity(&self) -> Connectivity {
        *self.connectivity.borrow()
    }

    pub fn watch_connectivity(&self) -> watch::Receiver<Connectivity> {
        self.connectivity.subscribe()
    }

    pub fn is_stopping(&self) -> bool {
        self.connectivity() == Connectivity::Stopping
    }

    pub fn set_connectivity(&self, new: Connectivity) {
        self.connectivity.send_if_modified(|connectivity| {
            if *connectivity == new || *connectivity == Connectivity::Stopping {
                return false;
            }
            match new {
                Connectivity::Connected => tracing::info!("in touch with a quorum"),
                Connectivity::CutOff => tracing::warn!("no quorum: calls are answered as unavailable"),
                Connectivity::Stopping => {}
            }
            *connectivity = new;
            true
        });
    }

    /// Also logs the reason, whenever its text has changed.
    pub fn set_not_ready(&self, reason: NotReadyReason, why: String) {
        let before = self.not_ready.lock().insert(reason, why.clone());
        if before.as_ref() == Some(&why) {
            return;
        }
        match reason {
            NotReadyReason::RivalCluster => tracing::error!("refusing to serve: {why}"),
            NotReadyReason::NewAddress | NotReadyReason::Unconfirmed => tracing::warn!("{why}"),
            NotReadyReason::NoCluster => tracing::info!("{why}"),
        }
    }

    pub fn set_not_ready_quietly(&self, reason: NotReadyReason, why: String) {
        self.not_ready.lock().insert(reason, why);
    }

    pub fn clear_not_ready(&self, reason: NotReadyReason) {
        let was_set = self.not_ready.lock().remove(&reason).is_some();
        if was_set && reason == NotReadyReason::RivalCluster {
            tracing::info!("serving again: no rival cluster stands in the way");
        }
    }

    pub fn not_ready_reason(&self) -> Option<(NotReadyReason, String)> {
        self.not_ready.lock().first_key_value().map(|(reason, why)| (*reason, why.clone()))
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
