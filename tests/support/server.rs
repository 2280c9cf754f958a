//! Configures, starts, stops and restarts a server.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use std::sync::Arc;

use serde_json::json;
use tempfile::TempDir;

use super::process::Process;
use super::{Client, eventually};

/// The session that the helpers use unless they are given one.
pub const SESSION: &str = "doc";

pub(super) const BINARY: &str = env!("CARGO_BIN_EXE_tenure");

/// How to run the binary. It runs in a temporary directory, which clones share.
#[derive(Clone)]
pub struct Setup {
    directory: Arc<TempDir>,
    subcommand: Option<&'static str>,
    flags: BTreeMap<String, String>,
    arguments: Vec<String>,
    variables: BTreeMap<String, String>,
    /// The arguments of each `ulimit` that it runs under.
    process_limits: BTreeMap<&'static str, u64>,
}

impl Setup {
    /// A free loopback port and a new store. The grace and the pings are longer than any test,
    /// so that no timer fires unless the test asks for it. The server aborts if it asks for more
    /// than 3 GB of address space.
    pub fn new() -> Self {
        Self { subcommand: Some("serve"), ..Self::bare() }
            .flag("--listen", "127.0.0.1:0")
            .flag("--store", "tenure.db")
            .flag("--grace", "1h")
            .flag("--ping", "1h")
            .ulimit("-v", 3_000_000)
            // The allocator reserves address space by the core, so a large machine would not fit.
            .variable("MALLOC_ARENA_MAX", "16")
    }

    /// `tenure` with no arguments. Only a variable keeps it off the default port.
    pub fn bare() -> Self {
        let setup = Self {
            directory: Arc::new(TempDir::new().unwrap()),
            subcommand: None,
            flags: BTreeMap::new(),
            arguments: Vec::new(),
            variables: BTreeMap::new(),
            process_limits: BTreeMap::new(),
        };
        setup.variable("TENURE_LISTEN", "127.0.0.1:0")
    }

    /// Sets a flag, replacing its earlier value.
    pub fn flag(mut self, name: &str, value: &str) -> Self {
        self.flags.insert(name.into(), value.into());
        self
    }

    /// Appends arguments: a switch, or a flag that may be repeated.
    pub fn arguments(mut self, arguments: &[&str]) -> Self {
        self.arguments.extend(arguments.iter().map(|argument| argument.to_string()));
        self
    }

    pub fn variable(mut self, name: &str, value: &str) -> Self {
        self.variables.insert(name.into(), value.into());
        self
    }

    pub fn config(self, toml: &str) -> Self {
        std::fs::write(self.path("tenure.toml"), toml).unwrap();
        self.flag("--config", "tenure.toml")
    }

    /// A configuration that has only a `[limits]` table.
    pub fn limits(self, toml: &str) -> Self {
        self.config(&format!("[limits]\n{toml}"))
    }

    /// Makes writes fail past a file size, in the shell's blocks of 512 or 1,024 bytes.
    pub fn file_size_limit(mut self, blocks: Option<u32>) -> Self {
        self.process_limits.remove("-f");
        self.process_limits.extend(blocks.map(|blocks| ("-f", blocks.into())));
        self
    }

    /// Runs it under `ulimit` with these flags and this value.
    pub fn ulimit(mut self, flags: &'static str, value: u64) -> Self {
        self.process_limits.insert(flags, value);
        self
    }

    /// A file in the server's working directory.
    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn store_path(&self) -> PathBuf {
        self.path(&self.flags["--store"])
    }

    /// Opens the SQLite store behind the server's back.
    pub fn open_store(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.store_path()).unwrap()
    }

    pub async fn start(&self) -> Server {
        let mut process = self.spawn();
        let address = process.ready().await.unwrap_or_else(|status| panic!("start-up: {status}"));
        let http = super::http_client();
        Server { process, setup: self.clone(), address, http }
    }

    /// Checks that start-up stops with a failure status and one line, and returns the line.
    pub async fn fail_to_start(&self) -> String {
        let mut process = self.spawn();
        let status = process.ready().await.expect_err("the server started");
        assert!(status.code().is_some_and(|code| code != 0), "it ended with {status}");
        assert_eq!(process.stdout(), "");
        let stderr = process.stderr();
        assert_eq!(stderr.lines().count(), 1, "expected one line");
        stderr
    }

    /// Runs `tenure check` in place of the server. Gives whether it passed, its output and its log.
    pub async fn check(&self) -> (bool, String, String) {
        let mut process = Self { subcommand: Some("check"), ..self.clone() }.spawn();
        (process.exited().await.success(), process.stdout(), process.stderr())
    }

    pub fn spawn(&self) -> Process {
        let mut command = Command::new(BINARY);
        if !self.process_limits.is_empty() {
            // With the signal ignored, a write past the limit fails as one to a full disk does.
            let limits = self
                .process_limits
                .iter()
                .map(|(flags, value)| format!("ulimit {flags} {value}; "));
            let script =
                format!(r#"set -e; trap "" XFSZ; {} exec "$0" "$@""#, String::from_iter(limits));
            command = Command::new("sh");
            command.args(["-c", &script, BINARY]);
        }
        self.surround(&mut command);
        command.args(self.subcommand);
        command.args(self.flags.iter().flat_map(|(name, value)| [name, value]));
        command.args(&self.arguments);
        Process::spawn(command)
    }

    /// Gives a command this directory and these variables, and none of the caller's settings.
    pub(super) fn surround(&self, command: &mut Command) {
        for (name, _) in std::env::vars_os() {
            if ["TENURE_", "PG"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
                command.env_remove(name);
            }
        }
        command.env("HOME", self.directory.path());
        command.current_dir(self.directory.path()).env("NO_PROXY", "*").envs(&self.variables);
    }
}

/// A running server. Dropping it kills it, and fails the test if it logged a panic.
pub struct Server {
    process: Process,
    pub setup: Setup,
    /// `HOST:PORT`. It changes with each restart.
    pub address: String,
    pub(super) http: reqwest::Client,
}

impl Server {
    pub async fn start() -> Self {
        Setup::new().start().await
    }

    /// A socket to `session` that has not said `hello`.
    pub async fn dial(&self, session: &str) -> Client {
        Client::dial(&self.address, session, &[]).await.expect("the upgrade was refused")
    }

    /// A new client of [`SESSION`].
    pub async fn join(&self, name: &str) -> Client {
        self.dial(SESSION).await.hello(json!({"name": name})).await
    }

    /// A new client that has filled [`SESSION`] with [`super::op::seed`].
    pub async fn join_and_seed(&self, name: &str) -> Client {
        let mut client = self.join(name).await;
        client.ok(super::edit(super::op::seed())).await;
        client
    }

    /// Asks to carry on as `old` from the last event that it read. Its socket is left alone.
    pub async fn resume(&self, old: &Client) -> Client {
        let hello = json!({"name": old.welcome["name"], "resume": old.ticket()});
        let mut client = self.dial(&old.session).await.hello(hello).await;
        client.next_id = old.next_id;
        client
    }

    pub fn process_id(&self) -> u32 {
        self.process.id()
    }

    pub fn stdout(&self) -> String {
        self.process.stdout()
    }

    pub fn log(&self) -> String {
        self.process.stderr()
    }

    /// Waits until `text` has been logged `times` times in all.
    pub async fn logged(&self, text: &str, times: usize) {
        let seen = eventually(async || (self.log().matches(text).count() >= times).then_some(()));
        seen.await.unwrap_or_else(|| panic!("the server did not log {text:?} {times} times"));
    }

    /// Sends a signal, named as `kill -s` names it, and does not wait.
    pub fn signal(&mut self, name: &str) {
        self.process.signal(name);
    }

    pub async fn exited(&mut self) -> ExitStatus {
        self.process.exited().await
    }

    /// SIGKILL. Returns the setup, to start again on the same store.
    pub fn kill(self) -> Setup {
        self.setup
    }

    /// SIGTERM, which must end in success. Returns the setup, to start again on the same store.
    pub async fn terminate(mut self) -> Setup {
        self.signal("TERM");
        let status = self.exited().await;
        assert!(status.success(), "the server ended with {status}");
        self.setup
    }

    pub async fn crash_and_restart(self) -> Self {
        self.kill().start().await
    }
}
