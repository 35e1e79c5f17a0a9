//! Reading the files of secrets and certificates again, so that changing one takes no restart.
//!
//! The files are polled. A platform replaces a mounted secret by swapping a link to its directory, and a watch on
//! the file itself would miss that.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use seatkeeper_raft_store::host::threads;
use tokio::sync::Notify;
use tokio::time::timeout;

use crate::net::{SecretList, Secrets, Tls, TlsMode, Validity};
use crate::warnings::{WarningKind, Warnings};

const READ_EVERY: Duration = Duration::from_millis(500);

/// A setting that holds secrets.
pub(super) struct SecretSetting {
    pub name: &'static str,
    pub secrets: Secrets,
    /// None if the secret was given as text, or through a pipe, which can be read only once.
    pub file: Option<PathBuf>,
}

impl SecretSetting {
    /// Fails if this setting may not take `list`, because an app could then act as an admin or as a node.
    pub fn require_distinct(&self, list: &SecretList, all: &[Self]) -> Result<(), String> {
        let is_app = |setting: &Self| setting.name == "app_token";
        match all
            .iter()
            .find(|other| is_app(self) != is_app(other) && list.overlaps(&other.secrets.current()))
        {
            Some(other) => {
                Err(format!("must differ from `{}`, or every app could do everything", other.name))
            }
            None => Ok(()),
        }
    }
}

/// What the last look found in a file of secrets.
type Reading = Option<Result<SecretList, String>>;

pub(crate) struct Reloader {
    secrets: Vec<SecretSetting>,
    /// Each port's TLS, with the setting that names its certificate.
    ports: Vec<(&'static str, Arc<Tls>)>,
    asked: Notify,
}

impl Reloader {
    pub(super) fn new(secrets: Vec<SecretSetting>, ports: Vec<(&'static str, Arc<Tls>)>) -> Self {
        Self { secrets, ports, asked: Notify::new() }
    }

    /// The certificates in use, by the settings that name them.
    pub fn certificates(&self) -> Vec<(&'static str, Validity)> {
        let own = self.ports.iter().map(|(setting, tls)| (*setting, tls.validity()));
        // Only the peer port has a file of authorities.
        let issuer = self.ports.iter().filter_map(|(_, tls)| Some(("peer_tls_ca", tls.issuer_validity()?)));
        own.chain(issuer).collect()
    }

    /// Has the files read without the usual pause.
    #[cfg(feature = "cli")]
    pub fn read_now(&self) {
        self.asked.notify_one();
    }

    pub async fn run(self: Arc<Self>, warnings: Arc<Warnings>) {
        if self.ports.is_empty() && self.secrets.iter().all(|setting| setting.file.is_none()) {
            return;
        }
        let mut readings: Vec<Reading> = vec![None; self.secrets.len()];
        loop {
            let (reloader, warnings) = (self.clone(), warnings.clone());
            let reading = threads::spawn_blocking(async move {
                reloader.reload_secrets(&mut readings, &warnings);
                reloader.reload_certificates(&warnings);
                readings
            });
            // This fails only when the runtime shuts down.
            let Ok(read) = reading.await else { return };
            readings = read;
            timeout(READ_EVERY, self.asked.notified()).await.ok();
        }
    }

    fn reload_secrets(&self, readings: &mut [Reading], warnings: &Warnings) {
        for (setting, earlier) in self.secrets.iter().zip(readings) {
            let Some(file) = &setting.file else { continue };
            let reading = SecretList::read(file);
            // A file that is written in place is empty or cut short for a moment, and half a token must never
            // be accepted. So a change counts only once two readings agree.
            if earlier.replace(reading.clone()).as_ref() != Some(&reading) {
                continue;
            }
            let failure = reading.and_then(|list| self.take_up(setting, list)).err();
            let warning = failure.map(|why| format!("keeping the old secrets: `{}` {why}", setting.name));
            warnings.set(WarningKind::FileUnusable, setting.name, warning);
        }
    }

    fn take_up(&self, setting: &SecretSetting, list: SecretList) -> Result<(), String> {
        if list != setting.secrets.current() {
            setting.require_distinct(&list, &self.secrets)?;
            let accepted = list.count();
            setting.secrets.replace(list);
            tracing::info!(accepted, "reloaded `{}`", setting.name);
        }
        Ok(())
    }

    /// While the files cannot be used, as when only one has been replaced so far, the old certificate stays.
    fn reload_certificates(&self, warnings: &Warnings) {
        for (setting, tls) in &self.ports {
            let warning = tls.reload().err().map(|why| format!("keeping the old certificate: {why}"));
            warnings.set(WarningKind::FileUnusable, setting, warning);
            warnings.set(WarningKind::PeerTlsOptional, setting, optional_tls_warning(tls));
        }
        let certificates = BTreeMap::from_iter(self.certificates());
        for setting in ["tls_cert", "peer_tls_cert", "peer_tls_ca"] {
            let warning =
                certificates.get(setting).and_then(|validity| validity.warning(setting, SystemTime::now()));
            warnings.set(WarningKind::CertificateExpiring, setting, warning);
        }
    }
}

fn optional_tls_warning(tls: &Tls) -> Option<String> {
    let advice = match tls.certificate_failure.lock().as_ref() {
        Some(why) => format!("Mend this before you remove it, or nodes will not reach each other: {why}"),
        None => "Once every node has a certificate, restart each without it".into(),
    };
    match tls.mode {
        TlsMode::Required => None,
        TlsMode::Optional => Some(format!(
            "`peer_tls_optional` is set, so peers may talk in the clear and unverified. {advice}"
        )),
    }
}
