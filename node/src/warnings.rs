//! What an operator should mend while the node still serves.
//!
//! A warning is shown in the log, in the cluster's status and in the metrics for as long as it holds.

use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum WarningKind {
    CertificateExpiring,
    FileUnusable,
    PeerTlsOptional,
    PeersOutdated,
}

impl WarningKind {
    pub const ALL: [Self; 4] =
        [Self::CertificateExpiring, Self::FileUnusable, Self::PeerTlsOptional, Self::PeersOutdated];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::CertificateExpiring => "certificate_expiring",
            Self::FileUnusable => "file_unusable",
            Self::PeerTlsOptional => "peer_tls_optional",
            Self::PeersOutdated => "peers_outdated",
        }
    }

    /// A warning is logged again after this long, so that it outlives the rotation of the log.
    fn repeat_after(self) -> Duration {
        match self {
            Self::PeerTlsOptional => Duration::from_secs(60),
            Self::CertificateExpiring | Self::FileUnusable | Self::PeersOutdated => {
                Duration::from_secs(3_600)
            }
        }
    }
}

struct Warning {
    text: String,
    logged_at: Instant,
}

/// The warnings that hold now, by their kind and the setting that each is about.
#[derive(Default)]
pub(crate) struct Warnings(Mutex<BTreeMap<(WarningKind, &'static str), Warning>>);

impl Warnings {
    /// Raises a warning, or clears it if there is no text. Call it after every look at the condition.
    pub fn set(&self, kind: WarningKind, setting: &'static str, text: Option<String>) {
        let mut warnings = self.0.lock();
        let Some(text) = text else {
            warnings.remove(&(kind, setting));
            return;
        };
        let is_logged =
            |known: &Warning| known.text == text && known.logged_at.elapsed() < kind.repeat_after();
        if !warnings.get(&(kind, setting)).is_some_and(is_logged) {
            tracing::warn!("{text}");
            warnings.insert((kind, setting), Warning { text, logged_at: Instant::now() });
        }
    }

    pub fn holds(&self, kind: WarningKind) -> bool {
        self.0.lock().keys().any(|(raised, _)| *raised == kind)
    }

    pub fn texts(&self) -> Vec<String> {
        self.0.lock().values().map(|warning| warning.text.clone()).collect()
    }
}
