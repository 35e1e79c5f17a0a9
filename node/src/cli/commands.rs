//! The commands and their arguments.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use axum::http::HeaderValue;
use clap::{ArgGroup, Args, Parser, Subcommand};
use seatkeeper_raft_store::registry::{ByteLimit, Handle, Limit, OnLimit, OnPoolLimit, Timeout, Ttl};

use super::client::Connection;
use super::failure::Failure;

const EXIT_CODES: &str = "Exit codes: 0 done, 1 refused or failed, 2 wrong arguments or settings, \
                          3 no node or no quorum, 4 not found, 5 token refused.";

/// Cluster-wide limits on concurrent sessions.
#[derive(Parser)]
#[command(name = "seatkeeper", version, after_help = EXIT_CODES, max_term_width = 110)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub connection: Connection,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run a node
    Serve,
    #[command(flatten)]
    Remote(Remote),
    /// Make the first node of a new cluster from a backup
    Restore {
        /// The backup
        file: PathBuf,
        #[command(flatten)]
        target: Target,
    },
    /// Make the first node of a new cluster from a stopped node's data, when the quorum is lost for good
    Recover {
        /// The surviving data directory, which is only read. Of several, take the one whose last log id is
        /// highest; `seatkeeper inspect` shows it
        #[arg(long, value_name = "DIR")]
        from: PathBuf,
        #[command(flatten)]
        target: Target,
    },
    /// Show what stopped nodes' data directories hold, and which of them to recover from
    Inspect {
        /// They are only read
        #[arg(required = true, value_name = "DIR")]
        data_dirs: Vec<PathBuf>,
    },
    /// Write a random token or cluster secret to each of these files that does not exist yet
    GenerateSecrets {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub(super) struct Target {
    /// The new data directory, which must be empty or absent
    #[arg(long, value_name = "DIR", env = "SEATKEEPER_DATA_DIR", default_value = "seatkeeper-data")]
    pub data_dir: PathBuf,
    /// End every session, so that none that was revoked since comes back. Policies are kept
    #[arg(long)]
    pub end_sessions: bool,
    /// Keep the sessions without asking
    #[arg(long, conflicts_with = "end_sessions")]
    pub keep_sessions: bool,
}

#[derive(Subcommand)]
pub(super) enum Remote {
    /// Show the leader and the members' health
    Status,
    /// Exit with 0 if a node is ready for calls, as a container's health check. It needs no token
    Health,
    /// List and change the members
    Members {
        #[command(subcommand)]
        action: Option<Members>,
    },
    /// List the principals that have an active session
    Principals {
        /// Only those that start with this
        #[arg(long, default_value = "", hide_default_value = true)]
        prefix: String,
    },
    /// Erase a principal: its sessions, override, devices, named seats and events
    Erase {
        principal: String,
        /// Do not ask first
        #[arg(long)]
        yes: bool,
    },
    /// List and revoke sessions
    #[command(subcommand)]
    Sessions(Sessions),
    /// List and free a principal's devices
    #[command(subcommand)]
    Devices(Devices),
    /// List the pools and how full they are, and store their limits
    Pools {
        #[command(subcommand)]
        action: Option<Pools>,
        /// Only those that start with this
        #[arg(long, default_value = "", hide_default_value = true)]
        prefix: String,
    },
    /// List, renew and end holders
    Holders {
        #[command(subcommand)]
        action: Option<Holders>,
    },
    /// List and change policies
    Policies {
        #[command(subcommand)]
        action: Option<Policies>,
    },
    /// List and change principals' own limits
    Overrides {
        #[command(subcommand)]
        action: Option<Overrides>,
    },
    /// Show each day's logins, refusals and peaks, and how many sessions the principals hold
    Usage {
        /// Only this pool's
        #[arg(long)]
        pool: Option<String>,
        /// Only this policy's
        #[arg(long, conflicts_with = "pool")]
        policy: Option<String>,
        /// Print the days as CSV, for a spreadsheet
        #[arg(long)]
        csv: bool,
    },
    /// Show or change the cluster's settings
    Settings {
        /// Past this many sessions, logins fail
        #[arg(long, value_name = "COUNT")]
        max_active_sessions: Option<u64>,
        /// Past this much state, logins fail: a size such as 512MiB, or unlimited
        #[arg(long, value_name = "SIZE")]
        max_state_bytes: Option<ByteLimit>,
        /// How many voters the cluster keeps: 1, 3 or 5
        #[arg(long, value_name = "COUNT")]
        voters: Option<u8>,
    },
    /// Follow admissions and endings
    Events {
        /// Only this principal's
        #[arg(long)]
        principal: Option<String>,
        /// Only this session's
        #[arg(long)]
        handle: Option<String>,
        /// Also the logins that are refused, or are allowed to exceed a limit
        #[arg(long)]
        refused: bool,
    },
    /// Save a checked copy of all state
    Backup {
        /// A file that does not exist yet, a directory for a file named by the time, or - for standard output
        file: PathBuf,
        /// Then delete all but this many of the newest backups that were saved into that directory
        #[arg(long, value_name = "COUNT")]
        keep: Option<NonZeroUsize>,
    },
}

#[derive(Subcommand)]
pub(super) enum Members {
    /// List the members
    List,
    /// Take a member out for good
    Remove { name: String },
    /// Give a learner a vote
    Promote { name: String },
    /// Take a member's vote away, until it is promoted
    Demote { name: String },
    /// Make a voter the leader
    Lead { name: String },
}

#[derive(Subcommand)]
pub(super) enum Sessions {
    /// List the sessions of a principal, a pool or a tag
    #[command(group(ArgGroup::new("whose").required(true).args(["principal", "pool", "tag"])))]
    List {
        principal: Option<String>,
        /// List this pool's sessions
        #[arg(long)]
        pool: Option<String>,
        /// List the sessions that have this tag
        #[arg(long)]
        tag: Option<String>,
        /// Also those that have ended and are still remembered
        #[arg(long, conflicts_with_all = ["pool", "tag"])]
        include_ended: bool,
    },
    /// Show a session, active or ended
    Get { handle: String },
    /// End one session, or all of a principal, a pool, a tag or the cluster
    #[command(group(ArgGroup::new("which").required(true).multiple(true).args(["handle", "principal", "pool", "tag", "all"])))]
    Revoke {
        /// The session's handle
        handle: Option<String>,
        /// End all of this principal's sessions. With a handle, end that one only if it is this principal's
        #[arg(long)]
        principal: Option<String>,
        /// Spare this session of the principal
        #[arg(long, value_name = "HANDLE", conflicts_with_all = ["handle", "pool", "tag", "all"])]
        except: Option<String>,
        /// End all of this pool's sessions
        #[arg(long, conflicts_with_all = ["handle", "principal", "tag", "all"])]
        pool: Option<String>,
        /// End the sessions that have this tag
        #[arg(long, conflicts_with_all = ["handle", "principal", "all"])]
        tag: Option<String>,
        /// End every session of the cluster
        #[arg(long, conflicts_with_all = ["handle", "principal"])]
        all: bool,
        /// Do not ask before ending the sessions of a pool, of a tag or of the cluster
        #[arg(long)]
        yes: bool,
    },
}

#[derive(Subcommand)]
pub(super) enum Devices {
    /// List the devices that have a session or still count
    List { principal: String },
    /// Stop a device from counting, and end its session
    Release { principal: String, device: String },
}

#[derive(Subcommand)]
pub(super) enum Pools {
    /// List the pools that are stored or have a session
    List {
        /// Only those that start with this
        #[arg(long, default_value = "", hide_default_value = true)]
        prefix: String,
    },
    /// Show a stored pool
    Get { name: String },
    /// Store a pool's limits, in place of what is stored and of any that logins give
    #[command(group(ArgGroup::new("limits").required(true).multiple(true).args(["max_sessions", "max_principals"])))]
    Put {
        name: String,
        /// A number, or unlimited [default: unlimited]
        #[arg(long, value_name = "LIMIT", allow_negative_numbers = true)]
        max_sessions: Option<Limit>,
        /// A number, or unlimited [default: unlimited]
        #[arg(long, value_name = "LIMIT", allow_negative_numbers = true)]
        max_principals: Option<Limit>,
        /// reject, or allow to only measure [default: reject]
        #[arg(long, value_name = "ACTION")]
        on_limit: Option<OnPoolLimit>,
        /// How long a principal keeps its seat after its last session, such as 30d or never [default: as it is]
        #[arg(long, value_name = "DURATION")]
        principal_timeout: Option<Timeout>,
        /// Keep no seat without a session, and free those that are kept
        #[arg(long, conflicts_with = "principal_timeout")]
        no_principal_timeout: bool,
    },
    /// List the principals that have a seat in a pool
    Principals { name: String },
    /// Free a principal's seat in a pool, and end its sessions there
    Release { name: String, principal: String },
    /// Delete what is stored of a pool. No session ends, and named seats without one are freed
    Delete { name: String },
}

#[derive(Subcommand)]
pub(super) enum Holders {
    /// List the holders
    List,
    /// Make or renew a holder
    Put {
        name: String,
        /// From 2s to 1h
        #[arg(long, value_name = "DURATION")]
        ttl: Ttl,
    },
    /// End a holder and its sessions
    Delete { name: String },
}

/// Checked here and not by clap, which would echo it: it may be a session id, and must not go into a URL.
pub(super) fn checked_handle(text: String) -> Result<Handle, Failure> {
    text.parse().map_err(|why| Failure::usage(format!("the session {why}")))
}

#[derive(Subcommand)]
pub(super) enum Policies {
    /// List the policies
    List,
    /// Show a policy
    Get {
        name: String,
        /// Print only its ETag, for --if-match
        #[arg(long)]
        etag: bool,
    },
    /// Create or replace a policy
    Put {
        name: String,
        /// A number, or unlimited
        #[arg(long, value_name = "LIMIT", allow_negative_numbers = true)]
        max_sessions: Limit,
        /// reject, evict_least_recent, evict_oldest, or allow to only measure
        #[arg(long, value_name = "ACTION")]
        on_limit: OnLimit,
        /// Such as 90s, 30m, 7d or never [default: 30m]
        #[arg(long, value_name = "DURATION")]
        idle_timeout: Option<Timeout>,
        /// Such as 12h, 30d or never [default: never]
        #[arg(long, value_name = "DURATION")]
        max_lifetime: Option<Timeout>,
        /// A group's own limit, such as tv=1. May be repeated
        #[arg(long, value_name = "GROUP=LIMIT", value_parser = group_limit)]
        group_limit: Vec<(String, Limit)>,
        /// At how many places a principal's sessions may be [default: as it is, at first unlimited]
        #[arg(long, value_name = "LIMIT", allow_negative_numbers = true)]
        max_places: Option<Limit>,
        /// How many distinct devices a principal may have [default: as it is, at first unlimited]
        #[arg(long, value_name = "LIMIT", allow_negative_numbers = true)]
        max_devices: Option<Limit>,
        /// How long a device counts after its last session [default: as it is, at first 30d]
        #[arg(long, value_name = "DURATION")]
        device_timeout: Option<Timeout>,
        #[command(flatten)]
        condition: Condition,
    },
    /// Change some fields of a policy, and leave the others as they are
    Patch {
        name: String,
        #[command(flatten)]
        fields: PolicyFields,
        #[command(flatten)]
        condition: Condition,
    },
    /// Delete a policy
    Delete {
        name: String,
        #[command(flatten)]
        condition: Condition,
    },
}

#[derive(Args)]
pub(super) struct Condition {
    /// Change nothing unless the policy is as it was when `policies get --etag` printed this
    #[arg(long, value_name = "ETAG")]
    pub if_match: Option<HeaderValue>,
}

#[derive(Args)]
#[group(required = true)]
pub(super) struct PolicyFields {
    /// A number, or unlimited
    #[arg(long, value_name = "LIMIT", allow_negative_numbers = true)]
    pub max_sessions: Option<Limit>,
    /// reject, evict_least_recent, evict_oldest, or allow to only measure
    #[arg(long, value_name = "ACTION")]
    pub on_limit: Option<OnLimit>,
    /// Such as 90s, 30m, 7d or never
    #[arg(long, value_name = "DURATION")]
    pub idle_timeout: Option<Timeout>,
    /// Such as 12h, 30d or never
    #[arg(long, value_name = "DURATION")]
    pub max_lifetime: Option<Timeout>,
    /// A group's own limit, such as tv=1. May be repeated. They replace those of all groups
    #[arg(long, value_name = "GROUP=LIMIT", value_parser = group_limit)]
    pub group_limit: Option<Vec<(String, Limit)>>,
    /// At how many places a principal's sessions may be
    #[arg(long, value_name = "LIMIT", allow_negative_numbers = true)]
    pub max_places: Option<Limit>,
    /// How many distinct devices a principal may have
    #[arg(long, value_name = "LIMIT", allow_negative_numbers = true)]
    pub max_devices: Option<Limit>,
    /// How long a device counts after its last session
    #[arg(long, value_name = "DURATION")]
    pub device_timeout: Option<Timeout>,
}

fn group_limit(text: &str) -> Result<(String, Limit), String> {
    let (group, limit) = text.rsplit_once('=').ok_or("must be GROUP=LIMIT, such as tv=1")?;
    Ok((group.into(), limit.parse::<Limit>().map_err(|why| format!("the limit {why}"))?))
}

#[derive(Subcommand)]
pub(super) enum Overrides {
    /// List the overrides
    List,
    /// Show a principal's override
    Get { principal: String },
    /// Give a principal a limit that comes before any policy's
    Put {
        principal: String,
        /// A number, or unlimited
        #[arg(long, value_name = "LIMIT", allow_negative_numbers = true)]
        max_sessions: Limit,
    },
    /// Delete a principal's override
    Delete { principal: String },
}
