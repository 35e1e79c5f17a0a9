//! Turning settings into typed values, and refusing those that are wrong or unsafe together.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use seatkeeper_raft_store::member::{Address, MAX_MEMBERS, NodeName};
use seatkeeper_raft_store::registry::Invalid;

use super::reload::{Reloader, SecretSetting};
use super::{Builder, SecretSource};
use crate::consensus::{Credentials, Tuning};
use crate::error::NodeError;
use crate::net::{SecretList, Secrets, Tls, TlsFiles, TlsMode, Tokens};
use crate::registry::WhenUnavailable;
use crate::role::Role;

pub(crate) struct Checked {
    pub name: Option<NodeName>,
    pub data_dir: PathBuf,
    pub listen: Option<Address>,
    pub peer_listen: Address,
    pub advertise: Option<Address>,
    pub may_vote: bool,
    pub tokens: Tokens,
    pub tls: Option<Arc<Tls>>,
    pub auth_cookie: String,
    pub auth_when_unavailable: WhenUnavailable,
    pub credentials: Credentials,
    pub tuning: Tuning,
    pub reloader: Arc<Reloader>,
}

fn parsed<T: FromStr<Err = Invalid>>(setting: &'static str, text: &str) -> Result<T, NodeError> {
    text.parse().map_err(|why| NodeError::config(setting, why))
}

fn require(holds: bool, setting: &'static str, why: &str) -> Result<(), NodeError> {
    if holds { Ok(()) } else { Err(NodeError::config(setting, why)) }
}

fn within(
    setting: &'static str,
    span: Duration,
    range: RangeInclusive<Duration>,
) -> Result<Duration, NodeError> {
    let [least, most] = [range.start(), range.end()].map(|bound| humantime::format_duration(*bound));
    require(range.contains(&span), setting, &format!("must be from {least} to {most}"))?;
    Ok(span)
}

/// Reads the secrets of a setting, if it is given, and adds it to `all`.
fn secrets(
    name: &'static str,
    source: Option<SecretSource>,
    all: &mut Vec<SecretSetting>,
) -> Result<Option<Secrets>, NodeError> {
    let (list, file) = match source {
        None => return Ok(None),
        Some(SecretSource::Text(text)) => (SecretList::of_one(&text).map_err(String::from), None),
        Some(SecretSource::File(path)) => (SecretList::read(&path), path.is_file().then_some(path)),
    };
    let list = list.map_err(|why| NodeError::config(name, why))?;
    let secrets = Secrets::new(list.clone());
    let setting = SecretSetting { name, secrets: secrets.clone(), file };
    setting.require_distinct(&list, all).map_err(|why| NodeError::config(name, why))?;
    all.push(setting);
    Ok(Some(secrets))
}

/// Loads a port's TLS files, which must be given all together or not at all.
fn tls(files: &[(&'static str, Option<PathBuf>)], mode: TlsMode) -> Result<Option<Arc<Tls>>, NodeError> {
    let Some((given, _)) = files.iter().find(|(_, path)| path.is_some()) else { return Ok(None) };
    let path = |at: usize| {
        let (setting, path) = &files[at];
        path.clone().ok_or_else(|| NodeError::config(setting, format!("is needed with `{given}`")))
    };
    let files_read =
        TlsFiles { cert: path(0)?, key: path(1)?, ca: (files.len() > 2).then(|| path(2)).transpose()? };
    Tls::load(files_read, mode)
        .map(Some)
        .map_err(|why| NodeError::config(files[0].0, format!("is not usable: {why}")))
}

fn is_unspecified(address: &Address) -> bool {
    address.host().parse::<IpAddr>().is_ok_and(|ip| ip.is_unspecified())
}

fn dialable(setting: &'static str, text: &str) -> Result<Address, NodeError> {
    let address: Address = parsed(setting, text)?;
    let dialable = !is_unspecified(&address) && !address.as_str().ends_with(":0");
    require(
        dialable,
        setting,
        &format!("must be an address that other nodes can dial, which {address} is not"),
    )?;
    Ok(address)
}

/// The address at which others reach a port: the host as it was given, with the port that was bound. A
/// wildcard such as `0.0.0.0` cannot be dialled, so then the host of `otherwise` is used.
pub(crate) fn reachable_address(
    given: &Address,
    bound: SocketAddr,
    otherwise: Option<&Address>,
) -> Option<Address> {
    let named = if bound.ip().is_unspecified() { otherwise? } else { given };
    let (host, _) = named.as_str().rsplit_once(':')?;
    format!("{host}:{}", bound.port()).parse().ok()
}

impl Builder {
    /// Blocks on the files of secrets and certificates.
    pub(crate) fn check(self) -> Result<Checked, NodeError> {
        if let Some(why) = self.unreadable {
            return Err(why);
        }
        let tuning = self.tuning()?;
        let mut secret_settings = Vec::new();
        let admin = secrets("admin_token", self.admin_token, &mut secret_settings)?;
        let secret = secrets("cluster_secret", self.cluster_secret, &mut secret_settings)?;
        let app = secrets("app_token", self.app_token, &mut secret_settings)?;
        let is_token = |byte: u8| byte.is_ascii_graphic() && !b"()<>@,;:\\\"/[]?={}".contains(&byte);
        let is_name = !self.auth_cookie.is_empty() && self.auth_cookie.bytes().all(is_token);
        require(is_name, "auth_cookie", "must be the name of a cookie")?;
        require(!self.data_dir.as_os_str().is_empty(), "data_dir", "must not be empty")?;

        let peer_files = [
            ("peer_tls_cert", self.peer_tls_cert),
            ("peer_tls_key", self.peer_tls_key),
            ("peer_tls_ca", self.peer_tls_ca),
        ];
        let api_tls = tls(&[("tls_cert", self.tls_cert), ("tls_key", self.tls_key)], TlsMode::Required)?;
        let peer_mode = if self.peer_tls_optional { TlsMode::Optional } else { TlsMode::Required };
        let peer_tls = tls(&peer_files, peer_mode)?;
        require(
            peer_tls.is_some() || !self.peer_tls_optional,
            "peer_tls_cert",
            "is needed with `peer_tls_optional`",
        )?;
        let ports = [("tls_cert", api_tls.clone()), ("peer_tls_cert", peer_tls.clone())];
        let ports = ports.into_iter().filter_map(|(setting, tls)| Some((setting, tls?))).collect();
        let cluster_name = self.cluster_name.map(|name| parsed("cluster_name", &name)).transpose()?;
        Ok(Checked {
            name: self.name.map(|name| parsed("name", &name)).transpose()?,
            data_dir: self.data_dir,
            listen: self.listen.map(|address| parsed("listen", &address)).transpose()?,
            peer_listen: parsed("peer_listen", &self.peer_listen)?,
            advertise: self.advertise.map(|address| dialable("advertise", &address)).transpose()?,
            may_vote: self.role == Role::Voter,
            tokens: Tokens { app, admin },
            tls: api_tls,
            auth_cookie: self.auth_cookie,
            auth_when_unavailable: self.auth_when_unavailable,
            credentials: Credentials { secret, tls: peer_tls, cluster_name },
            tuning,
            reloader: Arc::new(Reloader::new(secret_settings, ports)),
        })
    }

    fn tuning(&self) -> Result<Tuning, NodeError> {
        const SECOND: Duration = Duration::from_secs(1);
        const LONG: Duration = Duration::from_secs(365 * 86_400);
        if self.peers.as_ref().is_some_and(Vec::is_empty) {
            tracing::warn!(
                "`peers` is given, and is empty: a new node runs alone, and shares its limits with no other. \
                 List the peers, or leave the setting out if that is meant"
            );
        }
        let mut peers =
            self.peers.iter().flatten().map(|peer| dialable("peers", peer)).collect::<Result<Vec<_>, _>>()?;
        peers.sort();
        peers.dedup();
        require(peers.len() <= MAX_MEMBERS, "peers", &format!("must be at most {MAX_MEMBERS}"))?;
        let must_join = self.join_only || self.role == Role::Learner;
        require(!must_join || !peers.is_empty(), "peers", "is needed by a node that never founds a cluster")?;
        if let Some(expected) = self.bootstrap_expect {
            require(
                (1..=MAX_MEMBERS).contains(&expected),
                "bootstrap_expect",
                &format!("must be from 1 to {MAX_MEMBERS}"),
            )?;
            require(expected == 1 || !peers.is_empty(), "peers", "is needed with `bootstrap_expect`")?;
        }
        require(self.snapshot_every > 0, "snapshot_every", "must be 1 or more")?;
        require(
            (1..=1_000_000).contains(&self.max_pending_calls),
            "max_pending_calls",
            "must be from 1 to 1000000",
        )?;
        let heartbeat = within("heartbeat", self.heartbeat, SECOND / 100..=SECOND)?;
        Ok(Tuning {
            peers,
            bootstrap_expect: self.bootstrap_expect,
            join_only: self.join_only,
            leave_on_exit: self.leave_on_exit,
            read_lease: self.read_lease,
            heartbeat,
            election_timeout: within("election_timeout", self.election_timeout, heartbeat * 4..=SECOND * 60)?,
            replace_voter_after: within("replace_voter_after", self.replace_voter_after, SECOND..=LONG)?,
            forget_learner_after: within("forget_learner_after", self.forget_learner_after, SECOND..=LONG)?,
            snapshot_every: self.snapshot_every.min(u32::MAX.into()),
            max_pending_calls: self.max_pending_calls,
        })
    }
}
