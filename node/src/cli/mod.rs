//! The command line. It is not part of the Rust API.
//!
//! `serve` runs a node, `offline` makes a data directory, `inspect` reads one, and every other command is a `client` of
//! the HTTP API.

mod backup;
mod client;
mod commands;
mod config_file;
mod events;
mod failure;
mod inspect;
mod offline;
mod output;
mod progress;
mod remote;
mod secrets;
mod serve;
mod signals;
mod usage;
mod views;

use std::io::Write;
use std::process::ExitCode;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, CommandFactory, FromArgMatches};

use self::client::Connection;
use self::commands::{Cli, Command};
use self::failure::{Exit, Failure};

/// Runs the command that the process was given.
pub fn main() -> ExitCode {
    match run(&command().get_matches()) {
        Ok(()) | Err(Failure { exit: Exit::OutputClosed, .. }) => ExitCode::SUCCESS,
        Err(Failure { exit, why }) => {
            output::note(format!("seatkeeper: {}", output::visible(&why)));
            ExitCode::from(exit as u8)
        }
    }
}

/// The commands that talk to no node.
const LOCAL: [&str; 6] = ["serve", "restore", "recover", "inspect", "generate-secrets", "completions"];

/// The flags of a connection that mean nothing to a local command.
fn connection_flags(local: &str) -> Vec<clap::Arg> {
    let connection = Connection::augment_args(clap::Command::default());
    connection
        .get_arguments()
        .filter(|flag| (local, flag.get_id().as_str()) != ("inspect", "json"))
        .cloned()
        .collect()
}

fn command() -> clap::Command {
    let hidden = |name| connection_flags(name).into_iter().map(|flag| flag.hide(true));
    let command = Cli::command().mut_subcommand("serve", serve::with_flags);
    LOCAL.iter().fold(command, |command, name| command.mut_subcommand(name, |local| local.args(hidden(name))))
}

fn run(matches: &ArgMatches) -> Result<(), Failure> {
    let cli = Cli::from_arg_matches(matches).map_err(Failure::usage)?;
    let (name, own) = matches.subcommand().ok_or_else(|| Failure::usage("a command is needed"))?;
    // Ignoring `serve --token` would start a node that its operator believes to be guarded.
    let typed = |flag: &clap::Arg| own.value_source(flag.get_id().as_str()) == Some(ValueSource::CommandLine);
    if let Some(flag) = connection_flags(name).into_iter().find(typed).filter(|_| LOCAL.contains(&name)) {
        let flag = flag.get_long().unwrap_or_default();
        return Err(Failure::usage(format!(
            "--{flag} is for commands that call a node; see `seatkeeper {name} --help`"
        )));
    }
    match cli.command {
        Command::Serve => serve::run(own),
        Command::Restore { file, target } => offline::restore(&file, target),
        Command::Recover { from, target } => offline::recover(&from, target),
        Command::Inspect { data_dirs } => inspect::run(&data_dirs, own.get_flag("json")),
        Command::GenerateSecrets { files } => secrets::generate(&files),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command(), "seatkeeper", &mut script);
            std::io::stdout().write_all(&script).map_err(Failure::writing)
        }
        Command::Remote(command) => {
            let runtime =
                tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(Failure::other)?;
            runtime.block_on(async { remote::run(&cli.connection.open().await?, command).await })
        }
    }
}
