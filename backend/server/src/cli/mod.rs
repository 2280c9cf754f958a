//! The `tenure` command.

mod check;
mod connection;
mod export;
mod format;
mod hangups;
mod history;
mod import;
mod listener;
mod lock;
mod locks;
mod remote;
mod revoke;
mod serve;
mod table;
mod token;
mod variables;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, UNIX_EPOCH};

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::store;

/// A server for collaborative editing in which locks are real. With no command, it serves.
#[derive(Parser)]
#[command(name = "tenure", version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<CliCommand>,
    #[command(flatten)]
    serve: serve::Args,
}

#[derive(Subcommand)]
enum CliCommand {
    /// Run the server; SIGHUP reloads its --config file
    Serve(Box<serve::Args>),
    /// Check the flags, the variables and the --config file as a start would, without starting
    Check(Box<serve::Args>),
    /// Print a token for a server that runs with --secret
    Token(token::Args),
    /// Refuse a user's tokens and end the user's locks, lift that, or list who is revoked
    Revoke(revoke::Args),
    /// Hold a lock while a command runs, and stop the command if the lock is lost
    Lock(lock::Args),
    /// Show who holds and who awaits a session's locks
    Locks(locks::Args),
    /// Write a session's document as JSON, Markdown, HTML or text
    Export(export::Args),
    /// Load a document into a session, as one edit that obeys locks and vetoers
    Import(import::Args),
    /// Show who changed a session and when, newest first
    History(history::revisions::Args),
    /// Show the words that were removed and added between two points of a session's history
    Diff(history::diff::Args),
    /// List a session's named versions, name one or delete one
    Versions(history::versions::Args),
    /// Put a whole session, its whiteboard too, or one node back as it was, as one edit that obeys locks and vetoers
    Restore(history::restore::Args),
    /// Erase a session's past for good; the document stays
    Erase(history::erase::Args),
    /// Copy a SQLite store as of one instant, even while a server is using it
    Backup {
        /// The file to create
        file: PathBuf,
        /// The store to copy
        #[arg(long, env = "TENURE_STORE", default_value = "tenure.db", hide_env_values = true)]
        store: String,
    },
    /// Copy what is left of a SQLite store whose write-ahead log is damaged; later edits are lost
    Salvage {
        /// The file to create
        file: PathBuf,
        /// The damaged store, which is left as it is
        #[arg(long, env = "TENURE_STORE", default_value = "tenure.db", hide_env_values = true)]
        store: String,
    },
    /// Move a SQLite store, whole, into an empty PostgreSQL database; stop its server first
    Migrate {
        /// The SQLite file, which is left as it is
        #[arg(long, env = "TENURE_FROM", default_value = "tenure.db", value_name = "FILE")]
        from: PathBuf,
        /// A postgres:// URL
        #[arg(long, env = "TENURE_TO", hide_env_values = true, value_name = "URL")]
        to: String,
    },
    /// Print a script that completes tenure's commands in a shell
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
}

pub fn main() -> ExitCode {
    let given = variables::without_empty(Cli::command()).get_matches();
    let cli = Cli::from_arg_matches(&given).unwrap_or_else(|error| error.exit());
    let command = cli.command.unwrap_or_else(|| CliCommand::Serve(Box::new(cli.serve)));
    let warnings = variables::warnings(&Cli::command(), &given);
    if !matches!(command, CliCommand::Serve(_) | CliCommand::Check(_)) {
        warnings.iter().for_each(|warning| warn(warning));
    }
    let outcome = match command {
        CliCommand::Serve(args) => serve::run(*args, warnings),
        CliCommand::Check(args) => check::run(*args, warnings),
        CliCommand::Token(args) => token::run(args),
        CliCommand::Revoke(args) => block_on(revoke::run(args)),
        CliCommand::Lock(args) => return lock::run(args),
        CliCommand::Locks(args) => block_on(locks::run(args)),
        CliCommand::Export(args) => block_on(export::run(args)),
        CliCommand::Import(args) => block_on(import::run(args)),
        CliCommand::History(args) => block_on(history::revisions::run(args)),
        CliCommand::Diff(args) => block_on(history::diff::run(args)),
        CliCommand::Versions(args) => block_on(history::versions::run(args)),
        CliCommand::Restore(args) => block_on(history::restore::run(args)),
        CliCommand::Erase(args) => block_on(history::erase::run(args)),
        CliCommand::Backup { store, .. }
            if store::is_postgres(&store) || store.contains("://") || store == "memory" =>
        {
            Err("only a SQLite file can be backed up this way; for PostgreSQL, use pg_dump".into())
        }
        CliCommand::Backup { file, store } => {
            store::backup(store.as_ref(), &file).map_err(|error| format!("cannot back up: {error}"))
        }
        CliCommand::Salvage { store, .. }
            if store::is_postgres(&store) || store.contains("://") || store == "memory" =>
        {
            Err("only a SQLite file can be salvaged".into())
        }
        CliCommand::Salvage { file, store } => salvage(store.as_ref(), &file),
        CliCommand::Migrate { from, to } => block_on(async {
            let moved = store::move_from_sqlite(&from, &to)
                .await
                .map_err(|error| format!("cannot migrate: {error}"))?;
            print(&format!("sessions moved: {moved}"))
        }),
        CliCommand::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "tenure", &mut script);
            print(&String::from_utf8_lossy(&script))
        }
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(cause) => {
            warn(&cause);
            ExitCode::FAILURE
        }
    }
}

fn salvage(damaged: &Path, file: &Path) -> Result<(), String> {
    let kept = store::salvage(damaged, file).map_err(|error| format!("cannot salvage: {error}"))?;
    let time = kept.last_time.and_then(utc_time);
    print(&format!(
        "sessions kept: {}\nlast event kept: {}; any later ones are lost",
        kept.sessions,
        time.as_deref().unwrap_or("none"),
    ))
}

/// Formatting fails on a year above 9999, which only damage could give.
fn utc_time(unix_ms: u64) -> Option<String> {
    let time = (unix_ms < 253_402_300_800_000).then(|| UNIX_EPOCH + Duration::from_millis(unix_ms));
    time.map(|time| humantime::format_rfc3339_seconds(time).to_string())
}

fn block_on(work: impl Future<Output = Result<(), String>>) -> Result<(), String> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(|error| error.to_string())?.block_on(work)
}

fn print(text: &str) -> Result<(), String> {
    writeln!(std::io::stdout(), "{text}")
        .map_err(|error| format!("cannot write the output: {error}"))
}

/// One line on standard error.
fn warn(text: &str) {
    _ = writeln!(std::io::stderr(), "tenure: {}", printable(&text.replace('\n', " ")));
}

/// Escapes control characters, so that users' text cannot send commands to the terminal.
fn printable(text: &str) -> String {
    let shown =
        |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(shown).collect()
}
