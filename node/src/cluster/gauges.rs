//! The metrics that are read from a node's state at each scrape.

use std::collections::BTreeMap;
use std::time::{SystemTime, UNIX_EPOCH};

use super::Cluster;
use crate::consensus::NotReadyReason;
use crate::metrics::GaugeFamily;
use crate::role::Role;
use crate::warnings::WarningKind;

impl Cluster {
    /// This node's metrics, in Prometheus's text format.
    pub async fn metrics(&self) -> String {
        // A scrape asks the leader alone, so that its cost does not grow with the cluster.
        let status = self.describe(self.node().members_health().await, &BTreeMap::new());
        let own = status.members.iter().find(|member| member.name == status.node);
        let count = |role| Some(status.members.iter().filter(|member| member.role == role).count() as u64);
        let (node, state) = (self.node(), self.node().state());
        let (reserved_devices, reserved_seats) = state.registry.reservation_counts();
        let gauges = [
            (
                "has_leader",
                "Whether this node is in touch with a leader that has a quorum.",
                Some(status.leader.is_some().into()),
            ),
            (
                "is_leader",
                "Whether this node leads.",
                Some((status.leader.as_ref() == Some(&status.node)).into()),
            ),
            ("format", "The format of the cluster's files and messages.", status.format.map(u64::from)),
            ("term", "The Raft term.", Some(status.term)),
            (
                "failure_tolerance",
                "How many more voters may fail.",
                status.failure_tolerance.map(|spare| spare as u64),
            ),
            ("voters", "Members with a vote.", count(Role::Voter)),
            ("learners", "Members without a vote.", count(Role::Learner)),
            (
                "lag_entries",
                "The leader's log entries that this node has yet to store.",
                own.and_then(|own| own.lag),
            ),
            (
                "applied_index",
                "The last log entry that this node has applied.",
                state.applied.map(|id| id.index),
            ),
            (
                "active_sessions",
                "Sessions that hold a seat or are uncounted.",
                Some(state.registry.active_count() as u64),
            ),
            (
                "max_active_sessions",
                "The cluster's bound on active sessions.",
                Some(state.registry.settings().max_active_sessions.get()),
            ),
            (
                "state_bytes",
                "About how much memory the state takes, as every node counts it.",
                Some(state.registry.state_bytes()),
            ),
            (
                "history_bytes",
                "The part of `state_bytes` that is endings and events.",
                Some(state.registry.history_bytes()),
            ),
            (
                "usage_bytes",
                "The part of `state_bytes` that is the usage of each day.",
                Some(state.registry.usage_bytes()),
            ),
            (
                "max_state_bytes",
                "The cluster's bound on `state_bytes`, if it has one.",
                state.registry.settings().max_state_bytes.map(Into::into),
            ),
            (
                "remembered_endings",
                "Ended sessions that are still remembered.",
                Some(state.registry.ending_count() as u64),
            ),
            (
                "revoked_sessions_pending",
                "Sessions revoked with their pool or the whole cluster, whose endings are yet to be recorded.",
                Some(state.registry.revoked_count() as u64),
            ),
            ("pools", "Pools that have a session.", Some(state.registry.pool_count() as u64)),
            (
                "stored_pools",
                "Pools whose limits are stored.",
                Some(state.registry.stored_pool_count() as u64),
            ),
            ("reserved_devices", "Devices that count without a session.", Some(reserved_devices as u64)),
            ("reserved_seats", "Named seats that have no session.", Some(reserved_seats as u64)),
            ("holders", "Holders that have not lapsed.", Some(state.registry.holder_count() as u64)),
            ("holds_lease", "Whether this node holds a read lease.", Some(node.holds_lease().into())),
            ("snapshot_bytes", "The size of this node's snapshot.", Some(node.snapshot_bytes())),
        ];
        drop(state);
        let reason = node.not_ready_reason().map(|(kind, _)| kind);
        let unix_seconds =
            |at: SystemTime| at.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64);
        let certificates = self.reloader.certificates().into_iter();
        let families = [
            GaugeFamily {
                name: "certificate_expiry_timestamp_seconds",
                help: "When a certificate in use ends, by the setting that names it.",
                label: "setting",
                values: certificates
                    .map(|(setting, validity)| (setting, unix_seconds(validity.end)))
                    .collect(),
            },
            GaugeFamily {
                name: "refusing",
                help: "Whether this node refuses to serve, by why.",
                label: "reason",
                values: NotReadyReason::ALL.map(|kind| (kind.as_str(), (reason == Some(kind)).into())).into(),
            },
            GaugeFamily {
                name: "warning",
                help: "Whether something on this node should be mended, by what.",
                label: "reason",
                values: WarningKind::ALL
                    .map(|kind| (kind.as_str(), node.warnings().holds(kind).into()))
                    .into(),
            },
        ];
        node.metrics().render(&gauges, &families).expect("the names are constants")
    }
}
