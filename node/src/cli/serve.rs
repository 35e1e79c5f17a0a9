//! Running a node as a process of its own: its settings, logs and threads.

use std::ffi::OsString;
use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Arg, ArgAction, ArgMatches, value_parser};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use seatkeeper_raft_store::registry::parse_keyword;
use tracing_subscriber::EnvFilter;

use super::Failure;
use super::config_file::{self, Entry};
use super::signals::{Signalled, Signals};
use crate::config::Builder;
use crate::config::table::{self, SETTINGS, variable};
use crate::error::NodeError;
use crate::node::Node;

/// The settings of the process, which an app that embeds a node makes for itself.
const PROCESS: [(&str, &str, &str); 3] = [
    ("log_format", "FORMAT", "text or json, on standard error [default: text]"),
    (
        "log_level",
        "LEVEL",
        "error, warn, info, debug or trace, or a filter such as info,openraft=debug [default: info]",
    ),
    ("threads", "COUNT", "How many threads serve calls [default: half the cores]"),
];

pub(super) fn with_flags(command: clap::Command) -> clap::Command {
    let flag = |key: &'static str, value: Option<&'static str>, help: &'static str| {
        let flag = Arg::new(key).long(key.replace('_', "-")).help(help).value_parser(value_parser!(OsString));
        match value {
            Some(value) => flag.value_name(value),
            None => {
                flag.value_name("BOOL").num_args(0..=1).require_equals(true).default_missing_value("true")
            }
        }
    };
    let config = Arg::new("config").long("config").value_name("FILE").value_parser(value_parser!(PathBuf));
    let temporary = Arg::new("temporary").long("temporary").action(ArgAction::SetTrue);
    let temporary = temporary.conflicts_with_all([
        "config",
        "data_dir",
        "peers",
        "join_only",
        "bootstrap_expect",
        "role",
    ]);
    command
        .arg(temporary.help("For tests: a cluster of one on free ports, which prints its address and keeps nothing"))
        .arg(config.help("A TOML file whose keys are these flags"))
        .args(SETTINGS.iter().map(|setting| flag(setting.key, setting.value, setting.help)))
        .args(PROCESS.map(|(key, value, help)| flag(key, Some(value), help)))
        .after_help("Every flag is also a variable: --data-dir is SEATKEEPER_DATA_DIR. Flags come before variables, and variables before the config file.")
}

struct Sources<'a> {
    flags: &'a ArgMatches,
    file: Vec<Entry>,
}

impl Sources<'_> {
    fn is_temporary(&self) -> bool {
        self.flags.get_flag("temporary")
    }

    fn builder(&self) -> Result<Builder, Failure> {
        let setting = |entry: &Entry| SETTINGS.iter().find(|setting| setting.key == entry.key);
        let in_file =
            self.file.iter().filter_map(|entry| Some((setting(entry)?, OsString::from(&entry.value))));
        let builder = table::apply(Node::builder().listen("127.0.0.1:7100"), in_file)
            .map_err(|why| self.with_location(why))?;
        let flags = Vec::from_iter(
            SETTINGS
                .iter()
                .filter_map(|setting| Some((setting, self.flags.get_one::<OsString>(setting.key)?.clone()))),
        );
        // The variables may be those of a real cluster, which a test must never join.
        if self.is_temporary() {
            return Ok(table::apply(
                Node::builder().listen("127.0.0.1:0").peer_listen("127.0.0.1:0"),
                flags,
            )?);
        }
        // A variable that a flag overrides is not parsed, so a bad value in it does not stop the node.
        let variables = table::in_environment()
            .filter(|(setting, _)| flags.iter().all(|(flag, _)| flag.plain_key() != setting.plain_key()));
        let builder = table::apply(builder, variables)?;
        Ok(table::apply(builder, flags)?)
    }

    /// Adds the line to an error in a setting that the file has.
    fn with_location(&self, error: NodeError) -> Failure {
        let NodeError::Config { setting, .. } = &error else { return error.into() };
        match self.file.iter().find(|entry| entry.key == *setting) {
            Some(Entry { location, .. }) => Failure::usage(format!("{location}: {error}")),
            None => error.into(),
        }
    }

    fn is_overridden(&self, key: &str) -> bool {
        self.flags.try_contains_id(key).unwrap_or(false) || std::env::var_os(variable(key)).is_some()
    }

    fn with_location_if_from_file(&self, error: NodeError) -> Failure {
        match &error {
            NodeError::Config { setting, .. } if !self.is_overridden(setting) => self.with_location(error),
            _ => error.into(),
        }
    }

    fn process<T, E: ToString>(
        &self,
        key: &'static str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Result<Option<T>, Failure> {
        let in_file =
            self.file.iter().find(|entry| entry.key == key).map(|entry| OsString::from(&entry.value));
        // Deployment templates often leave the log's settings empty. That counts as not set, because an empty
        // filter would silence the log.
        let is_blank =
            |text: &OsString| text.to_string_lossy().chars().all(|c| c == ',' || c.is_whitespace());
        [self.flags.get_one::<OsString>(key).cloned(), std::env::var_os(variable(key)), in_file]
            .into_iter()
            .flatten()
            .find(|text| !(key.starts_with("log_") && is_blank(text)))
            .map(|text| parse(&text.to_string_lossy()))
            .transpose()
            .map_err(|why| self.with_location_if_from_file(NodeError::config(key, why)))
    }
}

#[derive(Clone, Copy)]
enum LogFormat {
    Text,
    Json,
}

/// A bare level does not apply to openraft, which logs every step of an election. It is silent unless the
/// filter names it.
fn log_filter(text: &str) -> Result<EnvFilter, &'static str> {
    const FORMS: &str = "must be error, warn, info, debug or trace, or a filter such as info,openraft=debug";
    let is_directive =
        |part: &str| part.contains('=') || part.parse::<tracing::level_filters::LevelFilter>().is_ok();
    if !text.split(',').all(is_directive) {
        return Err(FORMS);
    }
    EnvFilter::try_new(format!("openraft=off,seatkeeper::audit=info,{text}")).map_err(|_| FORMS)
}

fn start_logging(sources: &Sources<'_>) -> Result<(), Failure> {
    let filter = sources
        .process("log_level", log_filter)?
        .map_or_else(|| log_filter("info"), Ok)
        .map_err(Failure::usage)?;
    let format = sources.process("log_format", |text| {
        parse_keyword(text, &[("text", LogFormat::Text), ("json", LogFormat::Json)])
    })?;
    let logs = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .log_internal_errors(false);
    match format.unwrap_or(LogFormat::Text) {
        LogFormat::Text => logs.with_ansi(std::io::stderr().is_terminal()).try_init(),
        LogFormat::Json => logs.json().flatten_event(true).try_init(),
    }
    .map_err(Failure::other)
}

pub(super) fn run(flags: &ArgMatches) -> Result<(), Failure> {
    let known =
        Vec::from_iter(SETTINGS.iter().map(|setting| setting.key).chain(PROCESS.map(|(key, ..)| key)));
    let path = flags
        .get_one::<PathBuf>("config")
        .cloned()
        .or_else(|| std::env::var_os(variable("config")).map(Into::into))
        .filter(|_| !flags.get_flag("temporary"));
    let file = path.as_deref().map(|path| config_file::read(path, &known)).transpose()?.unwrap_or_default();
    let sources = Sources { flags, file };
    let builder = sources.builder()?;
    start_logging(&sources)?;

    // Each connection is a descriptor, and the usual soft limit is 1,024.
    let most = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most }).ok();

    // The other half of the cores is left to the kernel's network work, and to the threads of Raft and the log.
    let threads = sources.process("threads", |text| {
        text.trim().parse().ok().filter(|count| (1..=1_024).contains(count)).ok_or("must be from 1 to 1024")
    })?;
    let mut runtime =
        match threads.unwrap_or(std::thread::available_parallelism().map_or(1, |cores| cores.get() / 2)) {
            0 | 1 => tokio::runtime::Builder::new_current_thread(),
            threads => {
                let mut runtime = tokio::runtime::Builder::new_multi_thread();
                runtime.worker_threads(threads);
                runtime
            }
        };
    let runtime = runtime.enable_all().build().map_err(Failure::other)?;
    let reread_config = || {
        // A pipe can be read only once.
        if let Some(path) = path.as_deref().filter(|path| path.is_file()) {
            config_file::warn_of_changes(path, &known, &sources.file);
        }
    };
    let result = runtime.block_on(serve(builder, sources.is_temporary(), reread_config));
    // A thread that waits on a hung disk must not keep the process alive.
    runtime.shutdown_timeout(Duration::from_millis(200));
    result.map_err(|why| sources.with_location_if_from_file(why))
}

async fn serve(builder: Builder, is_temporary: bool, reread_config: impl Fn()) -> Result<(), NodeError> {
    // The handlers are set before the disk is read, which can take long.
    let mut signals = Signals::listen().map_err(NodeError::storage)?;
    let node = if is_temporary { Node::temporary_with(builder).await? } else { builder.start().await? };
    if is_temporary && let Some(address) = node.api_address() {
        // The node is of use even if nobody reads this.
        writeln!(std::io::stdout(), "{address}").ok();
    }
    let api = node.api_address().map(tracing::field::display);
    tracing::info!(name = %node.name(), api, peer = %node.peer_address(), version = %env!("CARGO_PKG_VERSION"), "listening");
    loop {
        let request = tokio::select! {
            stopped = node.stopped() => return stopped,
            request = signals.next() => request,
        };
        match request {
            Signalled::Stop => break,
            Signalled::Reload(signal) => {
                tracing::info!("{signal}: reading the files again");
                node.cluster().reloader().read_now();
                reread_config();
            }
        }
    }
    node.shutdown().await?;
    tracing::info!("stopped");
    Ok(())
}
