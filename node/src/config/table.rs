//! Every setting as text. The flags, the variables and the config file's keys all come from this table.

use std::ffi::OsString;
use std::str::FromStr;
use std::time::Duration;

use seatkeeper_raft_store::registry::{Invalid, parse_duration, parse_keyword};

use super::Builder;
use crate::error::NodeError;

pub(crate) struct Setting {
    pub key: &'static str,
    /// What `--help` calls the value. None for a switch.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub value: Option<&'static str>,
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub help: &'static str,
    set: fn(Builder, &str) -> Result<Builder, String>,
}

impl Setting {
    /// The key without `_file`. A secret and the file that holds it count as one setting, so that giving both
    /// is an error.
    pub fn plain_key(&self) -> &'static str {
        self.key.trim_end_matches("_file")
    }
}

pub(crate) fn variable(key: &str) -> String {
    format!("SEATKEEPER_{}", key.to_ascii_uppercase())
}

/// The settings whose variables are set.
pub(crate) fn in_environment() -> impl Iterator<Item = (&'static Setting, OsString)> {
    SETTINGS.iter().filter_map(|setting| Some((setting, std::env::var_os(variable(setting.key))?)))
}

/// Applies the settings of one source, over those of the sources before it. No value is echoed.
pub(crate) fn apply<'a>(
    mut builder: Builder,
    given: impl IntoIterator<Item = (&'a Setting, OsString)>,
) -> Result<Builder, NodeError> {
    let mut seen = Vec::new();
    for (setting, value) in given {
        let plain = setting.plain_key();
        if seen.contains(&plain) {
            return Err(NodeError::config(plain, "is given twice, or both as a value and as a file"));
        }
        seen.push(plain);
        let text = value.to_str().ok_or_else(|| NodeError::config(setting.key, "must be UTF-8"))?;
        builder = (setting.set)(builder, text).map_err(|why| NodeError::config(setting.key, why))?;
    }
    Ok(builder)
}

fn text(text: &str) -> Result<&str, String> {
    if text.is_empty() { Err("must not be empty".into()) } else { Ok(text) }
}

fn list(text: &str) -> Result<impl Iterator<Item = &str>, String> {
    Ok(text.split(|c: char| c == ',' || c.is_whitespace()).filter(|item| !item.is_empty()))
}

fn switch(text: &str) -> Result<bool, String> {
    let words = [("true", true), ("false", false), ("1", true), ("0", false), ("yes", true), ("no", false)];
    parse_keyword(text, &words).map_err(|_| "must be true or false".into())
}

fn on_off(text: &str) -> Result<bool, String> {
    let word = parse_keyword(text, &[("on", true), ("off", false)]);
    word.or_else(|_| switch(text)).map_err(|_| "must be on or off".into())
}

fn word<T: FromStr<Err = Invalid>>(text: &str) -> Result<T, String> {
    text.parse::<T>().map_err(|why| why.to_string())
}

fn count<T: std::str::FromStr>(text: &str) -> Result<T, String> {
    text.trim().parse().map_err(|_| "must be a whole number".into())
}

fn duration(text: &str) -> Result<Duration, String> {
    parse_duration(text)
        .ok_or_else(|| "must be a duration with its unit, such as \"100ms\", \"2s\" or \"5m\"".into())
}

macro_rules! settings {
    ($($key:ident, $parse:ident, $value:expr, $help:literal;)+) => {
        pub(crate) static SETTINGS: &[Setting] = &[$(Setting {
            key: stringify!($key),
            value: $value,
            help: $help,
            set: |builder, given| Ok(builder.$key($parse(given)?)),
        }),+];
    };
}

settings! {
    name, text, Some("NAME"), "What people call this node [default: its stored name, or else its peer address]";
    cluster_name, text, Some("NAME"), "What people call the cluster; nodes with different names never talk to each other";
    data_dir, text, Some("DIR"), "Where it keeps its log and snapshot [default: ./seatkeeper-data]";
    listen, text, Some("HOST:PORT"), "Where it serves the HTTP API [default: 127.0.0.1:7100]";
    peer_listen, text, Some("HOST:PORT"), "Where it listens for other nodes [default: 127.0.0.1:7200]";
    advertise, text, Some("HOST:PORT"), "The peer address that other nodes dial [default: the one it listens on]";
    peers, list, Some("HOST:PORT,..."), "The nodes that found the cluster and that others join through; the same on every node";
    bootstrap_expect, count, Some("NODES"), "Found a cluster once this many empty nodes are seen; --peers may then be one name for all";
    role, word, Some("ROLE"), "voter, or learner to never get a vote [default: voter]";
    join_only, switch, None, "Join a cluster, and never found one";
    leave_on_exit, switch, None, "Hand over the vote and leave the cluster on SIGTERM";
    read_lease, on_off, Some("on|off"), "Answer checks from memory under a lease, which trusts this machine's clock to run on [default: on]";
    app_token, text, Some("TOKEN"), "Opens the HTTP calls on sessions";
    app_token_file, text, Some("FILE"), "Reads app tokens from a file, one a line, again when it changes";
    admin_token, text, Some("TOKEN"), "Opens every HTTP call";
    admin_token_file, text, Some("FILE"), "Reads admin tokens from a file, one a line, again when it changes";
    cluster_secret, text, Some("SECRET"), "What nodes show each other; the same on every node";
    cluster_secret_file, text, Some("FILE"), "Reads cluster secrets from a file, one a line, again when it changes; the first is sent";
    tls_cert, text, Some("FILE"), "The PEM certificate chain of the API port, read again when it changes";
    tls_key, text, Some("FILE"), "The PEM private key of the API port";
    peer_tls_cert, text, Some("FILE"), "The PEM certificate chain shown to peers, read again when it changes";
    peer_tls_key, text, Some("FILE"), "The PEM private key of the peer certificate";
    peer_tls_ca, text, Some("FILE"), "The PEM authorities that sign peers' certificates";
    peer_tls_optional, switch, None, "Also talk to peers without TLS, while it is being turned on node by node";
    auth_cookie, text, Some("NAME"), "The cookie that holds the session id on /v1/auth [default: session]";
    auth_when_unavailable, word, Some("ANSWER"), "fail, or last_known to have /v1/auth pass sessions last known as active when there is no quorum [default: fail]";
    heartbeat, duration, Some("DURATION"), "How often a leader is heard from; more than a round trip plus a sync [default: 100ms]";
    election_timeout, duration, Some("DURATION"), "About how long a leader may be silent; at least four heartbeats [default: 750ms]";
    replace_voter_after, duration, Some("DURATION"), "How long a voter may be dead before a learner takes its vote [default: 5m]";
    forget_learner_after, duration, Some("DURATION"), "How long a learner may be dead before it is forgotten [default: 1h]";
    snapshot_every, count, Some("ENTRIES"), "The most log entries between snapshots [default: 100000]";
    max_pending_calls, count, Some("CALLS"), "How many writes, and how many reads, may wait [default: 4096]";
}
